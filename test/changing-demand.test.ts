import { linkSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, expect, onTestFinished, test } from 'vitest';
import { Random, zipfWeights } from '../src/sim/random.js';
import { H264, makeClip } from './support/clips.js';
import { startNode } from './support/cluster.js';
import { getAs, scratch } from './support/weir.js';

const library = scratch();
const times = (length, make) => Array.from({ length }, (_, nth) => make(nth));

let segmentBytes;

beforeAll(async () => {
  const grain = ['-f', 'lavfi', '-i', 'testsrc2=s=256x144:r=4:d=2,noise=alls=60:allf=t'];
  const piece = await makeClip(scratch(), 'piece.mp4', grain, H264, '-crf', '16');
  // The disk charges whole blocks and an index entry.
  segmentBytes = statSync(piece).size + 4096;
  for (const segments of [4, 15]) {
    const first = await makeClip(library, `${segments}-0.mp4`, [
      '-stream_loop',
      `${segments - 1}`,
      '-i',
      piece,
      '-c',
      'copy',
    ]);
    for (let title = 1; title < 16; title++) {
      linkSync(first, join(library, `${segments}-${title}.mp4`));
    }
  }
});

/** A node with no memory tier. Its titles are copied, which is quick, and a policy treats that as any other job. */
async function start(name, { titles, segments, room }, settings) {
  const sizes = {
    'memory-size': '0',
    'cache-size': String(room * segments * segmentBytes + titles * 10_000),
  };
  // Refined segments would make room at times that differ from run to run.
  const weir = await startNode(name, { ...sizes, 'encoding-refine': 'off', ...settings });
  onTestFinished(() => weir.stop());
  return weir;
}

async function serve(policy, shape) {
  const weir = await start('node', shape, { origin: library, policy });
  return audienceOf(weir, weir, shape);
}

/** @param maker The node that runs the jobs. */
async function audienceOf(weir, maker, { titles, segments }) {
  const urls = [];
  for (let title = 0; title < titles; title++) {
    urls.push(await weir.urls(`${segments}-${title}.mp4`, 'source'));
  }
  let viewers = 0;
  const take = async (viewer, url) => expect((await getAs(viewer, url)).status).toBe(200);
  const watch = async (list) => {
    for (const title of list) {
      const viewer = viewers++;
      for (const url of urls[title]) {
        await take(viewer, url);
      }
    }
  };
  const jobsFor = async (action) => {
    const before = await maker.jobs();
    await action();
    return (await maker.jobs()) - before;
  };
  return { urls, take, watch, jobsFor };
}

test('a crowd that starts a new title on a full disk has each segment made at most twice', async () => {
  const { urls, take, watch, jobsFor } = await serve('rac', { titles: 5, segments: 15, room: 4 });
  await watch(times(4 * 20, (nth) => nth % 4));
  const jobs = await jobsFor(async () => {
    for (let tick = 0; tick < 30 + 15; tick++) {
      for (let viewer = Math.max(0, tick - 14); viewer <= Math.min(tick, 29); viewer++) {
        await take(`crowd ${viewer}`, urls[4][tick - viewer]);
      }
    }
  });
  expect(jobs).toBeGreaterThanOrEqual(15);
  expect(jobs).toBeLessThanOrEqual(30);
});

test('a segment is kept for the one viewer who is on the way to it', async () => {
  const { urls, take, watch, jobsFor } = await serve('rac', { titles: 9, segments: 15, room: 8 });
  // Titles come and go here, so two starts of a new one are no sign of a change.
  await watch(times(8 * 4, (nth) => nth % 8));
  const jobs = await jobsFor(async () => {
    for (let tick = 0; tick < 15 + 4; tick++) {
      await (tick < 15 && take('leader', urls[8][tick]));
      await (tick >= 4 && take('follower', urls[8][tick - 4]));
    }
  });
  expect(jobs).toBeLessThanOrEqual(15 + 7);
});

test('titles that are no longer watched make way for those that are, by their second viewing', async () => {
  const { watch, jobsFor } = await serve('rac', { titles: 10, segments: 4, room: 5 });
  await watch(times(5 * 60, (nth) => nth % 5));
  expect(await jobsFor(() => watch(times(5 * 16, (nth) => 5 + (nth % 5))))).toBeLessThanOrEqual(2 * 20);
});

test('RAC makes less than LRU while the ranks hold, and at most a tenth more once they are reversed', async () => {
  const chooseRank = new Random(1, 'viewings').chooser(zipfWeights(16, 1.2));
  const [before, after] = [times(150, chooseRank), times(100, () => 15 - chooseRank())];
  const [rac, lru] = await Promise.all(
    ['rac', 'lru'].map(async (policy) => {
      const { watch, jobsFor } = await serve(policy, { titles: 16, segments: 4, room: 4 });
      return { steady: await jobsFor(() => watch(before)), changed: await jobsFor(() => watch(after)) };
    }),
  );
  expect(rac.steady).toBeLessThan(0.9 * lru.steady);
  expect(rac.changed).toBeLessThanOrEqual(1.1 * lru.changed);
});

test('a chain of three small disks comes to hold a library that only all three have room for', async () => {
  const shape = { titles: 6, segments: 4, room: 2.5 };
  const links = [
    ['edge', 'middle'],
    ['middle', 'top'],
  ].map(([from, to]) => ({ from, to, delay: '0.001ms', bandwidth: '1000Gbit' }));
  const top = await start('top', shape, { origin: library });
  const middle = await start('middle', shape, { parent: top.url, links });
  const edge = await start('edge', shape, { parent: middle.url, links });
  const { watch, jobsFor } = await audienceOf(edge, top, shape);
  const chooseRank = new Random(1, 'viewings').chooser(zipfWeights(6, 0.8));
  await watch(times(60, chooseRank));
  expect(await jobsFor(() => watch(times(30, chooseRank)))).toBeLessThanOrEqual(4);
});
