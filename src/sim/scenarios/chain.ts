import {
  chooseCachingNodes,
  descend,
  type PlacementHop,
  placeNewCopy,
} from '../../policy/ccra/en-route-placement.js';
import { hashText } from '../../policy/collections/hash.js';
import type { Candidate } from '../../policy/eviction.js';
import type { Ladder, SegmentPosition } from '../../policy/model/graph.js';
import { ResourceWeights } from '../../policy/model/resource-weights.js';
import { type CacheUnderTest, cacheUnderTest, LADDER } from '../cache-under-test.js';
import { Random, zipfWeights } from '../random.js';
import { choice, count, number, type Outcome, type Scenario, share, type ValuesOf } from '../scenario.js';

const SEGMENT_BYTES = 500_000;
const MAX_REQUESTS = 1e7;
const ALPHA = 0.5;
/** An encode takes a second. */
const ONE_RUNG: Ladder = [
  { track: 0, fromSourceSeconds: 1, decodeSeconds: Infinity, encodeSeconds: Infinity },
];
const COPY = { version: 0, alpha: ALPHA, cpuCosts: [0] };

const parameters = {
  nodes: count(3, 1, 32, 'nodes in the chain'),
  cache: number(0.25, 0, 1, "each node's disk, as a share of the library"),
  titles: count(16, 1, 100_000, 'titles in the library'),
  segments: count(4, 1, 10_000, 'segments in each'),
  zipf: number(0.8, 0, 5, 'how steeply popularity falls'),
  viewings: count(200, 2, 1e7, 'viewings in the run'),
  link: number(0.001, 0, 100, 'the time that a segment takes over a link, where an encode takes 1'),
  viewers: choice(['edge', 'everywhere'], 'at which nodes viewers arrive'),
};

type ChainValues = ValuesOf<typeof parameters>;
type Segment = Candidate & { place: SegmentPosition };

const ENCODES = { encodes: undefined };

export const chain: Scenario<ChainValues> = {
  name: 'chain',
  summary: 'A short chain of small disks, whose top encodes what none of them holds',
  credit: "RAC with en-route placement, by the server's rules",
  parameters,
  policies: ['rac', 'lru', 'lfu', 'gdsf', 's3fifo', 'wtinylfu'],
  metrics: {
    encodes: { label: 'Segments encoded', digits: 0 },
    hops: { label: 'Links crossed by a request', digits: 2 },
  },
  sweeps: [
    { parameter: 'cache', values: [0.05, 0.125, 0.25, 0.5], label: "Each node's disk", figures: ENCODES },
    {
      parameter: 'link',
      values: [0.001, 0.1, 1],
      label: 'Time over a link',
      figures: { ...ENCODES, hops: undefined },
    },
  ],
  objection: ({ viewings, segments }) =>
    viewings * segments > MAX_REQUESTS
      ? `viewings times segments must be at most ${MAX_REQUESTS}`
      : undefined,
  run,
};

function run(values: ChainValues, policy: string, seed: number): Outcome {
  const { titles, segments, viewings } = values;
  const random = new Random(seed, 'viewings');
  const chooseTitle = random.chooser(zipfWeights(titles, values.zipf));
  const nodes = Array.from({ length: values.nodes }, () =>
    cacheUnderTest(policy, {
      capacityBytes: values.cache * titles * segments * SEGMENT_BYTES,
      ladder: ONE_RUNG,
      weights: new ResourceWeights({ cpu: 1, network: Infinity }),
      offered: 'outputs',
    }),
  );
  const tally = { encodes: 0, hops: 0, requests: 0 };
  for (let viewing = 0; viewing < viewings; viewing++) {
    const title = String(chooseTitle());
    const route = nodes.slice(values.viewers === 'edge' ? 0 : random.below(nodes.length));
    for (let slot = 0; slot < segments; slot++) {
      const place = {
        title,
        ladder: LADDER,
        version: 0,
        slot,
        span: 1,
        slots: segments,
        sourceBytes: 0,
        effort: 1,
      };
      const segment = {
        key: `${title}/${slot}`,
        sizeBytes: SEGMENT_BYTES,
        cost: { cpuSeconds: 1, originBytes: 0 },
        place,
      };
      const { hops, isEncoded } = serve(route, segment, values.link, viewing * segments + slot);
      if (viewing >= viewings / 2) {
        tally.encodes += isEncoded ? 1 : 0;
        tally.hops += hops;
        tally.requests++;
      }
    }
  }
  return { metrics: { encodes: tally.encodes, hops: share(tally.hops, tally.requests) } };
}

/** @param route From the viewer's node up to the top. */
function serve(route: readonly CacheUnderTest[], segment: Segment, linkCost: number, nowSeconds: number) {
  const lacking: { node: CacheUnderTest; hop: PlacementHop }[] = [];
  for (const node of route) {
    const { policy, demand } = node;
    policy.recordUse(segment, segment.place.slot === 0 ? 'start' : 'demand', nowSeconds);
    if (policy.has(segment.key)) {
      break;
    }
    const rate = demand.versionRate(hashText(segment.place.title), LADDER, 0, segment.place.slot);
    const hop = {
      rates: [Math.max(rate, lacking[0]?.hop.rates[0] ?? 0)],
      held: 0,
      linkCosts: [node === route.at(-1) ? 0 : linkCost],
      loss: policy.lossFor?.(SEGMENT_BYTES) ?? 0,
    };
    lacking.unshift({ node, hop });
  }
  const maker = lacking.length === route.length ? lacking.shift() : undefined;
  const path = lacking.map(({ hop }) => hop);
  const made = maker && placeNewCopy([1 - ALPHA], maker.hop, path, COPY);
  const keepers = made?.keepers ?? chooseCachingNodes([0], path, COPY);
  if (maker) {
    offer(maker.node, segment, made?.keeps || keepers.length === 0);
  }
  let above = made?.costs ?? [0];
  for (const [position, { node, hop }] of lacking.entries()) {
    const { costs, missCosts } = descend(above, hop, COPY, keepers.includes(position));
    offer(node, { ...segment, missCosts }, keepers.includes(position));
    above = costs;
  }
  return { hops: lacking.length, isEncoded: maker !== undefined };
}

function offer({ policy }: CacheUnderTest, segment: Segment, isPlacedHere: boolean): void {
  if (isPlacedHere) {
    policy.admit(segment);
  } else {
    policy.passOver?.(SEGMENT_BYTES);
  }
}
