import { once } from 'node:events';
import {
  copyFileSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  rmSync,
  statSync,
  utimesSync,
  writeFileSync,
} from 'node:fs';
import { connect } from 'node:net';
import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { open } from 'lmdb';
import { beforeAll, expect, onTestFinished, test } from 'vitest';
import { Signer } from '../src/http/auth/signatures.js';
import { board, H264, makeClip, plainClip } from './support/clips.js';
import { startNode, until } from './support/cluster.js';
import { get, getAs, make, scratch } from './support/weir.js';

const library = scratch();

beforeAll(async () => {
  const grain = ['-f', 'lavfi', '-i', 'testsrc2=s=640x360:r=25:d=2,noise=alls=90:allf=t'];
  await Promise.all([
    plainClip(library, 'clip.mp4'),
    makeClip(library, 'large.mp4', grain, '-c:v', 'libx264', '-preset', 'ultrafast', '-b:v', '28M'),
    makeClip(library, 'three.mp4', board({ size: '854x480', rate: 5, seconds: 12 }), H264),
  ]);
  mkdirSync(join(library, 'shelf'));
  copyFileSync(join(library, 'clip.mp4'), join(library, 'shelf/clip.mp4'));
});

async function serve(settings) {
  const weir = await startNode('node', { origin: library, ...settings });
  onTestFinished(() => weir.stop('SIGKILL'));
  return weir;
}

const objectFiles = ({ cacheDir }) =>
  readdirSync(join(cacheDir, 'objects'), { recursive: true })
    .filter((name) => name.endsWith('.weir'))
    .map((name) => join(cacheDir, 'objects', name));

