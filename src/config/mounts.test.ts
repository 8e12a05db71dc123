import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { settingsFile } from '../../test/support/settings-file.js';
import { resolveSettings } from './settings.js';

const read = (text) => resolveSettings({ config: settingsFile(text) }, {});

test("a mount is an origin or a section, its prefix keeps its spelling, and its paths start from the file's folder", () => {
  const config = settingsFile(`mounts:
    /Home_Videos/2020/: s3://films/old
    007: { origin: bond, followLinks: 'a, b', revalidate: 1m, raw: OFF, exclude: }
    cafe\u0301: { origin: 's3://films', s3AccessKeyId: 0123, s3_secret_access_key: a/b+c }
  `);
  const near = (name) => join(dirname(config), name);
  expect(resolveSettings({ config }, {}).mounts).toMatchObject([
    { prefix: 'Home_Videos/2020', origin: 's3://films/old' },
    {
      prefix: '007',
      origin: near('bond'),
      'follow-links': [near('a'), near('b')],
      revalidate: 60_000,
      raw: 'off',
    },
    { prefix: 'caf\u00e9', 's3-access-key-id': '0123', 's3-secret-access-key': 'a/b+c' },
  ]);
  expect([read('mounts:').mounts, read('mounts: {}').mounts]).toEqual([[], []]);
});

test.each([
  ['[/srv/a]', /must be a section of the settings file/],
  ['{ /: /srv/a }', /is the library's top/],
  ['{ a//b: /srv/a }', /one \/ between them/],
  ["{ 'a\\b': /srv/a }", /one \/ between them/],
  ['{ a/../b: /srv/a }', /"a\/..\/b".* is reserved: names that begin with a dot/],
  ["{ 'a/@eaDir': /srv/a }", /is reserved: that name is excluded/],
  ['{ a: /srv/a, /a/: /srv/b }', /"a" is under mounts in .* twice/],
  ['{ \u00e9: /srv/a, e\u0301: /srv/b }', /twice/],
  ['{ a: /srv/a, a: /srv/b }', /keys must be unique at line 1/],
  ["{ 'https://me:hush@host': a }", /has a URL for a prefix/],
  ['{ a: }', /has no origin/],
  ['{ a: [/srv/a] }', /must be a folder, a URL, or a section/],
  ["{ a: 'ftp://me:hush@host' }", /origin of mount "a" .* must be a folder, an http/],
  ["{ a: 's3://me:hush@films' }", /origin of mount "a" .* must be a folder, an http/],
  ['{ a: { origin: /a, exclud: x } }', /"exclud" is not a setting of mount "a" .* Did you mean exclude\?/],
  ['{ a: { origin: s3://a, s3-secret-key:hush } }', /"s3-secret-key" is not a setting/],
  ['{ a: { origin: /a, revalidate: soon } }', /revalidate of mount "a" .* must be a time .*, not "soon"/],
  ['{ a: { origin: /a, raw: } }', /raw of mount "a" .* is empty/],
  ['{ a: { origin: /a, s3-region: x } }', /s3-region of mount "a" .* does not apply to a folder/],
  ['{ a: { origin: s3://a, follow-links: /b } }', /does not apply to S3/],
  ['{ a: { origin: s3://a, s3-secret-access-key: hush } }', /both s3-access-key-id and/],
  ['{ a: { origin: s3://a, s3-access-key-id: null, s3-secret-access-key: ~ } }', /is empty/],
  ['{ a: { origin: s3://a, s3-profile: p, s3-credentials: none } }', /only one of/],
  ['{ a: { origin: s3://a, s3-endpoint: http://minio } }', /must name its credentials/],
  ["{ a: { origin: s3://a, s3-endpoint: 'http://me:hush@minio' } }", /s3-endpoint of .* must be a URL/],
])('mounts: %s is refused with its cause, and no secret', (section, cause) => {
  expect(() => read(`mounts: ${section}`)).toThrow(cause);
  expect(() => read(`mounts: ${section}`)).not.toThrow(/hush/);
});
