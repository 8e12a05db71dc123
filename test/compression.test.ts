import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { request } from 'node:http';
import { join } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { brotliDecompressSync, gunzipSync } from 'node:zlib';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { ffmpeg } from './support/clips.js';
import { ONE_WORKER, scratch, startWeir } from './support/weir.js';

const library = scratch();
const DECODERS = { br: brotliDecompressSync, gzip: gunzipSync };
const urls = {};
let weir;

/** Not fetch, which asks for codings by itself and decodes them. */
async function ask(url, coding, headers = {}, method = 'GET') {
  const all = { ...headers, ...(coding !== undefined && { 'accept-encoding': coding }) };
  const [response] = await once(request(url, { method, headers: all }).end(), 'response');
  return { status: response.statusCode, headers: response.headers, body: await buffer(response) };
}

function writeSubtitles(words) {
  const time = (seconds) => new Date(seconds * 1000).toISOString().slice(11, 23);
  const cues = Array.from({ length: 900 }, (_, at) => `${time(at)} --> ${time(at + 1)}\n${words} ${at}\n`);
  writeFileSync(join(library, 'long.en.vtt'), ['WEBVTT\n', ...cues].join('\n'));
}

const tagOf = (body) => `"${createHash('sha256').update(body).digest('base64url').slice(0, 22)}"`;
const compressions = () => weir.metric('weir_compressions_total');

beforeAll(async () => {
  writeSubtitles('Line');
  await ffmpeg('-f', 'lavfi', '-i', 'color=s=64x64:r=0.5:d=2400', '-g', '1', join(library, 'long.mp4'));
  weir = await startWeir(library, { env: ONE_WORKER });
  const master = weir.master('long.mp4');
  const named = async (url, pattern) => new URL(pattern.exec((await ask(url)).body.toString())[0], url).href;
  for (const file of ['master.m3u8', 'manifest.mpd', 'thumbnails.vtt', 'info.json']) {
    urls[file] = new URL(file, master).href;
  }
  urls.playlist = await named(master, /^[^#\n].+/m);
  urls.init = new URL('init.mp4', urls.playlist).href;
  urls.shortPlaylist = await named(master, /(?<=TYPE=SUBTITLES.*URI=")[^"]+/);
  urls.subtitles = await named(urls.shortPlaylist, /^[^#\n].+/m);
});
afterAll(() => weir?.stop());

test.each(['master.m3u8', 'manifest.mpd', 'thumbnails.vtt', 'info.json', 'playlist', 'subtitles'])(
  '%s is compressed once for each coding however many ask, and each has its own ETag',
  async (name) => {
    const before = await compressions();
    const plain = await ask(urls[name]);
    expect(plain.headers).toMatchObject({ etag: expect.any(String), vary: 'Accept-Encoding' });
    expect(plain.headers['content-encoding']).toBeUndefined();
    for (const [coding, decode] of Object.entries(DECODERS)) {
      const burst = await Promise.all(Array.from({ length: 5 }, () => ask(urls[name], coding)));
      for (const { headers, body } of [...burst, await ask(urls[name], coding)]) {
        expect(decode(body).equals(plain.body)).toBe(true);
        expect(body.length / plain.body.length).toBeLessThan(plain.body.length > 16_384 ? 0.25 : 0.9);
        expect(headers).toMatchObject({
          'content-encoding': coding,
          'content-length': String(body.length),
          'content-type': plain.headers['content-type'],
          'cache-control': plain.headers['cache-control'],
          etag: tagOf(body),
          vary: 'Accept-Encoding',
        });
      }
    }
    expect((await compressions()) - before).toBe(2);
  },
);

test.each([
  ['gzip, deflate, br, zstd', 'br'],
  ['br;q=0.5, GZIP ; Q=0.8', 'gzip'],
  ['x-gzip', 'gzip'],
  ['*', 'br'],
  ['br;q=0, *;q=0.1', 'gzip'],
  ['br;q=high, gzip;q=0.001', 'gzip'],
  ['gzip;q=0.5, identity', undefined],
  ['identity;q=1, *;q=0', undefined],
  ['gzip;q=0', undefined],
  ['deflate', undefined],
  ['', undefined],
])('Accept-Encoding: %j gets %s', async (accepted, coding) => {
  expect((await ask(urls.playlist, accepted)).headers['content-encoding']).toBe(coding);
});

test('conditions and HEAD are about the coding that is chosen', async () => {
  const { headers, body } = await ask(urls.playlist, 'gzip');
  const { etag } = headers;
  const head = await ask(urls.playlist, 'gzip', {}, 'HEAD');
  expect(head.headers).toMatchObject({
    etag,
    'content-encoding': 'gzip',
    'content-length': `${body.length}`,
  });
  expect(await ask(urls.playlist, 'gzip', { 'if-none-match': `W/${etag}` })).toMatchObject({
    status: 304,
    headers: { etag, vary: 'Accept-Encoding' },
  });
  for (const other of ['br', undefined]) {
    expect((await ask(urls.playlist, other, { 'if-none-match': etag })).status).toBe(200);
  }
  const refused = await ask(urls.playlist, 'br', { 'if-match': etag });
  expect([JSON.parse(refused.body).status, refused.headers['content-encoding']]).toEqual([412, undefined]);
});

test('a range is of the plain bytes, and is never joined to a compressed download', async () => {
  const [plain, compressed] = [await ask(urls.playlist), await ask(urls.playlist, 'gzip')];
  expect(plain.headers.etag).toBe(tagOf(plain.body));
  const resume = ({ headers }) =>
    ask(urls.playlist, 'gzip', { range: 'bytes=10-', 'if-range': headers.etag });
  const [part, whole] = [await resume(plain), await resume(compressed)];
  expect([part.status, part.body.equals(plain.body.subarray(10))]).toEqual([206, true]);
  expect([whole.status, whole.body.equals(plain.body)]).toEqual([200, true]);
});

test('media and tiny bodies are sent as they are', async () => {
  const [init, tiny] = [await ask(urls.init, 'br'), await ask(urls.shortPlaylist, 'br')];
  expect([init.status, init.headers['content-encoding'], init.headers.vary]).toEqual([
    200,
    undefined,
    undefined,
  ]);
  expect([tiny.status, tiny.headers['content-encoding']]).toEqual([200, undefined]);
});

test('a subtitle file that changes is compressed anew', async () => {
  await ask(urls.subtitles, 'gzip');
  writeSubtitles('Corrected');
  await expect
    .poll(async () => gunzipSync((await ask(urls.subtitles, 'gzip')).body).toString())
    .toContain('Corrected 899');
});
