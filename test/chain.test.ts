import { copyFileSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { makeClip, plainClip, steadyClip } from './support/clips.js';
import { startNode, until } from './support/cluster.js';
import { openStream } from './support/hls.js';
import { download, expectPictures, expectSeamless, sourcePictures } from './support/judge.js';
import { flipBit, startRelay } from './support/relay.js';
import { startWebOrigin } from './support/web-origin.js';
import { get, getAs, make, scratch } from './support/weir.js';

const library = scratch();
const BOARD = 'Talks/Ü 100% #1.mp4';

beforeAll(async () => {
  const [steady] = await Promise.all([steadyClip(library, 'a.mp4'), plainClip(library, BOARD)]);
  for (const name of 'bcdefgh') {
    copyFileSync(steady, join(library, `${name}.mp4`));
  }
  writeFileSync(join(library, 'Talks/Ü 100% #1.en.srt'), '1\n00:00:01,000 --> 00:00:02,000\nHello\n');
  writeFileSync(join(library, 'notes.mp4'), 'Not a video at all.');
  // One GOP, which is copied as one segment of several frames of the peer protocol.
  const grain = ['-f', 'lavfi', '-i', 'testsrc2=s=640x360:r=25:d=2,noise=alls=30:allf=t'];
  await makeClip(library, 'large.mp4', grain, '-c:v', 'libx264', '-preset', 'ultrafast', '-b:v', '4M');
});

async function node(name, settings) {
  const started = await startNode(name, settings);
  onTestFinished(() => started.stop('SIGKILL'));
  return started;
}

const link = (from, to, delay) => ({ from, to, delay, bandwidth: '1Gbit' });
const parentsUp = async (edge) => (await edge.api('cluster')).parents.map(({ up }) => up);

describe('a chain of three, of which only the top reaches the origin', () => {
  let origin;
  let root;
  let middle;
  let edge;
  const jobs = () => Promise.all([root, middle, edge].map((each) => each.jobs()));
  const spent = async (work) => {
    const before = await jobs();
    await work();
    return (await jobs()).map((count, index) => count - before[index]);
  };

  beforeAll(async () => {
    origin = await startWebOrigin(library);
    const links = [link('edge', 'middle', '1ms'), link('middle', 'root', '1ms')];
    root = await startNode('root', { origin: origin.url, revalidate: '0s' });
    middle = await startNode('middle', { parent: root.url, links, revalidate: '0s' });
    edge = await startNode('edge', { parent: middle.url, links, revalidate: '0s' });
  });
  afterAll(async () => {
    await Promise.all([edge, middle, root].map((each) => each.stop()));
    origin.stop();
  });

  test('the edge plays a title, with its thumbnails and subtitles, and runs no job but to convert those', async () => {
    const { named, subtitles } = await openStream(edge.master(BOARD));
    const served = await download(named('240p'));
    await expectSeamless(served);
    await expectPictures(served, await sourcePictures(join(library, BOARD)), served.times[0]);
    expect((await get(subtitles[0].segments[0].url)).body.toString()).toContain('Hello');
    const poster = await get(edge.master(BOARD).replace('master.m3u8', 'poster.jpg?t=2&w=200'));
    expect([poster.detail, poster.headers.get('content-type')]).toEqual(['peer', 'image/jpeg']);
    for (const each of [edge, middle]) {
      expect([await each.metric('weir_jobs_total'), await each.metric('weir_origin_bytes_total')]).toEqual([
        each === edge ? await edge.jobs('sidecar') : 0,
        0,
      ]);
    }
    expect((await edge.api('library?folder=Talks')).entries.map(({ name }) => name)).toEqual([
      'Ü 100% #1.mp4',
    ]);
  });

  test("raw files and the origin's errors come through the parents", async () => {
    const file = readFileSync(join(library, 'a.mp4'));
    const part = await get(`${edge.url}/raw/a.mp4`, { headers: { range: 'bytes=600000-600099' } });
    expect([part.status, part.body]).toEqual([206, file.subarray(600_000, 600_100)]);
    expect(part.headers.get('cache-status')).toMatch(/detail=origin, Weir.*detail=peer, Weir.*detail=peer$/);
    expect((await get(`${edge.url}/raw/a.mp4`)).body.equals(file)).toBe(true);
    expect((await get(`${edge.url}/raw/a.mp4`, { headers: { range: 'bytes=9000000-' } })).status).toBe(416);
    expect((await get(`${edge.url}/raw/a.mp4`, { method: 'DELETE' })).status).toBe(405);
    expect((await get(edge.master('none.mp4'))).status).toBe(404);
    expect((await get(edge.master('notes.mp4'))).status).toBe(415);
  });

  test('CCRA passes over a near copy that is expensive to convert for a far one that is cheap', async () => {
    const [low, high] = [await root.urls('b.mp4', '240p'), await root.urls('b.mp4', 'source')];
    await make(low[1]);
    await make(middle.at(high[1]));
    expect(await spent(async () => expect(await make(edge.at(low[1]))).toBe('peer'))).toEqual([0, 0, 0]);
  });

  test('and converts the near copy when the way to the far one costs more', async () => {
    const far = await node('far', { parent: root.url, links: [link('far', 'root', '900ms')] });
    const below = await node('below', { parent: far.url });
    const [low, high] = [await root.urls('c.mp4', '240p'), await root.urls('c.mp4', 'source')];
    await make(low[1]);
    await make(far.at(high[1]));
    expect(await make(below.at(low[1]))).toBe('peer');
    expect([await far.jobs(), await below.jobs()]).toEqual([1, 0]);
    expect((await far.api('objects?path=c.mp4&prefix=240p')).objects).toMatchObject([{ making: 'derived' }]);
  });

  test('nodes that miss one segment at once make it once', async () => {
    const [, , url] = await root.urls('d.mp4', '240p');
    const asked = [edge, middle, root, edge].map((each) => each.at(url));
    expect(await spent(() => Promise.all(asked.map(make)))).toEqual([1, 0, 0]);
    expect(
      new Set(
        await Promise.all(
          asked.map(async (each) => (await fetch(each, { method: 'HEAD' })).headers.get('etag')),
        ),
      ).size,
    ).toBe(1);
  });

  test('viewers at the edge are demand at the top, and fetches that nobody watches are not', async () => {
    const [watched, probed] = [await edge.urls('e.mp4', 'source'), await edge.urls('f.mp4', 'source')];
    await make(probed[0]);
    await getAs('one', watched[0]);
    const rate = async (path) => (await root.api(`objects?path=${path}&prefix=source/0`)).objects[0].rate;
    await expect.poll(async () => (await rate('e.mp4')) / (await rate('f.mp4'))).toBeGreaterThan(10);
  });

  test('a purge travels down with revalidation, and not up', async () => {
    const [url] = await edge.urls('g.mp4', 'source');
    await make(url);
    await edge.api('purge', { path: 'g.mp4' });
    expect(await spent(async () => expect(await make(url)).toBe('peer'))).toEqual([0, 0, 0]);
    await root.api('purge', { path: 'g.mp4' });
    await make(url.replace(/[^/]+$/, 'index.m3u8'));
    expect(await spent(async () => expect(await make(url)).toBe('peer'))).toEqual([1, 0, 0]);
  });

  test('a file that is replaced gets new URLs at the edge', async () => {
    const [before] = await edge.urls('h.mp4', 'source');
    copyFileSync(join(library, BOARD), join(library, 'h.mp4'));
    const [after] = await edge.urls('h.mp4', 'source');
    expect(after).not.toBe(before);
    expect((await get(after)).body).toEqual((await get((await root.urls(BOARD, 'source'))[0])).body);
  });

  test('a node with another encoding profile takes the source from its parent, and none of its segments', async () => {
    const other = await node('other', { parent: middle.url, encoding: { preset: 'ultrafast' } });
    const [url] = await other.urls(BOARD, '240p');
    expect(await make(url)).toBe('transcode');
    expect(await make(middle.at(url))).toBe(404);
    expect(other.output.stderr).toContain('other encoding settings');
  });

  test('nobody without the secret is served, and nothing that was signed can be changed', async () => {
    const relay = await startRelay(root.url);
    onTestFinished(relay.stop);
    const [stranger, child] = await Promise.all([
      node('stranger', { parent: root.url, 'cluster-secret': 'not the same secret at all' }),
      node('child', { parent: relay.url }),
    ]);
    const { status, problem } = await get(stranger.master('a.mp4'));
    expect([status, problem.detail]).toEqual([502, expect.stringContaining('--cluster-secret')]);
    await get(child.master('a.mp4'));
    const { url, headers, body } = relay.requests.find((request) => request.url.endsWith('/stat'));
    const send = async (path, authorization, text) =>
      (await get(root.url + path, { method: 'POST', headers: { authorization }, body: text })).status;
    expect(headers.authorization).not.toContain('secret');
    expect([
      await send(url, headers.authorization, body),
      await send(url, headers.authorization, body.toString().replace('a.mp4', 'b.mp4')),
      await send(url.replace('stat', 'list'), headers.authorization, body),
      await send(url, '', body),
      await send(url.replace('/1/', '/2/'), headers.authorization, body),
    ]).toEqual([200, 403, 403, 403, 409]);
  });

  test('a body streams through before its end, and one that is damaged or cut is not what is kept', async () => {
    const relay = await startRelay(root.url);
    onTestFinished(relay.stop);
    const child = await node('child', { parent: [relay.url, middle.url] });
    const [large] = await child.urls('large.mp4', 'source');
    const whole = (await get(root.at(large))).body;
    const { promise: hasBegun, resolve: onBegun } = withResolvers();
    relay.meddle = async function* (chunks) {
      yield Buffer.concat(await chunks.toArray()).subarray(0, whole.length / 2);
      await hasBegun;
      throw new Error('Cut');
    };
    const pieces = [];
    for await (const piece of (await fetch(large)).body) {
      pieces.push(piece);
      onBegun();
    }
    expect(Buffer.concat(pieces).equals(whole)).toBe(true);

    await expect.poll(() => parentsUp(child)).toEqual([true, true]);
    relay.meddle = undefined;
    const [, url] = await child.urls('a.mp4', 'source');
    relay.meddle = flipBit;
    expect(await make(url)).toBe('peer');
    expect((await get(url)).body.equals((await get(root.at(url))).body)).toBe(true);
    expect(child.output.stderr).toContain('bytes that fail their check');
  });
});

function withResolvers() {
  let resolve;
  const promise = new Promise((settle) => {
    resolve = settle;
  });
  return { promise, resolve };
}

test('placement keeps a copy at some nodes and not at others, and tells each what a miss costs', async () => {
  const small = {
    'cache-size': '900kB',
    'memory-size': '0',
    links: [link('edge', 'middle', '20ms'), link('middle', 'root', '20ms')],
  };
  const root = await node('root', { origin: library });
  const middle = await node('middle', { parent: root.url, ...small });
  const edge = await node('edge', { parent: middle.url, ...small });
  const [cold, watchedBelow, watchedBetween] = await Promise.all(
    ['a', 'b', 'c'].map((name) => edge.urls(`${name}.mp4`, 'source')),
  );
  for (const url of cold) {
    await make(url);
  }
  expect([
    (await middle.kept('a.mp4', 'source')).length,
    (await edge.kept('a.mp4', 'source')).length,
  ]).toEqual([4, 4]);

  // The middle would keep what one viewer asks of it, but not if the edge will take all those requests.
  await getAs('one', watchedBelow[0]);
  await getAs('two', middle.at(watchedBetween[0]));
  expect(await edge.kept('b.mp4', 'source/0')).toEqual(['source/0']);
  expect(await middle.kept('b.mp4', 'source/0')).toEqual([]);
  expect(await middle.kept('c.mp4', 'source/0')).toEqual(['source/0']);

  // One is two links from its nearest copy, and the other one.
  await getAs('three', watchedBetween[0]);
  const worth = async (path) => {
    const [{ value, rate }] = (await edge.api(`objects?path=${path}&prefix=source/0`)).objects;
    return value / rate;
  };
  expect((await worth('b.mp4')) / (await worth('c.mp4'))).toBeGreaterThan(1.3);
});

test('a parent that is frozen, slow or dead is skipped for the next one up, and at last for the origin', async () => {
  const root = await node('root', { origin: library });
  const relay = await startRelay(root.url);
  onTestFinished(relay.stop);
  const middle = await node('middle', { parent: root.url });
  const edge = await node('edge', { origin: library, parent: [middle.url, relay.url, root.url] });
  const urls = await edge.urls('a.mp4', 'source');
  process.kill(middle.pid, 'SIGSTOP');
  expect(await make(urls[0])).toBe('peer');
  expect(await parentsUp(edge)).toEqual([false, true, true]);

  relay.meddle = async function* (chunks) {
    for (const byte of Buffer.concat(await chunks.toArray())) {
      yield Buffer.of(byte);
      await setTimeout(100);
    }
  };
  expect(await make(urls[1])).toBe('peer');
  expect((await edge.api('cluster')).parents[1].trouble).toContain('waiting');

  process.kill(middle.pid, 'SIGCONT');
  await until(async () => (await parentsUp(edge))[0]);
  await Promise.all([middle.stop('SIGKILL'), root.stop('SIGKILL')]);
  expect(await make(urls[2])).toBe('remux');
  expect((await get(`${edge.url}/raw/b.mp4`)).body.equals(readFileSync(join(library, 'b.mp4')))).toBe(true);
  expect(await edge.metric('weir_origin_bytes_total')).toBeGreaterThan(0);
});

test('an edge that was down for a purge has carried it out before it serves again', async () => {
  const root = await node('root', { origin: library });
  const edge = await node('edge', { parent: root.url });
  const [[purged], [spared]] = [await edge.urls('a.mp4', 'source'), await edge.urls('b.mp4', 'source')];
  await Promise.all([purged, spared].map(make));
  await edge.stop();
  await root.api('purge', { path: 'a.mp4' });
  await root.stop();
  const rootAgain = await node('root', { origin: library, cacheDir: root.cacheDir });
  const again = await node('edge', { parent: rootAgain.url, cacheDir: edge.cacheDir });
  await rootAgain.stop();
  expect([await make(again.at(purged)), await make(again.at(spared))]).toEqual([502, 'disk']);
});

test('an edge holds its misses while its only parent restarts, and serves its hits meanwhile', async () => {
  // The successor is started beforehand, since a start on a busy machine can outlast the hold.
  const [root, successor] = await Promise.all([0, 1].map(() => node('root', { origin: library })));
  const relay = await startRelay(root.url);
  onTestFinished(relay.stop);
  const edge = await node('edge', { parent: relay.url, revalidate: '0s' });
  const [cached, ...missing] = await edge.urls('a.mp4', 'source');
  await make(cached);
  await root.stop();
  const held = Promise.all([
    ...missing.map(make),
    ...[edge.master('b.mp4'), `${edge.url}/raw/notes.mp4`].map(async (url) => (await get(url)).status),
  ]);
  expect(await make(cached)).toMatch(/memory|disk/);
  expect(await parentsUp(edge)).toEqual([false]);
  relay.target = successor.url;
  expect(await held).toEqual([...Array(5).fill('peer'), 200, 200]);
  expect(await edge.metric('weir_jobs_total')).toBe(0);
});

test('a loop of parents is named, and no request goes round it', async () => {
  const relay = await startRelay();
  onTestFinished(relay.stop);
  const one = await node('one', { parent: relay.url });
  const two = await node('two', { origin: library, parent: one.url });
  relay.target = two.url;
  const trouble = async (each) => (await each.api('cluster')).parents[0].trouble;
  await expect.poll(() => trouble(one)).toContain('one → two → one');
  await expect.poll(() => trouble(two)).toContain('two → one → two');
  expect((await get(two.master('a.mp4'))).status).toBe(200);
  expect((await get(one.master('a.mp4'))).problem).toMatchObject({
    status: 502,
    detail: expect.stringContaining('leads back'),
  });
});
