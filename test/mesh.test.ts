import { copyFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { board, chirp, H264, makeClip, steadyClip } from './support/clips.js';
import { heardOf, meshOf, startMesh, until } from './support/cluster.js';
import { openStream } from './support/hls.js';
import {
  download,
  expectPictures,
  expectSeamless,
  expectSound,
  soundOf,
  sourcePictures,
} from './support/judge.js';
import { startNats } from './support/nats.js';
import { startWebOrigin } from './support/web-origin.js';
import { get, getAs, make, scratch, statusFrom } from './support/weir.js';

const library = scratch();
const sum = (numbers) => numbers.reduce((total, each) => total + each, 0);

beforeAll(async () => {
  const [steady] = await Promise.all([
    steadyClip(library, 'a.mp4'),
    makeClip(library, 'board.mkv', board({ seconds: 12 }), chirp({ seconds: 12 }), H264, '-c:a', 'flac'),
  ]);
  for (const name of 'bcdefg') {
    copyFileSync(steady, join(library, `${name}.mp4`));
  }
});

const meshWith = (settingsByName, common) =>
  startMesh(settingsByName, { origin: library, 'background-bandwidth': '0', ...common });

describe('a mesh of three over an HTTP origin', () => {
  let origin;
  let mesh;
  let a;
  let b;
  let c;
  const spent = async (work, kind) => {
    const jobs = () => Promise.all([a, b, c].map((each) => each.jobs(kind)));
    const before = await jobs();
    await work();
    return (await jobs()).map((count, index) => count - before[index]);
  };

  beforeAll(async () => {
    origin = await startWebOrigin(library);
    mesh = await meshWith({ a: {}, b: {}, c: {} }, { origin: origin.url });
    [a, b, c] = mesh.nodes;
  });
  afterAll(async () => {
    await mesh.stop();
    origin.stop();
  });

  test('nodes find each other, and measure the links between them', async () => {
    const { nodes, self } = await b.api('cluster');
    expect(self).toBe('b');
    expect(nodes).toMatchObject([a, b, c].map(({ name, url }) => ({ name, url, up: true })));
    // Until it is measured, a link is taken to carry 12.5 MB a second.
    const isMeasured = ({ from, bytesPerSecond }) => from === 'b' && bytesPerSecond !== 12.5e6;
    await expect.poll(async () => (await b.api('cluster')).links.filter(isMeasured).length).toBe(2);
  });

  test('nodes that miss one segment at once make it once, and probe its title once', async () => {
    let urls;
    const probes = await spent(async () => {
      urls = await Promise.all([a, b, c].map((node) => node.urls('a.mp4', '240p')));
    }, 'probe');
    expect(sum(probes)).toBe(1);
    for (const index of [0, 3]) {
      let details;
      const jobs = await spent(async () => {
        details = await Promise.all(urls.map((each) => make(each[index])));
      });
      expect([sum(jobs), details.sort()]).toEqual([1, ['peer', 'peer', 'transcode']]);
    }
  });

  test('a miss goes to a higher rendition on another node, which derives from it', async () => {
    const [high, low] = [await a.urls('b.mp4', 'source'), await a.urls('b.mp4', '240p')];
    await make(high[2]);
    await heardOf(c, 'b.mp4', a, 'source', 2);
    const read = await c.metric('weir_origin_bytes_total');
    await make(c.master('b.mp4'));
    expect(await c.metric('weir_origin_bytes_total')).toBeGreaterThan(read);
    expect(await spent(async () => expect(await make(c.at(low[2]))).toBe('peer'))).toEqual([1, 0, 0]);
    expect((await c.api('objects?path=b.mp4&prefix=240p')).objects).toMatchObject([{ making: 'derived' }]);
  });

  test('a node short of CPU hands jobs to idle ones, and a stream made by several plays as one', async () => {
    const { named } = await openStream(a.master('board.mkv'));
    const burst = await spent(() => Promise.all(named('240p').segments.map(({ url }) => make(url))));
    expect(sum(burst)).toBe(6);
    expect(burst.every((jobs) => jobs > 0)).toBe(true);
    expect(await a.metric('weir_jobs_handed_over_total')).toBeGreaterThan(1);

    const late = await mesh.start('late');
    await meshOf([a, b, c, late]);
    const stream = await openStream(late.master('board.mkv'));
    const [video, audio] = [await download(stream.named('240p')), await download(stream.audio[0])];
    expect(await late.jobs()).toBe(0);
    await expectSeamless(video);
    await expectSeamless(audio);
    await expectPictures(video, await sourcePictures(join(library, 'board.mkv')), video.times[0]);
    await expectSound(audio, await soundOf(join(library, 'board.mkv')), video.times[0]);
    await late.stop();
    await meshOf([a, b, c]);
  });

  test('nodes with another encoding profile or secret share nothing', async () => {
    const [other, stranger] = await Promise.all([
      mesh.start('other', { encoding: { preset: 'ultrafast' } }),
      mesh.start('stranger', { 'cluster-secret': 'not the same secret at all' }),
    ]);
    await meshOf([a, b, c, other]);
    for (const node of [other, stranger]) {
      const [url] = await node.urls('a.mp4', '240p');
      expect(await make(url)).toBe('transcode');
    }
    expect((await a.api('cluster')).nodes.at(-1)).toMatchObject({
      name: 'other',
      trouble: 'has other encoding settings',
    });
    await expect.poll(() => stranger.output.stderr).toContain('same --cluster-secret');
    await Promise.all([other.stop(), stranger.stop()]);
  });

  test('a frozen or dead node costs one fallback and no error', async () => {
    const urls = await c.urls('c.mp4', '240p');
    for (const url of urls.slice(0, 3)) {
      await make(url);
    }
    await Promise.all(
      [a, b].map(async (node) =>
        Promise.all([heardOf(node, 'c.mp4', c, '240p', 2), make(node.master('c.mp4'))]),
      ),
    );
    const before = await a.metric('weir_peer_fallbacks_total');
    process.kill(c.pid, 'SIGSTOP');
    expect([await make(a.at(urls[0])), await make(a.at(urls[1]))]).toEqual(['transcode', 'transcode']);
    expect(await a.metric('weir_peer_fallbacks_total')).toBe(before + 1);
    process.kill(c.pid, 'SIGCONT');
    await meshOf([a, b, c]);
    await c.stop('SIGKILL');
    expect((await get(b.at(urls[2]))).status).toBe(200);
    await meshOf([a, b]);
  });
});

test('with declared links requests go hop by hop, Sequential Add keeps a copy for others, and eviction counts their loss', async () => {
  const links = [
    { from: 'leaf', to: 'hub', delay: '1ms' },
    { from: 'hub', to: 'far', delay: '10ms' },
  ];
  const mesh = await meshWith(
    {
      leaf: { 'cache-size': '0', 'memory-size': '0' },
      // Five segments and the titles' records always fit, and leave no room for a sixth.
      hub: { 'cache-size': '475kB', 'memory-size': '0' },
      far: {},
    },
    { links, encoding: { ladder: [240], preset: 'slow' } },
  );
  onTestFinished(mesh.stop);
  const [leaf, hub, far] = mesh.nodes;
  const urls = {};
  for (const name of 'abc') {
    urls[name] = await far.urls(`${name}.mp4`, '240p');
  }
  const [wanted, unwanted] = [urls.b.at(-1), urls.c.at(-1)];
  await make(unwanted);
  await make(wanted);
  await heardOf(leaf, 'b.mp4', far, '240p', 5);
  let viewers = 0;
  const fillHub = async (path) => {
    const viewer = `viewer ${viewers++}`;
    for (const url of await hub.urls(path, 'source')) {
      await getAs(viewer, url);
    }
  };
  for (const url of urls.a) {
    await getAs('at the hub', hub.at(url));
  }

  // Nobody has asked for this, so it passes through the hub and is not kept.
  const relayed = await hub.metric('weir_peer_bytes_total', { direction: 'sent' });
  expect(await make(leaf.at(unwanted))).toBe('peer');
  expect((await hub.metric('weir_peer_bytes_total', { direction: 'sent' })) - relayed).toBeGreaterThan(
    50_000,
  );
  expect(await hub.kept('c.mp4', '240p')).toEqual([]);

  // Only the leaf has viewers for this, and no room.
  await until(async () => {
    // Single requests from one address would count as little demand.
    await statusFrom(`127.0.0.${2 + (viewers++ % 200)}`, leaf.at(wanted));
    return (await hub.kept('b.mp4', '240p')).length > 0;
  });
  await fillHub('d.mp4');
  await fillHub('e.mp4');
  expect(await hub.kept('b.mp4', '240p')).toEqual(['240p/5']);
  expect(await leaf.jobs()).toBe(0);
});

test('a purge reaches every node, one that was down too, and outlives NATS; a stale entry costs one fallback', async () => {
  const mesh = await meshWith({ a: {}, b: {}, away: {} });
  onTestFinished(mesh.stop);
  const [a, b, away] = mesh.nodes;
  const [[first], [second], [spared]] = [
    await a.urls('a.mp4', '240p'),
    await a.urls('b.mp4', '240p'),
    await a.urls('c.mp4', '240p'),
  ];
  for (const node of mesh.nodes) {
    for (const url of [first, second, spared]) {
      await make(node.at(url));
    }
  }
  await away.stop();
  // A viewer keeps asking while the directory still says that the other has it.
  const jobs = await a.jobs();
  let isPurged = false;
  const asking = until(async () => (await make(a.at(first))) && isPurged);
  await a.api('purge', { path: 'a.mp4' });
  isPurged = true;
  await asking;
  await make(a.at(first));
  expect(await a.jobs()).toBe(jobs + 1);
  expect(await b.kept('a.mp4', '240p')).toEqual([]);

  await mesh.nats.stop();
  await b.api('purge', { path: 'b*' });
  expect((await get((await a.urls('d.mp4', '240p'))[0])).status).toBe(200);
  const fresh = await startNats({ port: mesh.nats.port });
  onTestFinished(fresh.stop);
  await expect.poll(() => a.kept('b.mp4', '240p')).toEqual([]);
  const back = await mesh.start('away', { cacheDir: away.cacheDir });
  const kept = () => Promise.all(['a', 'b', 'c'].map((name) => back.kept(`${name}.mp4`, '240p')));
  expect(await kept()).toEqual([[], [], ['240p/0']]);
});

test('the 33rd rendition of a title is not taken for the first, so a drain moves it too', async () => {
  const tracks = Array(40).fill(['-map', '0']).flat();
  await makeClip(library, 'tracks.mka', chirp({ seconds: 1 }), tracks, '-c:a', 'pcm_s16le');
  const mesh = await meshWith({ a: {}, b: {} }, { 'background-bandwidth': '100Mbit' });
  onTestFinished(mesh.stop);
  const [a, b] = mesh.nodes;
  const { audio } = await openStream(a.master('tracks.mka'));
  for (const index of [0, 1, 32]) {
    await make(audio[index].segments[0].url);
  }
  await make(b.at(audio[0].segments[0].url));
  await Promise.all([
    heardOf(a, 'tracks.mka', b, audio[0].id, 0),
    heardOf(b, 'tracks.mka', a, audio[1].id, 0),
  ]);
  await a.events('drain', {});
  expect(await b.kept('tracks.mka', `${audio[32].id}/`)).toEqual([`${audio[32].id}/0`]);
});
