import { copyFileSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { open } from 'lmdb';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { POLICY_NAMES } from '../src/policy/policies.js';
import { board, chirp, H264, makeClip, STEREO_AAC, steadyClip } from './support/clips.js';
import { openStream } from './support/hls.js';
import { startWebOrigin } from './support/web-origin.js';
import { get, getAs, make, scratch, startWeir } from './support/weir.js';

const library = scratch();
const COPIES = ['a', 'b', 'c', 'd', 'e', 'f'].map((name) => `${name}.mp4`);
let origin;

beforeAll(async () => {
  const first = await steadyClip(library, COPIES[0]);
  for (const name of COPIES.slice(1)) {
    copyFileSync(first, join(library, name));
  }
  await makeClip(library, 'big.mp4', ['-stream_loop', '4', '-i', first, '-c', 'copy']);
  await makeClip(
    library,
    'long.mp4',
    board({ size: '64x36', seconds: 60 }),
    chirp({ seconds: 60 }),
    H264,
    STEREO_AAC,
  );
  origin = await startWebOrigin(library);
});
afterAll(() => origin.stop());

async function serve(args, { from = library, cacheDir } = {}) {
  const weir = await startWeir(from, {
    args: ['--admin-token', 'token', '--workers', '1', ...args],
    cacheDir,
  });
  onTestFinished(() => weir.stop());
  const streams = new Map();
  const urls = async (path, id) => {
    streams.set(path, streams.get(path) ?? (await openStream(weir.master(path))));
    return streams
      .get(path)
      .named(id)
      .segments.map(({ url }) => url);
  };
  const headers = { authorization: 'Bearer token', 'content-type': 'application/json' };
  const api = async (route, body) =>
    (
      await get(`${weir.url}/api/${route}`, {
        headers,
        method: body ? 'POST' : 'GET',
        body: JSON.stringify(body),
      })
    ).body;
  let viewers = 0;
  return {
    weir,
    urls,
    api,
    /** As a new viewer, from start to end. */
    async watch(path, id) {
      const viewer = `viewer ${viewers++}`;
      const details = [];
      for (const url of await urls(path, id)) {
        details.push((await getAs(viewer, url)).detail);
      }
      return details;
    },
    async kept(path, prefix = '') {
      const { objects } = JSON.parse(await api(`objects?${new URLSearchParams({ path, prefix })}`));
      return new Map(objects.map((object) => [object.name, object]));
    },
  };
}

const NO_MEMORY = ['--memory-size', '0'];
/** Room for one title's copied segments and a half. */
const TIGHT = [...NO_MEMORY, '--cache-size', '1900kB'];

test.each([
  ['by default', [], 6],
  ['but not under lru', ['--policy', 'lru'], 0],
])('a popular title outlasts a run of titles that are watched once, %s', async (_, args, keptSegments) => {
  const { watch, kept } = await serve([...TIGHT, ...args]);
  for (let viewer = 0; viewer < 12; viewer++) {
    await watch(COPIES[0], 'source');
  }
  for (const path of COPIES.slice(1)) {
    await watch(path, 'source');
  }
  expect((await kept(COPIES[0], 'source/')).size).toBe(keptSegments);
});

test('of two renditions that are as popular, the one that was expensive to make is kept', async () => {
  const { watch, kept } = await serve(TIGHT);
  await watch(COPIES[0], '240p');
  for (const path of COPIES) {
    await watch(path, 'source');
  }
  expect((await kept(COPIES[0], '240p/')).size).toBe(6);
});

test('--alpha chooses between what saves CPU and what saves bytes, and is shown', async () => {
  const encodesKeptAt = async (alpha) => {
    const args = [
      ...NO_MEMORY,
      '--cache-size',
      '900kB',
      '--origin-bandwidth',
      '100MB',
      '--alpha',
      `${alpha}`,
    ];
    const { weir, watch, kept, api } = await serve(args, { from: origin.url });
    await watch(COPIES[0], '240p');
    // Downloads make the source's blocks save more bytes than the segments do, and they save no CPU.
    for (let download = 0; download < 10; download++) {
      await get(`${weir.url}/raw/${COPIES[1]}`);
    }
    expect(JSON.parse(await api('status'))).toMatchObject({ alpha, isAlphaFixed: true });
    expect(await weir.metric('weir_alpha')).toBe(alpha);
    return (await kept(COPIES[0], '240p/')).size;
  };
  const [forCpu, forBytes] = await Promise.all([0, 1].map(encodesKeptAt));
  expect(forCpu).toBe(6);
  expect(forBytes).toBeLessThan(3);
});

test('demand for what was never kept survives a restart, and decides what is kept after it', async () => {
  const first = await serve(['--cache-size', '0']);
  for (let viewer = 0; viewer < 20; viewer++) {
    await first.watch(COPIES[0], 'source');
  }
  await first.weir.stop();
  const { watch, kept } = await serve(TIGHT, { cacheDir: first.weir.cacheDir });
  await watch(COPIES[0], 'source');
  for (const path of [1, 1, 2, 2, 3, 3].map((index) => COPIES[index])) {
    await watch(path, 'source');
  }
  expect((await kept(COPIES[0], 'source/')).size).toBe(6);
});

test('a file that is replaced hands its popularity to the new version, and the old one makes way', async () => {
  const from = scratch();
  const put = (name, source) => copyFileSync(join(library, source), join(from, name));
  put('hot.mp4', COPIES[0]);
  const { weir, watch, kept } = await serve([...TIGHT, '--revalidate', '0'], { from });
  for (let viewer = 0; viewer < 12; viewer++) {
    await watch('hot.mp4', 'source');
  }
  put('hot.mp4', 'big.mp4');
  const { segments } = (await openStream(weir.master('hot.mp4'))).named('source');
  for (const { url } of segments.slice(0, 6)) {
    await getAs('the first of the new', url);
  }
  const held = await kept('hot.mp4', 'source/');
  expect([0, 1, 2, 3, 4, 5].filter((index) => !held.has(`source/${index}`))).toEqual([]);
});

test('what is warmed is kept, though the cache is full of what is in demand', async () => {
  const { watch, kept, api } = await serve([...NO_MEMORY, '--cache-size', '3MB']);
  for (const path of [...COPIES.slice(1, 4), ...COPIES.slice(1, 4), ...COPIES.slice(1, 4)]) {
    await watch(path, 'source');
  }
  const events = String(await api('warm', { path: COPIES[0] }))
    .trim()
    .split('\n');
  expect(JSON.parse(events.at(-1))).toMatchObject({ event: 'finished', failed: 0, evicted: 0 });
  expect((await kept(COPIES[0])).get('source/5').isWarmed).toBe(true);
});

test('warming says so when only memory has room for a title', async () => {
  const { api } = await serve(['--cache-size', '500kB']);
  const events = String(await api('warm', { path: COPIES[0] }))
    .trim()
    .split('\n');
  expect(JSON.parse(events.at(-1)).evicted).toBeGreaterThan(3);
});

test("the API gives each object's rate, its cost to remake and its value, which depend on what else is held", async () => {
  const { weir, urls, watch, kept } = await serve([], { from: origin.url });
  const [path] = COPIES;
  await make((await urls(path, '240p'))[2]);
  const before = await kept(path);
  const alone = before.get('240p/2');
  expect(alone).toMatchObject({ making: 'transcode', tier: 'memory', isWarmed: false });
  // The one job that has run is all that the cost model knows.
  expect(alone.remake.cpuSeconds / alone.cost.cpuSeconds).toBeGreaterThan(0.8);
  expect(alone.remake.cpuSeconds / alone.cost.cpuSeconds).toBeLessThan(1.25);
  expect(alone.cpuSecondsPerSecond).toBeCloseTo(alone.rate * alone.remake.cpuSeconds, 6);
  expect(before.get('block/2').originBytesPerSecond).toBeGreaterThan(0);

  await watch(path, 'source');
  expect((await kept(path)).get('block/2').value).toBeGreaterThan(0);
  await watch(path, 'a0');
  const after = await kept(path);
  expect(after.get('240p/2').remake.originBytes).toBe(0);
  expect(after.get('source/2').rate).toBeGreaterThan(after.get('240p/2').rate);
  // With the video and the audio both held, nothing needs the source's middle. Its ends hold the index.
  expect([after.get('block/2').value, after.get('block/0').value > 0]).toEqual([0, true]);
  expect([...(await kept(path, 'a0/')).keys()]).toEqual([0, 1, 2, 3, 4, 5].map((index) => `a0/${index}`));
  expect(
    (await get(`${weir.url}/api/objects?path=nope.mp4`, { headers: { authorization: 'Bearer token' } }))
      .status,
  ).toBe(404);
});

test('blocks that nothing needs any more make way first, and downloads make them worth keeping', async () => {
  const args = [...NO_MEMORY, '--cache-size', '9MB', '--origin-bandwidth', '100MB'];
  const { weir, watch, kept } = await serve(args, { from: origin.url });
  const inner = async (path) =>
    [...(await kept(path, 'block/')).keys()].filter((name) => /\/[123]$/.test(name)).length;
  await watch(COPIES[0], 'source');
  await watch(COPIES[0], 'a0');
  expect(await inner(COPIES[0])).toBe(3);
  for (let download = 0; download < 20; download++) {
    await get(`${weir.url}/raw/big.mp4`);
  }
  await watch(COPIES[1], 'source');
  expect([await inner(COPIES[0]), await inner('big.mp4')]).toEqual([0, 3]);
  // The audio is as old as those blocks, and small for the reads of the source that it spares.
  expect((await kept(COPIES[0], 'a0/')).size).toBe(6);
});

test("the metrics count what hits save, and not a viewer's own prefetch", async () => {
  const { weir, watch, kept } = await serve([], { from: origin.url });
  const saved = () =>
    Promise.all(['cpu_seconds', 'origin_bytes'].map((name) => weir.metric(`weir_saved_${name}_total`)));
  await watch(COPIES[0], '240p');
  const [cpuBefore, bytesBefore] = await saved();
  expect(cpuBefore).toBe(0);
  await watch(COPIES[0], '240p');
  const [cpuSeconds, originBytes] = await saved();
  const spent = [...(await kept(COPIES[0], '240p/')).values()].reduce(
    (sum, { cost }) => sum + cost.cpuSeconds,
    0,
  );
  expect(cpuSeconds / spent).toBeGreaterThan(0.5);
  expect(cpuSeconds / spent).toBeLessThan(2);
  expect((originBytes - bytesBefore) / readFileSync(join(library, COPIES[0])).length).toBeCloseTo(1, 1);
});

const ONE_KIND = { fvo: ['block/7'], tvo: ['240p/9'], 'fvo-tvo': ['240p/9'] };

test.each(POLICY_NAMES.map((name) => [name, ONE_KIND[name] ?? ['block/7', '240p/9']]))(
  '--policy %s keeps %j',
  async (policy, names) => {
    const { urls, kept, api } = await serve(['--policy', policy], { from: origin.url });
    await make((await urls('big.mp4', '240p'))[9]);
    const held = await kept('big.mp4');
    expect(['block/7', '240p/9'].filter((name) => held.has(name))).toEqual(names);
    expect(JSON.parse(await api('status')).policy).toBe(policy);
  },
);

test('a cache folder from before objects had places opens whole, and they get one when asked for', async () => {
  const first = await serve([]);
  await first.watch(COPIES[0], 'source');
  await first.weir.stop();
  const { cacheDir } = first.weir;
  rmSync(join(cacheDir, 'knowledge'));
  const index = open({ path: join(cacheDir, 'index.mdb') });
  for (const { key, value } of index.getRange()) {
    const { place, ...entry } = value;
    await index.put(key, entry);
  }
  await index.close();

  const second = await serve([], { cacheDir });
  const unplaced = (await second.kept(COPIES[0])).get('source/3');
  expect(unplaced.remake.originBytes).toBe(unplaced.cost.originBytes);
  expect(await second.watch(COPIES[0], 'source')).toEqual(Array(6).fill('disk'));
  await second.weir.stop();
  const placed = (await (await serve([], { cacheDir })).kept(COPIES[0])).get('source/3');
  expect(placed.remake.originBytes / placed.sizeBytes).toBeCloseTo(1.05, 1);
});

test("what finds a remote title's objects is worth more than they are", async () => {
  const first = await serve([...NO_MEMORY, '--cache-size', '1MB'], { from: origin.url });
  await first.watch(COPIES[0], '240p');
  await first.watch(COPIES[1], 'source');
  await first.weir.stop();
  origin.meddle = ({ response }) => response.destroy();
  onTestFinished(() => {
    origin.meddle = undefined;
  });
  const second = await serve([], { from: origin.url, cacheDir: first.weir.cacheDir });
  expect(await make((await second.urls(COPIES[0], '240p'))[0])).toBe('disk');
});

test('a damaged record of demand costs nothing that is cached', async () => {
  const first = await serve([]);
  await first.watch(COPIES[0], 'source');
  await first.weir.stop();
  const file = join(first.weir.cacheDir, 'knowledge');
  writeFileSync(file, readFileSync(file).subarray(0, 1000));
  const { weir, watch } = await serve([], { cacheDir: first.weir.cacheDir });
  expect(await watch(COPIES[0], 'source')).toEqual(Array(6).fill('disk'));
  expect(weir.output.stderr).toContain('learned afresh');
});

test.each([
  ['under ROC', [], 'memory', 1],
  ['and under LRU from disk', ['--memory-policy', 'lru'], 'disk', 0],
])('a viewer who follows another is served from memory %s', async (_, args, detail, intervals) => {
  const first = await serve([]);
  await first.watch('long.mp4', 'a0');
  for (const path of COPIES) {
    await first.watch(path, 'source');
  }
  await first.weir.stop();
  const { weir, urls } = await serve(['--memory-size', '700kB', ...args], { cacheDir: first.weir.cacheDir });
  const film = await urls('long.mp4', 'a0');
  const others = (await Promise.all(COPIES.map((path) => urls(path, 'source')))).flat();
  const details = [];
  // Both are at one address with one agent. Only CMCD tells them apart, in a header or in the query.
  for (let index = 0; index < 20; index++) {
    await getAs('leader', film[index]);
    await make(others[index]);
    if (index >= 5) {
      details.push(
        (await get(`${film[index - 5]}?CMCD=${encodeURIComponent('bl=2100,sid="follower"')}`)).detail,
      );
    }
  }
  expect(details.slice(6)).toEqual(Array(9).fill(detail));
  expect(await weir.metric('weir_intervals')).toBe(intervals);
  const heldSegments = async () => Math.round((await weir.metric('weir_interval_bytes')) / 50_000);
  expect(await heldSegments()).toBe(5 * intervals);
  // After a seek the two have changed places, and only what the new leader has passed is held.
  await getAs('follower', film[28]);
  expect(await heldSegments()).toBe(intervals);
});
