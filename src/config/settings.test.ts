import { writeFileSync } from 'node:fs';
import { homedir } from 'node:os';
import { dirname, join } from 'node:path';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { scratch } from '../../test/support/weir.js';
import { LIMITS } from '../cgroup.js';
import { parseBandwidth, parseBytes, parseMilliseconds } from './quantities.js';
import { resolveSettings } from './settings.js';
import { warningsAbout } from './warnings.js';

function config(content) {
  const file = join(scratch(), 'weir.yaml');
  writeFileSync(file, content);
  return file;
}

test('sizes and times are read as people type them', () => {
  const sizes = {
    '10GB': 1e10,
    '10 GiB': 10 * 2 ** 30,
    '500m': 5e8,
    '1.5 tb': 1.5e12,
    '512Mi': 2 ** 29,
    ' 64 KB ': 64e3,
    4096: 4096,
    0: 0,
  };
  expect(Object.keys(sizes).map(parseBytes)).toEqual(Object.values(sizes));
  expect(['', 'GB', '-1GB', '1,5GB', '10 gigs', '1e3', '10iB', '99999PB'].map(parseBytes)).toEqual(
    Array(8).fill(undefined),
  );
  expect(['10s', '500 ms', '1.5m', '2h', '3', '0', 'soon'].map(parseMilliseconds)).toEqual([
    1e4,
    500,
    9e4,
    72e5,
    3000,
    0,
    undefined,
  ]);
});

test('any text is a whole, safe number of bytes or none', () => {
  fc.assert(
    fc.property(fc.string({ unit: fc.constantFrom(...'0123456789.,- kMGiB') }), (text) => {
      const bytes = parseBytes(text);
      return bytes === undefined || (Number.isSafeInteger(bytes) && bytes >= 0);
    }),
  );
});

test('a flag wins over the environment, that over the file, and that over the default', () => {
  const file = config('port: 1\nworkers: 1\ncache-size: 1\n');
  const settings = resolveSettings(
    { port: '3' },
    { WEIR_CONFIG: file, WEIR_PORT: '2', WEIR_WORKERS: '2', WEIR_HOST: '' },
  );
  expect(settings).toMatchObject({
    port: 3,
    workers: 2,
    'cache-size': 1,
    host: '127.0.0.1',
    'memory-size': Math.min(512e6, 1e6 * Math.floor(LIMITS.memoryBytes / 8e6)),
    revalidate: 10_000,
  });
});

test("a file's paths start from its own folder, or from home", () => {
  const file = config('origin: films\ncacheDir: ~/cache\n');
  expect(resolveSettings({ config: file }, {})).toMatchObject({
    origin: join(dirname(file), 'films'),
    'cache-dir': join(homedir(), 'cache'),
  });
});

const TEXT = '# Größe\r\norigin: /srv/Vidéos\r\nport: 81\r\n';
test.each([
  ['UTF-8 with a mark', Buffer.from(`\uFEFF${TEXT}`)],
  ['UTF-16LE', Buffer.from(`\uFEFF${TEXT}`, 'utf16le')],
  ['UTF-16BE without a mark', Buffer.from(TEXT, 'utf16le').swap16()],
  ['old Mac line ends', Buffer.from(TEXT.replaceAll('\n', ''))],
])('a file saved as %s reads the same', (_, bytes) => {
  expect(resolveSettings({ config: config(bytes) }, {})).toMatchObject({ origin: '/srv/Vidéos', port: 81 });
});

test.each([
  [{}, { WEIR_CACHE_SISE: '1GB' }, /WEIR_CACHE_SISE is not a setting. Did you mean WEIR_CACHE_SIZE/],
  [{}, { WEIR_PORT: '80a' }, /WEIR_PORT must be a whole number from 0 to 65535, not "80a"/],
  [{ policy: 'fifo!' }, {}, /--policy must be one of/],
  [{ 'admin-token': 'two words' }, {}, /^--admin-token must be ASCII text without spaces\.$/],
  [{ config: config('workers: [1, 2]') }, {}, /workers in .*weir.yaml must be a whole number/],
  [{ config: config('port: 1\nport: 2') }, {}, /not valid YAML.*line 2/],
  [{ config: config('port=1') }, {}, /must hold lines of the form/],
  [{ config: config(Buffer.from(TEXT, 'latin1')) }, {}, /Line 2 .* Save the file as UTF-8/],
  [{ config: join(scratch(), 'none.yaml') }, {}, /cannot be read \(ENOENT\)/],
])('mistake %# is named with its place', (flags, environment, message) => {
  expect(() => resolveSettings(flags, environment)).toThrow(message);
});

test('variables that a platform sets for a service named weir are not mistakes', () => {
  expect(resolveSettings({}, { WEIR_SERVICE_HOST: '127.0.0.2', WEIR_PORT_80_TCP: 'tcp' }).port).toBe(8080);
});

test('a bandwidth is in bits where it says so, and otherwise in bytes like any size', () => {
  const bits = ['80Mbit', '80 Mbit/s', '80Mbps', '80mbps', '80Mb/s', '80Mb', '0.08 Gbits/sec', '80000000bps'];
  const bytes = ['10MB/s', '10MBps', '10 MB', '10mb', '10M', '10000000', '10 Mbyte/s'];
  expect([...bits, ...bytes].map(parseBandwidth)).toEqual(Array(15).fill(1e7));
  expect(['', 'fast', 'Mbit', '10MB/h', '-1Mbit'].map(parseBandwidth)).toEqual(Array(5).fill(undefined));
});

test.each(['', ' ""', ' []', ' [""]', ' ~', ' null', '\n  -'])(
  'signing-key:%j in the file stops the start',
  (value) => {
    expect(() => resolveSettings({ config: config(`signing-key:${value}\n`) }, {})).toThrow(
      /signing-key in .* is empty/,
    );
  },
);

test('so does an empty flag or variable that would leave the server open, and no null becomes a password', () => {
  expect(() => resolveSettings({ 'signing-key': '' }, {})).toThrow(/--signing-key must be/);
  expect(() => resolveSettings({}, { WEIR_SIGNING_KEY: '' })).toThrow(/WEIR_SIGNING_KEY is empty/);
  expect(() => resolveSettings({ config: config('raw:') }, {})).toThrow(/raw in .* is empty/);
  const file = config('signing-key: abc\nadmin-token: null\ncluster-secret: ~\n');
  const settings = resolveSettings({ config: file }, { WEIR_SIGNING_KEY: '' });
  expect([settings['signing-key'], settings['admin-token'], settings['cluster-secret']]).toEqual([
    ['abc'],
    undefined,
    undefined,
  ]);
});

test('the folders that links may lead to start from the file that names them', () => {
  const file = config('follow-links: [disk 2, /mnt/films]');
  expect(resolveSettings({ config: file }, {})['follow-links']).toEqual([
    join(dirname(file), 'disk 2'),
    '/mnt/films',
  ]);
});

test('writes that can reach the origin from beyond loopback are warned of, and so are short secrets', () => {
  const warnings = (flags, passesWrites) => warningsAbout(resolveSettings(flags, {}), passesWrites);
  expect(['127.0.0.1', '::1', 'localhost'].flatMap((host) => warnings({ host }, true))).toEqual([]);
  expect(warnings({ host: '0.0.0.0' }, false)).toEqual([]);
  for (const host of ['0.0.0.0', '::', '192.0.2.1']) {
    expect(warnings({ host }, true)).toEqual([expect.stringContaining('--raw read')]);
  }
  expect(warnings({ 'signing-key': 'a', 'admin-token': 'b', 'cluster-secret': 'c' }, false)).toHaveLength(3);
});
