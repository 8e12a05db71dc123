import { randomBytes } from 'node:crypto';
import { mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { MountedOrigins } from '../dist/origin/mounts/mounted-origins.js';
import { openOrigin } from '../dist/origin/open.js';
import { FileChanged } from '../dist/origin/origin.js';
import { ANY_KEYS } from './support/aws.js';
import { plainClip } from './support/clips.js';
import { openStream } from './support/hls.js';
import {
  download,
  expectPictures,
  expectSeamless,
  expectSound,
  soundOf,
  sourcePictures,
} from './support/judge.js';
import { startS3 } from './support/s3.js';
import { settingsFile } from './support/settings-file.js';
import { startWebOrigin } from './support/web-origin.js';
import { encodePath, get, scratch, startWeir } from './support/weir.js';

const AWKWARD = "Ünï 第1話/it's #2 & 50% + (more)!?*=;.mkv";
const PREFIX = 'Élan & co/100% #1?';

function inFolder(folder) {
  return {
    put(path, bytes) {
      mkdirSync(join(folder, path, '..'), { recursive: true });
      writeFileSync(join(folder, path), bytes);
    },
    remove: (path) => rmSync(join(folder, path)),
  };
}

/** Each keeps the library under a prefix, beside something that must stay out of reach. */
const BACKENDS = {
  async folder() {
    const root = scratch();
    mkdirSync(join(root, 'my library'));
    return { ...inFolder(root), location: join(root, 'my library'), env: {}, stop() {} };
  },
  async http() {
    const root = scratch();
    const server = await startWebOrigin(root);
    return { ...inFolder(root), location: `${server.url}/my%20library`, env: {}, stop: server.stop };
  },
  s3: async () => ({ ...(await startS3()), location: 's3://films/my library' }),
};

describe.each(Object.keys(BACKENDS))('the %s origin', (kind) => {
  const bytes = randomBytes(700_000);
  let backend;
  const names = Array.from({ length: 520 }, (_, index) => `${index} & <b>.mp4`);
  const put = (path, content) => backend.put(`my library/${path}`, content);

  beforeAll(async () => {
    backend = await BACKENDS[kind]();
    await backend.put('secret.mp4', 'outside');
    for (const name of [...names, 'inner/a.mp4', '.hidden.mp4', 'notes.txt', '7 & <b>.de.srt']) {
      await put(`big/${name}`, 'x');
    }
  });
  afterAll(() => backend.stop());

  describe.each(['', `${PREFIX}/`])('under "%s"', (top) => {
    let origin;
    const at = (path) => top + path;

    beforeAll(async () => {
      const own = await openOrigin(backend.location, [], backend.env);
      origin = top === '' ? own : new MountedOrigins([{ prefix: PREFIX, origin: own, scope: '' }]);
    });

    test.each(['plain.mp4', AWKWARD])('gives the size and any range of "%s"', async (path) => {
      await put(path, bytes);
      const file = await origin.stat(at(path));
      const before = origin.limiter.bytesRead;
      expect(file.sizeBytes).toBe(bytes.length);
      for (const [offset, length] of [
        [0, 2],
        [699_999, 1],
        [1234, 300_000],
      ]) {
        expect((await file.read(offset, length)).equals(bytes.subarray(offset, offset + length))).toBe(true);
      }
      expect(origin.limiter.bytesRead - before).toBe(300_003);
      expect((await origin.stat(at(path))).validator).toBe(file.validator);
    });

    test('knows an empty file from a missing one', async () => {
      await put('empty.mp4', '');
      expect((await origin.stat(at('empty.mp4'))).sizeBytes).toBe(0);
      await expect(origin.stat(at('missing.mp4'))).rejects.toMatchObject({ kind: 'not-found' });
      await expect(origin.list(at('missing'))).rejects.toMatchObject({ kind: 'not-found' });
    });

    test('gives no byte of a file that has been replaced or removed since it was looked at', async () => {
      await put('changing.mp4', bytes);
      const first = await origin.stat(at('changing.mp4'));
      await put('changing.mp4', randomBytes(bytes.length));
      await expect(first.read(0, 100)).rejects.toThrow(FileChanged);
      const second = await origin.stat(at('changing.mp4'));
      expect(second.validator).not.toBe(first.validator);
      await backend.remove('my library/changing.mp4');
      await expect(second.read(0, 100)).rejects.toThrow(FileChanged);
    });

    test('lists a large folder in pages, without hidden files or other kinds', async () => {
      const first = await origin.list(at('big'));
      const second = await origin.list(at('big'), first.next);
      expect(second.next).toBeUndefined();
      const listed = [...first.entries, ...second.entries].map((entry) => `${entry.kind} ${entry.name}`);
      expect(listed.sort()).toEqual(['folder inner', ...names.map((name) => `file ${name}`)].sort());
      expect((await origin.namesIn(at('big'), '7 & <b>')).sort()).toEqual(['7 & <b>.de.srt', '7 & <b>.mp4']);
    });
  });

  test('plays through the server, with its subtitles, and as raw bytes, at the top and under a prefix', async () => {
    const clip = await plainClip(scratch(), 'clip.mkv');
    await put(AWKWARD, readFileSync(clip));
    await put(AWKWARD.replace('.mkv', '.fr.srt'), '1\n00:00:01,000 --> 00:00:02,000\nBonjour\n');
    const weir = await startWeir(backend.location, {
      env: backend.env,
      args: ['--config', settingsFile({ mounts: { [PREFIX]: backend.location } })],
    });
    onTestFinished(() => weir.stop());
    const [pictures, sound] = [await sourcePictures(clip), await soundOf(clip)];
    for (const top of ['', `${PREFIX}/`]) {
      const { variants, audio, subtitles } = await openStream(weir.master(top + AWKWARD));
      const low = await download(variants[1]);
      const clockSeconds = low.times[0] - pictures[0].time;
      await expectSeamless(low);
      await expectPictures(low, pictures, clockSeconds);
      await expectSound(await download(audio[0]), sound, clockSeconds);
      expect((await get(subtitles[0].segments[0].url)).body.toString()).toContain('Bonjour');
      const raw = await get(`${weir.url}/raw/${encodePath(top + AWKWARD)}`, {
        headers: { range: 'bytes=1000-1999' },
      });
      expect([raw.status, raw.body]).toEqual([206, readFileSync(clip).subarray(1000, 2000)]);
      expect([raw.headers.get('content-security-policy'), raw.headers.get('x-content-type-options')]).toEqual(
        ['sandbox', 'nosniff'],
      );
      for (const path of ['..%2Fsecret.mp4', '..%5Csecret.mp4', 'missing.mp4']) {
        expect((await get(`${weir.url}/raw/${encodePath(top)}${path}`)).status, path).toBe(404);
        expect((await get(`${weir.url}/v/${encodePath(top)}${path}/master.m3u8`)).status, path).toBe(404);
      }
    }
  });
});

test('S3 refusals name their cause and not the key, and no write or query reaches the bucket', async () => {
  const s3 = await startS3();
  onTestFinished(s3.stop);
  await s3.put('a.mp4', 'bytes');
  const [right, wrong] = await Promise.all(
    [s3.env, { ...s3.env, AWS_ACCESS_KEY_ID: 'AKIAUNKNOWN' }].map((env) => startWeir('s3://films', { env })),
  );
  onTestFinished(() => Promise.all([right.stop(), wrong.stop()]));
  for (const url of [wrong.master('a.mp4'), `${wrong.url}/raw/a.mp4`]) {
    expect((await get(url)).problem).toMatchObject({
      status: 502,
      detail: 'The origin answered 403 (InvalidAccessKeyId).',
    });
  }
  expect((await get(`${right.url}/raw/a.mp4`, { method: 'DELETE' })).status).toBe(405);
  expect((await get(`${right.url}/raw/a.mp4?acl`)).body.toString()).toBe('bytes');
});

test('an empty page of an S3 listing is not its end, and what S3 has deleted does not come back in an outage', async () => {
  const root = scratch();
  inFolder(root).put('films/a.jpg', 'bytes');
  const bucket = await startWebOrigin(root);
  const env = { ...ANY_KEYS, AWS_ENDPOINT_URL_S3: bucket.url };
  const weir = await startWeir('s3://films', { env, args: ['--revalidate', '0'] });
  onTestFinished(() => Promise.all([weir.stop(), bucket.stop()]));
  const statuses = [];
  for (const status of [undefined, 404, 503]) {
    bucket.meddle = ({ response }) => status && response.writeHead(status).end();
    statuses.push((await get(`${weir.url}/raw/a.jpg`)).status);
  }
  expect(statuses).toEqual([200, 404, 502]);

  bucket.meddle = ({ request, response }) => {
    const page = request.url.includes('continuation-token')
      ? '<Contents><Key>old/a.srt</Key><Size>5</Size></Contents>'
      : '<NextContinuationToken>more</NextContinuationToken>';
    return response.end(`<ListBucketResult>${page}</ListBucketResult>`);
  };
  const origin = await openOrigin('s3://films', [], env);
  expect([(await origin.list('old')).next, await origin.namesIn('old', 'a')]).toEqual(['more', ['a.srt']]);
});
