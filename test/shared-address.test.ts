import { linkSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { H264, makeClip } from './support/clips.js';
import { until } from './support/cluster.js';
import { openStream } from './support/hls.js';
import { get, make, ONE_WORKER, scratch, startWeir } from './support/weir.js';

/** Every request here has one address and one agent, and no CMCD. */

const library = scratch();
const range = (count) => Array.from({ length: count }, (_, index) => index);
let weir;

beforeAll(async () => {
  const inputs = (...sources) => sources.flatMap((source) => ['-f', 'lavfi', '-i', source]);
  const looped = async (name, loops, ...args) => {
    const piece = await makeClip(scratch(), 'piece.mp4', ...args);
    return makeClip(library, name, ['-stream_loop', String(loops - 1), '-i', piece, '-c', 'copy']);
  };
  const small = inputs('color=s=160x90:r=5:d=2');
  const tiny = await looped('tiny.mp4', 100, small, inputs('anullsrc=d=2'), ['-c:v', 'mpeg4', '-c:a', 'aac']);
  for (const name of ['seeks', 'random', 'lone']) {
    linkSync(tiny, join(library, `${name}.mp4`));
  }
  await looped('aligned.mp4', 20, inputs('color=s=640x360:r=5:d=6'), H264, ['-g', '30']);
  await looped('large.mp4', 200, inputs('color=s=1280x720:r=5:d=2'), ['-c:v', 'mpeg4', '-g', '10']);
  weir = await startWeir(library, { args: ['--revalidate', '1h'], env: ONE_WORKER });
});
afterAll(() => weir.stop('SIGKILL'));

const idle = () => until(async () => (await weir.metric('weir_active_jobs')) === 0);
const admitted = () => weir.metric('weir_viewers_admitted_total');
const isReady = async ({ url }) => ['memory', 'disk'].includes((await get(url)).detail);

/** While the worker is held, what one viewer's request has set off is still there for the next to cancel. */
async function holding(action) {
  const [worker] = weir.workers();
  process.kill(worker, 'SIGSTOP');
  try {
    return await action();
  } finally {
    process.kill(worker, 'SIGCONT');
  }
}

/** The segments are asked for in turn. Returns how many were ready. */
async function round(segments) {
  const asking = await holding(async () => {
    const requests = [];
    for (const segment of segments) {
      requests.push(isReady(segment));
      await weir.metric('weir_viewers');
    }
    return requests;
  });
  const ready = await Promise.all(asking);
  await idle();
  return ready.filter(Boolean).length;
}

/** Plays lists of segments side by side, from a cached start. Returns how many were ready in each round after that. */
async function playTogether(lists) {
  for (const [first] of lists) {
    await make(first.url);
  }
  const ready = [];
  for (const step of range(lists[0].length)) {
    ready.push(await round(lists.map((segments) => segments[step])));
  }
  return ready.slice(1);
}

const openAs = (viewers, path) => Promise.all(range(viewers).map(() => openStream(weir.master(path))));

test('eight viewers each find their video and audio ready', async () => {
  const before = await admitted();
  const lists = (await openAs(8, 'tiny.mp4')).flatMap(({ variants, audio }, nth) =>
    [variants[0], audio[0]].map(({ segments }) => segments.slice(12 * nth, 12 * nth + 4)),
  );
  expect([await playTogether(lists), (await admitted()) - before]).toEqual([[16, 16, 16], 8]);
});

test('viewers whose manifests came from a cache are told apart, and one who seeks stays one', async () => {
  const before = await admitted();
  const [{ variants }] = await openAs(1, 'seeks.mp4');
  const from = (...starts) => starts.map((start) => variants[0].segments.slice(start, start + 4));
  expect((await playTogether(from(0, 20, 40))).at(-1)).toBe(3);
  expect((await admitted()) - before).toBe(3);
  expect((await playTogether(from(4, 70, 44))).slice(1)).toEqual([3, 3]);
  expect((await admitted()) - before).toBe(3);
});

test('viewers of aligned segments are followed from one rung to another', async () => {
  const before = await admitted();
  const streams = await openAs(2, 'aligned.mp4');
  const lists = streams.map(({ named }, nth) =>
    ['source', 'source', '240p', '240p', 'source'].map((id, step) => named(id).segments[10 * nth + step]),
  );
  expect(lists[0].map(({ seconds }) => seconds)).toEqual([6, 6, 6, 6, 6]);
  for (const step of range(5)) {
    for (const list of lists) {
      expect((await get(list[step].url)).status).toBe(200);
    }
    await idle();
    if (step === 3) {
      const next = streams.map(({ named }, nth) => named('240p').segments[10 * nth + 4].url);
      expect(await Promise.all(next.map(make))).toEqual(['memory', 'memory']);
    }
  }
  expect((await admitted()) - before).toBe(2);
});

test('a lone viewer who seeks, reloads and asks out of order is one viewer', async () => {
  const before = await admitted();
  for (const indices of [
    [0, 1, 2, 50, 51, 52, 3, 4],
    [20, 22, 21, 23, 24],
  ]) {
    const [{ variants }] = await openAs(1, 'lone.mp4');
    for (const index of indices) {
      await get(variants[0].segments[index].url);
    }
  }
  expect((await admitted()) - before).toBe(1);
});

test('requests at random places are one viewer, with the prefetch of one', async () => {
  const before = await admitted();
  const [{ variants }] = await openAs(1, 'random.mp4');
  const { segments } = variants[0];
  const scattered = [60, 10, 90, 30, 80, 20, 70, 40];
  for (const index of scattered) {
    await make(segments[index].url);
  }
  await idle();
  await holding(async () => {
    for (const index of scattered) {
      await get(segments[index].url);
    }
    // The one that the worker was given cannot be called off until the worker answers.
    await expect.poll(() => weir.metric('weir_active_jobs')).toBeLessThanOrEqual(2);
  });
  let seed = 1;
  for (const _ of range(40)) {
    seed = (seed * 48_271) % 2_147_483_647;
    await get(segments[seed % 100].url);
  }
  expect((await admitted()) - before).toBe(1);
});

test('under overload newcomers are refused, and those who are watching play on and seek', async () => {
  const [{ named }] = await openAs(1, 'large.mp4');
  const [before, blocked] = [await admitted(), () => weir.metric('weir_blocked_total')];
  const ask = (index) => get(named('720p').segments[index].url).catch(() => {});
  await idle();
  process.kill(weir.workers()[0], 'SIGSTOP');
  for (const nth of range(8)) {
    if (nth === 0 || (await get(weir.master('large.mp4'))).status === 200) {
      ask(24 * nth);
    }
    await until(async () => (await admitted()) - before + (await blocked()) === nth + 1);
  }
  const refused = await blocked();
  expect(refused).toBeGreaterThan(0);
  const asking = [ask(1), ask(195)];
  await weir.metric('weir_viewers');
  process.kill(weir.workers()[0], 'SIGCONT');
  expect((await Promise.all(asking)).map(({ status }) => status)).toEqual([200, 200]);
  expect([await blocked(), (await admitted()) - before]).toEqual([refused, 8 - refused]);
});
