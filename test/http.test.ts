import { mkdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { ffmpeg, heavyClip, plainClip } from './support/clips.js';
import { openStream } from './support/hls.js';
import { encodePath, get, make, scratch, startWeir } from './support/weir.js';

const library = scratch();
let weir;
let stream;
let plain;

beforeAll(async () => {
  plain = await plainClip(library, 'plain.mp4', { seconds: 20 });
  weir = await startWeir(library);
  stream = await openStream(weir.master('plain.mp4'));
});
afterAll(() => weir.stop());

const token = () => new URL(weir.consoleUrl).hash.replace('#token=', '');
const list = async (query) => {
  const { body } = await get(`${weir.url}/api/library?${new URLSearchParams(query)}`, {
    headers: { authorization: `Bearer ${token()}` },
  });
  return JSON.parse(body);
};

test('every kind of media response has its type, a Cache-Status and CORS', async () => {
  const [video, sound] = [stream.variants[0], stream.audio[0]];
  for (const [url, type] of [
    [weir.master('plain.mp4'), 'application/vnd.apple.mpegurl'],
    [video.url, 'application/vnd.apple.mpegurl'],
    [video.initUrl, 'video/mp4'],
    [video.segments[9].url, 'video/mp4'],
    [sound.segments[9].url, 'audio/mp4'],
  ]) {
    const { headers } = await get(url);
    expect(headers.get('content-type')).toBe(type);
    expect(headers.get('cache-status')).toMatch(/^Weir; (hit|fwd=uri-miss); detail=(memory|remux)$/);
    expect(headers.get('access-control-allow-origin')).toBe('*');
    expect(headers.get('cache-control')).toMatch(url.endsWith('master.m3u8') ? 'no-cache' : 'immutable');
  }
});

test('a preflight allows ranges, and errors are readable from other sites too', async () => {
  const preflight = await get(stream.variants[0].initUrl, { method: 'OPTIONS' });
  expect(preflight.status).toBe(204);
  expect(preflight.headers.get('access-control-allow-headers')).toContain('Range');
  expect((await get(weir.master('none.mp4'))).headers.get('access-control-allow-origin')).toBe('*');
  expect((await get(`${weir.url}/api/library`)).headers.get('access-control-allow-origin')).toBeNull();
});

test('HEAD on a cold segment waits for its length and ETag', async () => {
  const { url } = stream.named('240p').segments[0];
  const head = await get(url, { method: 'HEAD' });
  const whole = await get(url);
  expect(head).toMatchObject({ status: 200, detail: 'transcode', body: Buffer.alloc(0) });
  expect(head.headers.get('content-length')).toBe(String(whole.body.length));
  expect(head.headers.get('etag')).toBe(whole.headers.get('etag'));
});

test('a range of a cold segment is that part of the whole, and If-Range guards it', async () => {
  const { url } = stream.named('240p').segments[6];
  const part = await get(url, { headers: { range: 'bytes=100-199' } });
  const whole = await get(url);
  expect(part).toMatchObject({ status: 206, detail: 'transcode', body: whole.body.subarray(100, 200) });
  expect(part.headers.get('content-range')).toBe(`bytes 100-199/${whole.body.length}`);
  const guarded = (etag) => get(url, { headers: { range: 'bytes=-10', 'if-range': etag } });
  expect((await guarded(part.headers.get('etag'))).body).toEqual(whole.body.subarray(-10));
  expect((await guarded('"other bytes"')).status).toBe(200);
  const beyond = await get(url, { headers: { range: `bytes=${whole.body.length}-` } });
  expect(beyond.problem.status).toBe(416);
  expect(beyond.headers.get('content-range')).toBe(`bytes */${whole.body.length}`);
});

test('conditional requests are answered for playlists, segments and assets', async () => {
  for (const url of [
    weir.master('plain.mp4'),
    stream.variants[0].segments[9].url,
    `${weir.url}/assets/hls.js`,
  ]) {
    const etag = (await get(url)).headers.get('etag');
    const unchanged = await get(url, { headers: { 'if-none-match': `"x", W/${etag}` } });
    expect([unchanged.status, unchanged.headers.get('etag')]).toEqual([304, etag]);
    expect((await get(url, { headers: { 'if-match': '"x"' } })).status).toBe(412);
  }
});

test('a wrong address is a problem that says so', async () => {
  const { url } = stream.variants[0].segments[0];
  for (const wrong of [
    url.replace('0.m4s', '10.m4s'),
    url.replace('0.m4s', '-1.m4s'),
    url.replace('source', '4320p'),
    url.replace(/\/\w+-\w+\//, '/0-0/'),
    `${weir.url}/v/master.m3u8`,
    `${weir.url}/v/plain.mp4`,
    `${weir.url}/nothing`,
  ]) {
    expect((await get(wrong)).problem, wrong).toMatchObject({ status: 404, detail: expect.any(String) });
  }
  expect((await get(`${weir.url}/v/50%.mp4/master.m3u8`)).problem.detail).toContain('%25');
  expect((await get(url, { method: 'DELETE' })).problem.status).toBe(405);
});

test.each([
  ['reserved characters', 'Set 1/a #2 & 50% + b?;c=d.MP4'],
  ['the names of routes', 'master.m3u8/init.mp4'],
  ['no extension', 'upload'],
  ['a long name', `${'長'.repeat(80)}.mp4`],
])('a path with %s plays', async (_, path) => {
  mkdirSync(join(library, path, '..'), { recursive: true });
  writeFileSync(join(library, path), readFileSync(plain));
  const { variants } = await openStream(weir.master(path));
  expect((await get(variants[0].segments[9].url)).status).toBe(200);
  expect((await get(`${weir.url}/watch/${encodePath(path)}`)).status).toBe(200);
});

test('a name is found in either Unicode form, and when its bytes are not UTF-8', async () => {
  mkdirSync(join(library, 'Café'.normalize('NFD')));
  writeFileSync(join(library, 'Café'.normalize('NFD'), 'Über.mp4'.normalize('NFC')), readFileSync(plain));
  writeFileSync(
    Buffer.concat([Buffer.from(`${library}/`), Buffer.from('Olé.mp4', 'latin1')]),
    readFileSync(plain),
  );
  const legacy = (await list({})).entries.find(({ name }) => name.startsWith('Ol')).name;
  for (const path of ['Café/Über.mp4'.normalize('NFC'), 'Café/Über.mp4'.normalize('NFD'), legacy]) {
    expect((await get(weir.master(path))).status, path).toBe(200);
  }
});

test('the API needs the admin token, which is kept for its owner alone', async () => {
  for (const headers of [{}, { authorization: 'Bearer wrong' }, { authorization: token() }]) {
    const refused = await get(`${weir.url}/api/library`, { headers });
    expect([refused.status, refused.headers.get('www-authenticate')]).toEqual([401, 'Bearer realm="Weir"']);
  }
  expect((await get(`${weir.url}/%61pi/library`)).status).toBe(401);
  expect(readFileSync(join(weir.cacheDir, 'admin-token'), 'utf8').trim()).toBe(token());
  expect(statSync(join(weir.cacheDir, 'admin-token')).mode & 0o077).toBe(0);
});

test('a folder is listed in pages, folders first, in natural order, media only', async () => {
  mkdirSync(join(library, 'many/z folder'), { recursive: true });
  const names = Array.from({ length: 620 }, (_, index) => `Episode ${index}.mkv`);
  for (const name of [...names, 'notes.txt', '.hidden.mp4']) {
    writeFileSync(join(library, 'many', name), 'x');
  }
  const first = await list({ folder: 'many' });
  const second = await list({ folder: 'many', cursor: first.next });
  expect(second.next).toBeUndefined();
  expect([...first.entries, ...second.entries]).toEqual([
    { kind: 'folder', name: 'z folder' },
    ...names.map((name) => ({ kind: 'file', name, sizeBytes: 1, watch: `watch/many/${encodePath(name)}` })),
  ]);
  expect((await list({ folder: '..' })).status).toBe(404);
});

test('health and metrics are there for a monitor', async () => {
  expect((await get(`${weir.url}/healthz`)).status).toBe(200);
  expect(await weir.metric('weir_transcode_cpu_seconds_total')).toBeGreaterThan(0);
  expect(await weir.metric('weir_origin_bytes_total')).toBeGreaterThan(0);
});

test('the master playlist of an indexed file takes a small part of its bytes', async () => {
  const seed = await heavyClip(scratch(), 'grain.mp4', 2);
  await ffmpeg(
    '-i',
    seed,
    '-i',
    plain,
    '-t',
    '2',
    '-map',
    '0:v',
    '-map',
    '1:a',
    '-s',
    '640x360',
    '-preset',
    'ultrafast',
    '-crf',
    '18',
    '-c:a',
    'copy',
    `${seed}.mov`,
  );
  for (const [name, ...args] of [
    ['long.mp4'],
    ['long.mkv'],
    ['long.avi'],
    ['long fragments.mp4', '-movflags', 'frag_keyframe'],
  ]) {
    await ffmpeg('-stream_loop', '99', '-i', `${seed}.mov`, '-c', 'copy', ...args, join(library, name));
    const before = await weir.metric('weir_origin_bytes_total');
    const { variants } = await openStream(weir.master(name));
    expect(variants[0].segments.reduce((sum, { seconds }) => sum + seconds, 0) / 200).toBeCloseTo(1, 1);
    expect((await weir.metric('weir_origin_bytes_total')) - before, name).toBeLessThan(
      statSync(join(library, name)).size / 8,
    );
  }
});

test.each([['recorded.mkv', '-live', '1'], ['recorded.ts'], ['recorded.flv']])(
  'after its one scan, a seek in %s reads only near its place',
  async (name, ...args) => {
    await ffmpeg('-stream_loop', '59', '-i', plain, '-c', 'copy', ...args, join(library, name));
    const { variants, audio } = await openStream(weir.master(name));
    for (const { segments } of [variants[1], audio[0], variants[0]]) {
      const before = await weir.metric('weir_origin_bytes_total');
      expect(await make(segments.at(-3).url)).toMatch(/remux|transcode/);
      expect((await weir.metric('weir_origin_bytes_total')) - before).toBeLessThan(
        statSync(join(library, name)).size / 8,
      );
    }
  },
);

test('a HEAD that is not modified states no wrong length, and a write to what is read-only says what is allowed', async () => {
  const { url } = stream.named('240p').segments[0];
  const { body, headers } = await get(url, { headers: { range: 'bytes=0-' } });
  const head = await get(url, { method: 'HEAD', headers: { 'if-none-match': headers.get('etag') } });
  expect([head.status, head.headers.get('content-length')]).toEqual([304, String(body.length)]);
  const write = await get(`${weir.url}/healthz`, { method: 'POST' });
  expect([write.status, write.headers.get('allow')]).toEqual([405, 'GET, HEAD']);
});