test('a plain hit has the headers of one that goes the full way, and counts as much', async () => {
  const weir = await serve({ 'signing-key': 'a-key-that-is-long-enough' });
  const sign = async (seconds) => (await weir.api('sign', { path: 'clip.mp4', seconds })).url;
  const master = `${weir.url}/${await sign(900)}`;
  const folder = new URL((await get(master)).body.toString().match(/.*source\//)[0], master);
  const url = `${folder}3.m4s`;
  await make(url);
  const headersOf = ({ headers }) =>
    [...headers]
      .filter(([name]) => !['date', 'x-request-id', 'server-timing'].includes(name))
      .map((pair) => pair.join().replace(/max-age=\d{3}/, ''));
  const fastHits = () => weir.metric('weir_requests_total', { path: 'fast' });
  const [plain, full] = [
    await getAs('one', url),
    await get(url, { headers: { 'if-none-match': '"other"' } }),
  ];
  expect([headersOf(plain), plain.body]).toEqual([headersOf(full), full.body]);
  expect(await fastHits()).toBe(1);
  await Promise.all(['two', 'three'].map((viewer) => getAs(viewer, url)));
  expect([
    await weir.metric('weir_viewers'),
    await weir.metric('weir_responses_total', { detail: 'memory' }),
  ]).toEqual([4, 4]);
  expect((await get(url.replace(/\/s\/[^/]+/, ''))).status).toBe(403);

  // A brief token must earn a plain hit before it expires, which on a busy machine can take another try.
  let brief;
  await until(async () => {
    brief = url.replace(/s\/[^/]+(?=\/v\/)/, (await sign(2)).match(/s\/[^/]+/)[0]);
    return (await get(brief)).detail === 'memory';
  });
  expect(await fastHits()).toBe(4);
  await expect.poll(async () => (await get(brief)).status).toBe(403);
});

test('viewers with tokens and sessions of their own all take the fast path, and are logged', async () => {
  const [key, log] = ['a-key-that-is-long-enough', join(scratch(), 'access.log')];
  const weir = await serve({ 'signing-key': key, 'access-log': log });
  const signed = (scope, seconds, route) =>
    `${weir.url}/${new Signer([key]).prefixFor(scope, Math.floor(Date.now() / 1000) + seconds)}${route}`;
  const master = await get(signed('shelf/clip.mp4', 900, 'v/shelf/clip.mp4/master.m3u8'));
  const folder = `v/shelf/clip.mp4/${master.body.toString().match(/.*source\//)[0]}`;
  for (const index of [0, 1]) {
    await make(signed('shelf/', 900, `${folder}${index}.m4s`));
  }
  const replies = [];
  for (let viewer = 0; viewer < 10; viewer++) {
    const url = signed(viewer % 2 ? 'shelf/' : 'shelf/clip.mp4', 1000 * (viewer + 1), folder);
    replies.push(await getAs(viewer, `${url}0.m4s`), await getAs(viewer, `${url}1.m4s?from=app`));
    const [, seconds] = /^private, max-age=(\d+), immutable$/.exec(
      replies.at(-1).headers.get('cache-control'),
    );
    expect(Math.ceil(seconds / 1000)).toBe(viewer + 1);
  }
  expect(await weir.metric('weir_requests_total', { path: 'fast' })).toBe(20);
  expect(await weir.metric('weir_viewers')).toBe(10);

  // Each of these tokens has just been found valid for something else.
  const others = [
    ['clip.mp4', 'v/clip.mp4/info.json'],
    ['shelf/clip.mp', 'v/shelf/clip.mp/info.json'],
    ['shelf/clip/', 'v/shelf/clip/other.mp4/info.json'],
  ];
  for (const [scope, route] of others) {
    const url = signed(scope, 900, route);
    expect((await get(url)).status).not.toBe(403);
    expect((await get(url.replace(route, `${folder}0.m4s`))).status).toBe(403);
  }
  expect((await get(signed('shelf/', -1, `${folder}0.m4s`))).problem.detail).toMatch(/expired/);

  await weir.stop();
  const text = readFileSync(log, 'utf8');
  const lines = text.trim().split('\n').map(JSON.parse);
  expect(
    lines.filter(({ method, detail }) => method === 'GET' && detail === 'memory').slice(-20),
  ).toMatchObject(
    replies.map(({ body, headers }, nth) => ({
      url: `/${folder}${nth % 2 ? '1.m4s?from=app' : '0.m4s'}`,
      address: '127.0.0.1',
      status: 200,
      bytes: body.length,
      completed: true,
      id: headers.get('x-request-id'),
    })),
  );
  expect(text).not.toMatch(/\/s\//);
});

test('a plain hit ends with a purge, and with its file', async () => {
  copyFileSync(join(library, 'clip.mp4'), join(library, 'brief.mp4'));
  const weir = await serve({ revalidate: '300ms' });
  const url = (await weir.urls('brief.mp4', 'source')).at(-1);
  const details = async () => [(await get(url)).detail, (await get(url)).detail];
  expect(await details()).toEqual(['remux', 'memory']);
  await weir.api('purge', { path: 'brief.mp4' });
  expect(await details()).toEqual(['remux', 'memory']);
  rmSync(join(library, 'brief.mp4'));
  await expect.poll(async () => (await get(url)).status).toBe(404);
});

test('a bit that flips in a file which has just passed its check is caught, even with its times put back', async () => {
  const weir = await serve({ 'memory-size': '0' });
  const [url] = await weir.urls('large.mp4', 'source');
  const [small] = (await weir.urls('clip.mp4', 'source')).slice(-1);
  for (const each of [url, small]) {
    const { body } = await get(each);
    const fileOf = () => objectFiles(weir).find((path) => statSync(path).size === body.length);
    await until(fileOf);
    // Until the file has settled, every read checks it.
    await setTimeout(100);
    expect([(await get(each)).detail, (await get(each)).detail]).toEqual(['disk', 'disk']);
    const [{ atime, mtime }, bytes] = [statSync(fileOf()), readFileSync(fileOf())];
    bytes[999] ^= 1;
    writeFileSync(fileOf(), bytes);
    utimesSync(fileOf(), atime, mtime);
    const again = await get(each);
    expect([again.detail, again.body.equals(body)]).toEqual(['remux', true]);
  }
});

test('while readers who have stalled hold their share of memory, others get whole segments and ranges in pieces', async () => {
  const weir = await serve({ 'memory-size': '0' });
  const [url] = await weir.urls('large.mp4', 'source');
  const { body } = await get(url);
  await until(() => objectFiles(weir).some((path) => statSync(path).size === body.length));
  await setTimeout(100);
  const stalled = [];
  for (let reader = 0; reader < 20; reader++) {
    stalled.push(connect(weir.port, '127.0.0.1').pause());
    onTestFinished(() => void stalled[reader].destroy());
    stalled[reader].write(`GET ${new URL(url).pathname} HTTP/1.1\r\nHost: weir\r\nConnection: close\r\n\r\n`);
    await once(stalled[reader], 'readable');
  }
  const openFiles = readdirSync(`/proc/${weir.pid}/fd`).filter(
    (name) => statSync(`/proc/${weir.pid}/fd/${name}`, { throwIfNoEntry: false })?.size === body.length,
  );
  expect(openFiles.length).toBeGreaterThan(5);
  expect(
    (await get(url, { headers: { range: 'bytes=100000-199999' } })).body.equals(
      body.subarray(100_000, 200_000),
    ),
  ).toBe(true);
  await weir.api('purge', { path: '/' });
  for (const socket of [stalled[0], stalled.at(-1)]) {
    expect(
      Buffer.concat(await socket.toArray())
        .subarray(-body.length)
        .equals(body),
    ).toBe(true);
  }
});

test('it serves on when its cache folder is deleted, and starts afresh in it', async () => {
  const weir = await serve({ 'memory-size': '0' });
  const urls = await weir.urls('clip.mp4', 'source');
  await make(urls[0]);
  await weir.kept('clip.mp4');
  rmSync(weir.cacheDir, { recursive: true });
  expect([await make(urls[0]), await make(urls[1]), await make(urls[1])]).toEqual(['remux', 'remux', 'disk']);
  expect(await weir.stop()).toBe(0);
  const again = await serve({ cacheDir: weir.cacheDir });
  expect(objectFiles(again)).toEqual([]);
  expect(await make(again.at(urls[0]))).toBe('remux');
});

test('a large index is served from, and purged, while it is still being loaded', async () => {
  const first = await serve();
  const [url] = await first.urls('clip.mp4', 'source');
  await make(url);
  await first.stop();
  const index = open({ path: join(first.cacheDir, 'index.mdb') });
  const [{ value }] = index.getRange().filter(({ key }) => key.endsWith('/source/0'));
  // These keys sort before any real one.
  await index.transaction(() => {
    for (let slot = 0; slot < 200_000; slot++) {
      index.put(`!/source/${slot}`, {
        ...value,
        title: slot % 50_000 === 0 ? 'purged.mp4' : 'other.mp4',
        place: undefined,
      });
    }
  });
  await index.close();
  const weir = await serve({ cacheDir: first.cacheDir, 'cache-size': '1TB' });
  expect(await make(weir.at(url))).toBe('disk');
  expect(await weir.api('purge', { path: 'purged.mp4' })).toMatchObject({ objects: 4 });
  expect(await weir.metric('weir_cache_objects', { tier: 'disk' })).toBe(200_000 - 4 + 3);
});

test('viewers of several rungs at once have the source decoded for the highest only', async () => {
  const weir = await serve({ workers: 2 });
  const [high, low] = [await weir.urls('three.mp4', '360p'), await weir.urls('three.mp4', '240p')];
  for (const index of high.keys()) {
    await Promise.all([getAs('low', low[index]), getAs('high', high[index])]);
  }
  const makings = async (rung) =>
    (await weir.api(`objects?path=three.mp4&prefix=${rung}`)).objects.map(({ making }) => making);
  expect(await makings('360p')).toEqual(high.map(() => 'transcode'));
  expect((await makings('240p')).slice(2)).toEqual(low.slice(2).map(() => 'derived'));
});

test('requests that were pipelined on a connection which then broke are all closed', async () => {
  const log = join(scratch(), 'access.log');
  const weir = await serve({ 'access-log': log });
  const [url] = await weir.urls('large.mp4', 'source');
  await make(url);
  const socket = connect(weir.port, '127.0.0.1').pause();
  socket.write(`GET ${new URL(url).pathname}?piped HTTP/1.1\r\nHost: weir\r\n\r\n`.repeat(20));
  await once(socket, 'readable');
  socket.destroy();
  await expect.poll(() => readFileSync(log, 'utf8').match(/piped/g)?.length).toBe(20);
});
