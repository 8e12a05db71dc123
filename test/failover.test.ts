import { linkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { jetstreamManager } from '@nats-io/jetstream';
import { connect } from '@nats-io/transport-node';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { launchBrowser } from './support/browser.js';
import { board, chirp, H264, heavyClip, makeClip, plainClip, STEREO_AAC } from './support/clips.js';
import { allNear, heardOf, masterOf, meshOf, startNode, until } from './support/cluster.js';
import { startNats, startNatsCluster, startSwitch } from './support/nats.js';
import { chooseInMenu } from './support/player-menu.js';
import { get, make, scratch } from './support/weir.js';

const library = scratch();
const TITLES = Array.from({ length: 24 }, (_, number) => `${number}.mp4`);

beforeAll(async () => {
  const [clip] = await Promise.all([
    plainClip(library, 'held.mp4', { seconds: 2 }),
    makeClip(
      library,
      'film.mp4',
      board({ size: '320x180', seconds: 40 }),
      chirp({ seconds: 40 }),
      H264,
      STEREO_AAC,
    ),
    heavyClip(library, 'heavy.mkv', 4),
  ]);
  writeFileSync(join(library, 'film.de.srt'), '1\n00:00:01,000 --> 00:00:39,000\nEins\n');
  for (const title of TITLES) {
    linkSync(clip, join(library, title));
  }
});

const goUrl = (node, path) => `${node.url}/go/v/${path}/master.m3u8`;
const storeFor = async (node, path) =>
  new URL((await get(goUrl(node, path), { redirect: 'manual' })).headers.get('location')).origin;
const elections = (nodes) => Promise.all(nodes.map((node) => node.metric('weir_elections_total')));

/** Viewers who keep coming to /go on the given nodes and following it. Returns the function that ends that, once over ten have come, and lists what failed. */
function arrivals(entries) {
  const failures = [];
  let [isOver, count] = [false, 0];
  const arrive = async () => {
    while (!isOver) {
      const nodes = entries();
      const url = goUrl(nodes[count % nodes.length], TITLES[count++ % 5]);
      const beganMs = performance.now();
      const outcome = await get(url).then(
        ({ status, problem }) => problem?.detail ?? status,
        (error) => `${error.cause}`,
      );
      failures.push(...(outcome === 200 ? [] : [{ url, outcome, beganMs }]));
      await setTimeout(count > 20 ? 100 : 10);
    }
  };
  const running = Promise.all([arrive(), arrive()]);
  const enough = () => expect.poll(() => count).toBeGreaterThan(10);
  const end = async () => {
    await enough();
    isOver = true;
    await running;
    return failures;
  };
  return Object.assign(end, { enough });
}

describe('a mesh of four', () => {
  let nats;
  let aside;
  let way;
  let nodes;

  beforeAll(async () => {
    [nats, aside] = await Promise.all([startNats(), startNats()]);
    way = await startSwitch(nats);
    nodes = await Promise.all(
      [...'abcd'].map((name, index) =>
        startNode(name, { origin: library, nats: (index < 2 ? nats : way).url }),
      ),
    );
    await meshOf(nodes);
  });
  afterAll(() =>
    Promise.all([...nodes.map((node) => node.stop('SIGKILL')), nats.stop(), aside.stop(), way.stop()]),
  );

  test('the master sends a title to the store that holds it, and spreads the others so that each gathers on one', async () => {
    const master = await masterOf(nodes);
    await expect.poll(async () => (await master.api('cluster')).controllers.length).toBe(3);
    await allNear(master, nodes);
    const homes = [];
    for (const title of TITLES) {
      homes.push(new Set(await Promise.all(nodes.map((node) => storeFor(node, title)))));
    }
    expect(homes.map(({ size }) => size)).toEqual(TITLES.map(() => 1));
    expect(new Set(homes.flatMap((home) => [...home])).size).toBeGreaterThan(2);
    const backup = nodes.find((node) => node !== master);
    expect(await backup.metric('weir_redirects_total', { by: 'master' })).toBeGreaterThan(20);

    const home = await storeFor(backup, 'held.mp4');
    const holder = nodes.find(({ url }) => url !== home);
    await make((await holder.urls('held.mp4', 'source'))[0]);
    await make((await holder.urls('held.mp4', '240p'))[0]);
    await heardOf(master, 'held.mp4', holder, '240p', 0);
    expect(await storeFor(backup, 'held.mp4')).toBe(holder.url);
  });

  test('a master that is busy encoding is not taken for dead', async () => {
    const master = await masterOf(nodes);
    const before = await elections(nodes);
    for (const url of await master.urls('heavy.mkv', '720p')) {
      await make(url);
    }
    expect(await master.jobs()).toBeGreaterThan(1);
    expect(await elections(nodes)).toEqual(before);
  });

  test('a frozen store is isolated, and later returns', async () => {
    const master = await masterOf(nodes);
    const homes = await Promise.all(TITLES.map((title) => storeFor(master, title)));
    const title = TITLES[homes.findIndex((home) => home !== master.url)];
    const frozen = nodes.find(({ url }) => url === homes[TITLES.indexOf(title)]);
    process.kill(frozen.pid, 'SIGSTOP');
    expect(await storeFor(master, title)).not.toBe(frozen.url);
    await meshOf(nodes.filter((node) => node !== frozen));
    process.kill(frozen.pid, 'SIGCONT');
    await meshOf(nodes);
    const later = await Promise.all(
      Array.from({ length: 60 }, (_, number) => storeFor(master, `new-${number}.mp4`)),
    );
    expect(later).toContain(frozen.url);
    expect(await masterOf(nodes)).toBe(master);
  });

  test('a partition gives one master a side, and one again after it heals', async () => {
    const end = arrivals(() => nodes);
    way.switchTo(aside);
    for (const side of [nodes.slice(0, 2), nodes.slice(2)]) {
      await meshOf(side);
      await masterOf(side);
    }
    await end.enough();
    way.switchTo(nats);
    await meshOf(nodes);
    await masterOf(nodes);
    expect(await end()).toEqual([]);
  });

  test('when all of NATS dies every node still serves, and the mesh forms again when it is back', async () => {
    const end = arrivals(() => nodes);
    await nats.stop();
    await Promise.all(nodes.map((node) => meshOf([node])));
    expect(
      await Promise.all(nodes.map(async (node) => make((await node.urls('7.mp4', 'source'))[0]))),
    ).not.toContainEqual(expect.any(Number));
    nats = await startNats({ port: nats.port, store: nats.store });
    await meshOf(nodes);
    await masterOf(nodes);
    expect(await end()).toEqual([]);
  });

  test('when the master is killed under load all agree on another, and no /go on the living fails', async () => {
    const master = await masterOf(nodes);
    const living = nodes.filter((node) => node !== master);
    const end = arrivals(() => living);
    await until(async () => (await living[0].metric('weir_redirects_total')) > 0);
    await master.stop('SIGKILL');
    const deadMs = performance.now();
    await masterOf(living);
    await meshOf(living);
    // A viewer who had been sent to it before it died is the player's to save.
    const failures = await end();
    expect(
      failures.filter(({ beganMs, outcome }) => beganMs > deadMs || !/ECONNRE|closed/.test(outcome)),
    ).toEqual([]);
    expect(await living[0].metric('weir_redirects_total', { by: 'self' })).toBeGreaterThan(0);
    nodes = living;
  });

  test('Chromium plays to the end while its store is killed, and then the next one frozen', async () => {
    const browser = await launchBrowser();
    onTestFinished(() => browser.close());
    const page = await browser.newPage({ viewport: { width: 640, height: 400 } });
    const sources = [];
    page.on(
      'response',
      (response) => response.url().endsWith('.m4s') && sources.push(new URL(response.url()).origin),
    );
    await page.addInitScript(() => {
      let player;
      const set = (value) => {
        player = value;
        Object.assign(value.config, { maxBufferLength: 4, maxMaxBufferLength: 4 });
      };
      Object.defineProperty(window, 'player', { get: () => player, set });
    });
    await page.goto(`${nodes[0].url}/go/watch/film.mp4`);
    const video = (read) => page.locator('video').evaluate(read);
    const playingFrom = () => nodes.find(({ url }) => url === sources.at(-1));
    await expect.poll(() => video((element) => element.currentTime)).toBeGreaterThan(0);
    await video((element) => Object.assign(element, { playbackRate: 4 }));
    await chooseInMenu(page, 'Subtitles', 'German');
    const first = playingFrom();
    // Video and audio fail together, for which hls.js shuns a healthy node too.
    process.kill(first.pid, 'SIGSTOP');
    await page.waitForRequest(/healthz$/);
    await first.stop('SIGKILL');
    await expect.poll(() => sources.filter((url) => url !== first.url).length).toBeGreaterThan(3);
    process.kill(playingFrom().pid, 'SIGSTOP');
    await expect.poll(() => video((element) => element.ended)).toBe(true);
    expect(new Set(sources).size).toBe(3);
    expect(await video((element) => element.playbackRate)).toBe(4);
    expect(await page.evaluate(() => window.player.subtitleTracks[window.player.subtitleTrack]?.lang)).toBe(
      'de',
    );
    expect(await page.locator('#problem').isHidden()).toBe(true);
  });
});

test('one of three NATS servers dies unnoticed, and a rolling restart loses no request', async () => {
  const servers = await startNatsCluster();
  const start = (name, more) =>
    startNode(name, { origin: library, nats: servers.map(({ url }) => url), ...more });
  const nodes = await Promise.all([...'abc'].map((name) => start(name)));
  onTestFinished(() =>
    Promise.all([...nodes.map((node) => node.stop('SIGKILL')), ...servers.map((server) => server.stop())]),
  );
  await meshOf(nodes);
  // Until the controllers are chosen, a node that started later may still take over from the first master.
  await until(async () => {
    const views = await Promise.all(nodes.map((node) => node.api('cluster')));
    return views.every(
      ({ master, controllers }) =>
        controllers.length === 3 && master === controllers[0] && master === views[0].master,
    );
  });
  const master = await masterOf(nodes);
  let entries = [...nodes];
  const end = arrivals(() => entries);
  const before = await elections(nodes);
  const connections = () =>
    [...master.output.stderr.matchAll(/"server":"[^"]*:(\d+)"/g)].map(([, port]) => Number(port));
  await servers.find(({ port }) => port === connections().at(-1)).stop();
  await until(() => connections().length > 1);
  const [url] = await nodes[0].urls('9.mp4', 'source');
  await Promise.all(nodes.map((node) => make(node.at(url))));
  await master.api('purge', { path: '9.mp4' });
  await until(
    async () => (await Promise.all(nodes.map((node) => node.kept('9.mp4', 'source')))).flat().length === 0,
  );
  // For longer than it takes to miss a master, or a node.
  await setTimeout(4500);
  expect(await elections(nodes)).toEqual(before);
  expect(nodes.filter(({ output }) => output.stderr.includes('A node has gone'))).toEqual([]);

  for (const [index, { name, port, cacheDir, stop }] of [...nodes].entries()) {
    entries = nodes.filter((node) => node.name !== name);
    await stop();
    nodes[index] = await start(name, { port, cacheDir });
    await meshOf(nodes);
  }
  await masterOf(nodes);
  expect(await end()).toEqual([]);
});

test('a bucket that was made with one replica gets three once there are servers for them', async () => {
  const servers = await startNatsCluster();
  onTestFinished(() => Promise.all(servers.map((server) => server.stop())));
  const connection = await connect({ servers: servers[0].url });
  onTestFinished(() => connection.close());
  const { streams } = await jetstreamManager(connection, { checkAPI: false });
  const purges = async () =>
    (await streams.list().next()).find(({ config }) => /purges/.test(config.name))?.config;
  const start = async () => {
    const node = await startNode('a', { origin: library, nats: servers[0].url });
    onTestFinished(() => node.stop('SIGKILL'));
    await expect.poll(purges).toMatchObject({ num_replicas: 3 });
    return node;
  };
  await (await start()).stop();
  await expect
    .poll(async () => (await streams.update((await purges()).name, { num_replicas: 1 })).config)
    .toMatchObject({ num_replicas: 1 });
  await start();
});
