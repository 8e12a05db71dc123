import { Bulletin, Listing } from '../mesh/directory.js';
import { MESH_POLICIES, MeshCaches } from '../mesh/mesh-caches.js';
import { Random, zipfWeights } from '../random.js';
import {
  choice,
  count,
  number,
  type Outcome,
  type Scenario,
  share,
  TOPOLOGY,
  type ValuesOf,
} from '../scenario.js';
import { waxman } from '../topology/generators.js';
import { allPaths, pathFrom } from '../topology/shortest-paths.js';
import { describeTopology, type Topology } from '../topology/topology.js';

const [LINK_CHANCE, LINK_REACH] = [0.2, 0.5];
const MAX_NODES = 1000;
const MAX_NODES_TIMES_OBJECTS = 2_000_000;
const MAX_BATCH = 2_000_000;

const parameters = {
  nodes: count(200, 2, MAX_NODES, 'nodes of the generated graph, of which one is the origin'),
  objects: count(100, 1, 100_000, 'objects, all of one size'),
  zipf: number(0.9, 0, 5, 'how steeply popularity falls'),
  cache: number(0.2, 0, 10, 'each cache, as a share of all objects'),
  requests: count(10_000, 2, 1e7, 'requests at each node'),
  rate: number(5, 0.001, 10_000, 'requests a second at each node'),
  stale: number(0, 0, 3600, 'seconds between batches of changes to the directory and rates; 1 in the server'),
  distance: choice(['hops', 'delay'], 'what makes a copy near'),
  topology: TOPOLOGY,
};

type MeshValues = ValuesOf<typeof parameters>;

export const mesh: Scenario<MeshValues> = {
  name: 'mesh',
  summary: 'A mesh of caches: a miss goes to the nearest copy, and the nodes on the way decide who keeps one',
  credit: 'Wang, Wang, Wu and Liu, Journal of Chinese Computer Systems 33(8), 2012',
  parameters,
  policies: MESH_POLICIES,
  variants: ['sa-damped'],
  metrics: {
    hops: { label: 'Hops for a request', digits: 3 },
    delayMs: { label: 'Delay of those hops, one way, in ms', digits: 2 },
    localHits: { label: 'Hits at the node that was asked', digits: 3 },
    hits: { label: 'Hits at any cache', digits: 3 },
    writes: { label: 'Copies written for a request', digits: 4 },
    wastedTrips: { label: 'Requests sent to a node that no longer had the object', digits: 4 },
  },
  sweeps: [
    {
      parameter: 'cache',
      values: [0.1, 0.2, 0.3, 0.4, 0.5],
      label: 'Each cache, as a share of all objects',
      figures: { hops: '2a', hits: '2b', localHits: undefined },
    },
    {
      parameter: 'nodes',
      values: [50, 100, 200, 300],
      label: 'Nodes',
      figures: { hops: '3a', hits: '3b' },
      isOfGenerated: true,
    },
    {
      parameter: 'zipf',
      values: [0.65, 0.7, 0.8, 0.9],
      label: 'Zipf exponent',
      figures: { hops: '4a', hits: '4b' },
    },
    {
      parameter: 'stale',
      values: [0, 1, 2, 4, 10],
      label: 'Seconds between batches',
      figures: { hops: undefined, writes: undefined, wastedTrips: undefined },
    },
  ],
  objection(values) {
    const nodes = values.topology?.nodes.length ?? values.nodes;
    if (nodes > MAX_NODES) {
      return `${values.topology?.name} has ${nodes} nodes, and mesh takes at most ${MAX_NODES}`;
    }
    if (nodes * values.objects > MAX_NODES_TIMES_OBJECTS) {
      return `nodes times objects must be at most ${MAX_NODES_TIMES_OBJECTS}`;
    }
    const isTooLarge = nodes * Math.min(values.requests, values.rate * values.stale) > MAX_BATCH;
    return isTooLarge ? `nodes times rate times stale must be at most ${MAX_BATCH}` : undefined;
  },
  describe(values, seed) {
    const { topology, origin } = networkOf(values, seed);
    return describeTopology(topology, [origin]);
  },
  run,
};

function networkOf(values: MeshValues, seed: number): { topology: Topology; origin: number } {
  const random = new Random(seed, 'network');
  const topology = values.topology ?? waxman(values.nodes, LINK_CHANCE, LINK_REACH, random);
  return { topology, origin: random.below(topology.nodes.length) };
}

function run(values: MeshValues, name: string, seed: number, onProgress: (done: number) => void): Outcome {
  const { topology, origin } = networkOf(values, seed);
  const measure = values.distance === 'delay' ? 'delay' : 'hops';
  const paths = allPaths(topology, measure);
  const distances = paths.map(({ hops, delaysMs }) => (measure === 'hops' ? hops : delaysMs));
  const listings = Array.from({ length: values.objects }, () => new Listing(distances, origin));
  const bulletin = new Bulletin(values.stale);
  const capacity = Math.round(values.cache * values.objects);
  const caches = new MeshCaches(name, capacity, distances, bulletin, new Random(seed, 'placement'));
  const random = new Random(seed, 'mesh');
  const chooseObject = random.chooser(zipfWeights(values.objects, values.zipf));
  const requesters = topology.nodes.length - 1;
  const requests = values.requests * requesters;
  const unmeasured = Math.floor(requests / 2);
  const blank = { hops: 0, delayMs: 0, localHits: 0, hits: 0, wastedTrips: 0 };
  let sums = { ...blank };

  const travel = (node: number, server: number) => {
    sums.hops += paths[server]?.hops[node] ?? 0;
    sums.delayMs += paths[server]?.delaysMs[node] ?? 0;
  };
  const request = (node: number, object: Listing) => {
    bulletin.tell(object, 'count', node);
    if (caches.use(node, object)) {
      sums.localHits++;
      sums.hits++;
      return;
    }
    let server = object.holderFor(node);
    travel(node, server);
    if (server !== origin && !caches.use(server, object)) {
      sums.wastedTrips++;
      server = origin;
      travel(node, server);
    }
    if (server !== origin) {
      sums.hits++;
    }
    const toServer = paths[server];
    const path = toServer ? pathFrom(node, toServer) : [];
    caches.place(
      object,
      path.filter((each) => each !== origin),
      server,
    );
  };
  for (let nth = 0; nth < requests; nth++) {
    if (nth === unmeasured) {
      sums = { ...blank };
      caches.writes = 0;
    }
    bulletin.passTime(nth / (values.rate * requesters));
    const node = (origin + 1 + random.below(requesters)) % topology.nodes.length;
    const object = listings[chooseObject()];
    if (object) {
      request(node, object);
    }
    onProgress(nth / requests);
  }
  const totals = Object.entries({ ...sums, writes: caches.writes });
  return {
    metrics: Object.fromEntries(totals.map(([metric, sum]) => [metric, share(sum, requests - unmeasured)])),
  };
}
