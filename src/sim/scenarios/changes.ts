import type { Ladder } from '../../policy/model/graph.js';
import { ResourceWeights } from '../../policy/model/resource-weights.js';
import { fewestMade } from '../bound/playback-bound.js';
import { cacheUnderTest } from '../cache-under-test.js';
import { watch } from '../playback.js';
import { Random, zipfWeights } from '../random.js';
import { BOUND, choice, count, number, type Outcome, type Scenario, type ValuesOf } from '../scenario.js';
import { SegmentNode } from '../segment-node.js';

/** Demand that changes at one moment. Titles have one rung, so a policy's cost is how many segments it has encoded. */

const SEGMENT_SECONDS = 2;
const SEGMENT_BYTES = 500_000;
const MAX_REQUESTS = 1e8;
const LADDER: Ladder = [{ track: 0, fromSourceSeconds: 1, decodeSeconds: Infinity, encodeSeconds: Infinity }];

const COMMON = {
  credit: 'RAC, when demand changes',
  span: 'after the change',
  policies: ['rac', 'lru', 'lfu', 'gdsf', 's3fifo', 'wtinylfu'],
  metrics: { encodes: { label: 'Segments encoded', digits: 0 } },
};
const ENCODES = { encodes: undefined };
const AHEAD = count(3, 0, 10, 'segments made ahead of a viewer, as in the server');

interface Programme {
  titles: number;
  segments: number;
  /** In titles. */
  room: number;
  ahead: number;
  /** The title of each viewing, one after another. */
  before: number[];
  after: number[];
  /** How many segments apart those after the change start. */
  gap: number;
}

const premiereParameters = {
  titles: count(4, 1, 1000, 'titles that fill the disk'),
  watched: count(60, 1, 10_000, 'viewings of each of those'),
  viewers: count(30, 1, 10_000, 'viewers of the new title'),
  gap: count(1, 1, 10_000, 'segments between one of them and the next'),
  segments: count(15, 1, 10_000, 'segments in each title'),
  ahead: AHEAD,
};

export const premiere: Scenario<ValuesOf<typeof premiereParameters>> = {
  ...COMMON,
  name: 'premiere',
  hasBound: true,
  summary: 'The disk is full of favourites, and a crowd starts a new title',
  parameters: premiereParameters,
  sweeps: [
    { parameter: 'viewers', values: [3, 10, 30, 100], label: 'Viewers', figures: ENCODES },
    { parameter: 'gap', values: [1, 5, 20], label: 'Segments between viewers', figures: ENCODES },
  ],
  objection: ({ titles, watched, viewers, segments }) => tooMany(titles * watched + viewers, segments),
  run: ({ titles, watched, viewers, ...rest }, policy) =>
    play(policy, {
      ...rest,
      titles: titles + 1,
      room: titles,
      before: times(titles * watched, (nth) => nth % titles),
      after: times(viewers, () => titles),
    }),
};

const seasonParameters = {
  titles: count(5, 1, 1000, 'titles that fill the disk, and as many that replace them'),
  watched: count(150, 1, 10_000, 'viewings of each old title'),
  viewings: count(16, 1, 10_000, 'viewings of each new title'),
  order: choice(['in-turn', 'random', 'by-title'], 'in what order the new titles are watched'),
  segments: count(8, 1, 10_000, 'segments in each title'),
  ahead: AHEAD,
};

