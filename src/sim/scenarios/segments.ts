import type { Ladder } from '../../policy/model/graph.js';
import { ResourceWeights } from '../../policy/model/resource-weights.js';
import { POLICY_NAMES } from '../../policy/policies.js';
import { leastSpending } from '../bound/playback-bound.js';
import { cacheUnderTest, OFFERED } from '../cache-under-test.js';
import { watch } from '../playback.js';
import {
  BOUND,
  bytes,
  choice,
  count,
  number,
  type Outcome,
  type Scenario,
  share,
  type ValuesOf,
} from '../scenario.js';
import { SegmentNode, type Spending } from '../segment-node.js';
import { generateSessions } from '../sessions.js';

const SEGMENT_SECONDS = 2;
const RUNGS = [
  { pixels: 1920 * 1080, bitsPerSecond: 5e6, share: 0.25 },
  { pixels: 1280 * 720, bitsPerSecond: 2.8e6, share: 0.35 },
  { pixels: 854 * 480, bitsPerSecond: 1.4e6, share: 0.25 },
  { pixels: 640 * 360, bitsPerSecond: 0.8e6, share: 0.15 },
];
const MAX_SLOTS = 500_000;
/** As the server has with its default memory. */
const RECENT_BYTES = 64e6;

const parameters = {
  titles: count(500, 1, 100_000, 'titles in the library'),
  segments: count(100, 1, 10_000, 'segments of 2 s in each'),
  zipf: number(0.8, 0, 5, 'how steeply popularity falls'),
  quit: number(0.03, 0, 1, 'the chance of leaving after each segment'),
  viewings: count(40_000, 2, 1e8, 'viewings in the run'),
  rate: number(0.5, 0.001, 1000, 'viewings a second'),
  cache: number(0.1, 0, 10, 'the cache, as a share of all renditions'),
  alpha: number(0.5, 0, 1, 'the weight of bandwidth against CPU'),
  encode: number(5, 0, 1000, 'the cost of encoding a pixel, where decoding one costs 1'),
  lifetime: count(0, 0, 1e9, 'viewings for which a title keeps its popularity, on average; 0 is for ever'),
  derive: choice(
    ['any', 'one-step', 'none'],
    'what a rung can be made from: any higher one, one that was not derived (as in the server), or the original',
  ),
  ahead: count(0, 0, 10, 'segments made ahead of a viewer; the server makes 3'),
  block: bytes(
    0,
    0,
    1e9,
    'the blocks in which the source is fetched, 256KiB in the server; 0 serves it as 1080p',
  ),
  offered: OFFERED,
};

type SegmentsValues = ValuesOf<typeof parameters>;

const BOTH = { cpu: undefined, originBytes: undefined };

export const segments: Scenario<SegmentsValues> = {
  name: 'segments',
  summary: 'Adaptive streaming: viewers take segments of one rendition, and most leave early',
  credit: 'RAC, applied to segments',
  parameters,
  policies: POLICY_NAMES,
  hasBound: true,
  metrics: {
    cpu: { label: 'CPU, as a share of that with no cache', digits: 3 },
    originBytes: { label: 'Origin bytes, as a share of those with no cache', digits: 3 },
    exactHits: { label: 'Hits on the rendition asked for', digits: 3 },
    usefulHits: { label: 'Hits on a rendition to make it from', digits: 3 },
  },
  sweeps: [
    {
      parameter: 'cache',
      values: [0.02, 0.05, 0.1, 0.2, 0.4],
      label: 'Cache, as a share of all renditions',
      figures: BOTH,
    },
    { parameter: 'alpha', values: [0.05, 0.5, 0.95], label: 'α', figures: BOTH },
    { parameter: 'derive', values: ['any', 'one-step', 'none'], label: 'Deriving', figures: BOTH },
    {
      parameter: 'lifetime',
      values: [2000, 10_000, 50_000],
      label: 'Viewings for which popularity lasts',
      figures: BOTH,
    },
  ],
  objection(values) {
    if (values.titles * values.segments > MAX_SLOTS) {
      return `titles times segments must be at most ${MAX_SLOTS}`;
    }
    return values.block > 0 && values.block < 2 ** 18 ? 'block must be 0, or at least 256KiB' : undefined;
  },
  run,
};

function run(
  values: SegmentsValues,
  name: string,
  seed: number,
  onProgress: (done: number) => void,
): Outcome {
  const originalPixels = RUNGS[0]?.pixels ?? 0;
  const ladder: Ladder = RUNGS.map(({ pixels }, version) => ({
    track: 0,
    fromSourceSeconds: version === 0 ? 0 : 1 + (values.encode * pixels) / originalPixels,
    decodeSeconds: pixels / originalPixels,
    encodeSeconds: (values.encode * pixels) / originalPixels,
  }));
  const segmentBytes = RUNGS.map(({ bitsPerSecond }) =>
    new Array<number>(values.segments).fill((bitsPerSecond * SEGMENT_SECONDS) / 8),
  );
  const library = { titles: values.titles, ladder, segmentBytes, sourceBytes: segmentBytes[0] ?? [] };
  // Both resources are just enough with no cache. Only their ratio matters, so this is for one request.
  const weights = new ResourceWeights({
    cpu: RUNGS.reduce(
      (sum, rung, version) => sum + rung.share * (ladder[version]?.fromSourceSeconds ?? 0),
      0,
    ),
    network: library.sourceBytes[0] ?? 0,
  });
  weights.alpha = values.alpha;
  weights.networkShare = values.alpha;
  const capacityBytes = values.cache * values.titles * segmentBytes.flat().reduce((sum, size) => sum + size);
  const blocks = { blockBytes: values.block, recentBytes: RECENT_BYTES };
  const rules = { derive: values.derive, blocks: values.block > 0 ? blocks : undefined };
  const playback = () => ({
    library,
    sessions: generateSessions({ ...values, mix: RUNGS.map((rung) => rung.share) }, seed),
    measureFrom: Math.floor(values.viewings / 2),
    segmentSeconds: SEGMENT_SECONDS,
    ahead: values.ahead,
  });
  if (name === BOUND) {
    const { least, uncached } = leastSpending(playback, rules, capacityBytes);
    return { metrics: sharesOf(least, uncached) };
  }
  const cache = cacheUnderTest(name, { capacityBytes, ladder, weights, offered: values.offered });
  const watched = watch({
    ...playback(),
    node: new SegmentNode(cache, library, rules),
    onArrival: (arrived) => onProgress(arrived / values.viewings),
  });
  return {
    metrics: {
      ...sharesOf(watched, watched.uncached),
      exactHits: share(watched.exactHits, watched.requests),
      usefulHits: share(watched.derivedHits, watched.requests),
    },
  };
}

function sharesOf(spent: Spending, uncached: Spending) {
  return {
    cpu: share(spent.cpuSeconds, uncached.cpuSeconds),
    originBytes: share(spent.originBytes, uncached.originBytes),
  };
}