export const newSeason: Scenario<ValuesOf<typeof seasonParameters>> = {
  ...COMMON,
  name: 'new-season',
  hasBound: true,
  summary: 'The titles that fill the disk are never watched again, and others are',
  parameters: seasonParameters,
  sweeps: [
    { parameter: 'titles', values: [2, 5, 20], label: 'Titles', figures: ENCODES },
    { parameter: 'order', values: ['in-turn', 'random', 'by-title'], label: 'Order', figures: ENCODES },
  ],
  objection: ({ titles, watched, viewings, segments }) => tooMany(titles * (watched + viewings), segments),
  run({ titles, watched, viewings, order, segments, ahead }, policy, seed) {
    const random = new Random(seed, 'viewings');
    const choose = (nth: number) => {
      if (order === 'random') {
        return random.below(titles);
      }
      return order === 'by-title' ? Math.floor(nth / viewings) : nth % titles;
    };
    return play(policy, {
      titles: 2 * titles,
      segments,
      room: titles,
      ahead,
      before: times(titles * watched, (nth) => nth % titles),
      after: times(titles * viewings, (nth) => titles + choose(nth)),
      gap: segments,
    });
  },
};

const reversalParameters = {
  titles: count(16, 2, 10_000, 'titles in the library'),
  zipf: number(1.2, 0, 5, 'how steeply popularity falls'),
  cache: number(0.25, 0, 1, 'the cache, as a share of the library'),
  watched: count(300, 1, 1e7, 'viewings before the ranks are reversed'),
  viewings: count(100, 1, 1e7, 'viewings after that'),
  segments: count(4, 1, 10_000, 'segments in each title'),
  ahead: AHEAD,
};

export const reversal: Scenario<ValuesOf<typeof reversalParameters>> = {
  ...COMMON,
  name: 'reversal',
  hasBound: true,
  summary: 'The least watched titles become the most watched',
  parameters: reversalParameters,
  sweeps: [
    {
      parameter: 'viewings',
      values: [30, 100, 300, 1000],
      label: 'Viewings after the change',
      figures: ENCODES,
    },
    {
      parameter: 'cache',
      values: [0.125, 0.25, 0.5],
      label: 'Cache, as a share of the library',
      figures: ENCODES,
    },
  ],
  objection: ({ watched, viewings, segments }) => tooMany(watched + viewings, segments),
  run({ titles, zipf, cache, watched, viewings, segments, ahead }, policy, seed) {
    const chooseRank = new Random(seed, 'viewings').chooser(zipfWeights(titles, zipf));
    return play(policy, {
      titles,
      segments,
      room: cache * titles,
      ahead,
      before: times(watched, chooseRank),
      after: times(viewings, () => titles - 1 - chooseRank()),
      gap: segments,
    });
  },
};

function play(policy: string, { titles, segments, room, ahead, before, after, gap }: Programme): Outcome {
  const sizes = times(segments, () => SEGMENT_BYTES);
  const library = { titles, ladder: LADDER, segmentBytes: [sizes], sourceBytes: sizes };
  const capacityBytes = room * segments * SEGMENT_BYTES;
  const sessions = [...before, ...after].map((title, nth) => {
    const startSlot = Math.min(nth, before.length) * segments + Math.max(0, nth - before.length) * gap;
    return { startSeconds: startSlot * SEGMENT_SECONDS, title, version: 0, segments };
  });
  const playback = {
    library,
    sessions: sessions.values(),
    measureFrom: before.length,
    segmentSeconds: SEGMENT_SECONDS,
    ahead,
  };
  if (policy === BOUND) {
    const capacity = Math.floor(capacityBytes / SEGMENT_BYTES);
    return { metrics: { encodes: fewestMade(playback, capacity, after.length * segments) } };
  }
  const cache = cacheUnderTest(policy, {
    capacityBytes,
    ladder: LADDER,
    weights: new ResourceWeights({ cpu: 1, network: Infinity }),
    offered: 'outputs',
  });
  const node = new SegmentNode(cache, library, { derive: 'none', blocks: undefined });
  return { metrics: { encodes: watch({ ...playback, node }).cpuSeconds } };
}

function tooMany(viewings: number, segments: number): string | undefined {
  return viewings * segments > MAX_REQUESTS
    ? `viewings times segments must be at most ${MAX_REQUESTS}`
    : undefined;
}

function times(length: number, make: (nth: number) => number): number[] {
  return Array.from({ length }, (_, nth) => make(nth));
}
