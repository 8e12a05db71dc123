import { coordinated } from '../en-route/coordinated.js';
import { CLASS_SHARES, libraryOf } from '../en-route/library.js';
import { NclCache } from '../en-route/ncl-cache.js';
import { BASELINES } from '../en-route/placers.js';
import { RacCache } from '../en-route/rac-cache.js';
import { type CacheNetwork, findCopy, routesOf } from '../en-route/routes.js';
import { Random, zipfWeights } from '../random.js';
import { count, number, type Outcome, type Scenario, share, TOPOLOGY, type ValuesOf } from '../scenario.js';
import { grownWaxman, tree } from '../topology/generators.js';
import { describeTopology } from '../topology/topology.js';

const LINKS_PER_ROUTER = 2;
const REQUESTS_PER_SECOND_PER_CACHE = 0.2;
const MAX_CACHES_TIMES_TITLES = 20_000_000;
const MAX_TITLES = 200_000;

const parameters = {
  routers: count(1000, 2, 5000, 'nodes of the generated graph'),
  caches: count(200, 1, 2000, 'nodes with a cache and viewers, or all if there are fewer'),
  origins: count(5, 1, 100, 'origins'),
  objects: count(1000, 1, 100_000, 'titles at each origin'),
  zipf: number(0.8, 0, 5, 'how steeply popularity falls'),
  cache: number(0.03, 0, 10, 'each cache, as a share of all originals'),
  alpha: number(0.5, 0, 1, 'the weight of the network against CPU'),
  delay: number(0.4, 0, 1000, 'the mean cost of carrying 1 MB over a link, where decoding it costs 0.1'),
  requests: count(1_000_000, 2, 1e8, 'requests in the run'),
  depth: count(0, 0, 64, 'if not 0, the caches form a tree of this many levels below the origins'),
  topology: TOPOLOGY,
};

type EnRouteValues = ValuesOf<typeof parameters>;

export const enRoute: Scenario<EnRouteValues> = {
  name: 'en-route',
  summary: 'Chains of transcoding caches: which copy serves a request, and who keeps one on the way back',
  credit: 'Li, Feng, Gu, Lu and Chen, Journal of Software 19(4), 2008',
  parameters,
  policies: ['opt', ...Object.keys(BASELINES)],
  variants: ['opt-rac', 'opt-lazy', 'opt-local'],
  metrics: {
    csr: { label: 'Cost saved, as a share of that with no caches', digits: 3 },
    exactHits: { label: 'Hits on the version asked for', digits: 3 },
    usefulHits: { label: 'Hits on a version to make it from', digits: 3 },
    hits: { label: 'All hits', digits: 3 },
    pathCaches: { label: "Caches between a viewer and the origin, with the viewer's own", digits: 1 },
  },
  sweeps: [
    {
      parameter: 'cache',
      values: [0.01, 0.03, 0.05, 0.1],
      label: 'Each cache, as a share of all originals',
      figures: { csr: '4', exactHits: '5', usefulHits: '6' },
    },
    { parameter: 'zipf', values: [0.7, 0.8, 1, 1.2], label: 'Zipf exponent', figures: { csr: '7' } },
    { parameter: 'alpha', values: [0.1, 0.3, 0.5, 0.7, 0.9], label: 'α', figures: { csr: '8' } },
    {
      parameter: 'depth',
      values: [2, 4, 8, 16],
      label: 'Levels of a tree of caches',
      figures: { csr: undefined },
      isOfGenerated: true,
    },
  ],
  objection({ caches, origins, objects, depth, topology }) {
    if (depth > 0 && topology) {
      return 'depth makes a tree, so it cannot go with topology';
    }
    if (origins * objects > MAX_TITLES || caches * origins * objects > MAX_CACHES_TIMES_TITLES) {
      return `origins times objects must be at most ${MAX_TITLES}, and that times caches at most ${MAX_CACHES_TIMES_TITLES}`;
    }
    if (depth === 1 && caches > 1) {
      return 'a tree has one cache at its top, so depth must be at least 2';
    }
    return depth > caches ? `a tree of depth ${depth} needs at least ${depth} caches` : undefined;
  },
  describe(values, seed) {
    const { topology, origins } = networkOf(values, seed);
    return describeTopology(topology, origins);
  },
  run,
};

function networkOf(values: EnRouteValues, seed: number): CacheNetwork {
  const random = new Random(seed, 'network');
  if (values.depth > 0) {
    const topology = tree(values.caches, values.depth, random);
    const caches = topology.links.map(({ from }) => from);
    return { topology, origins: new Array<number>(values.origins).fill(0), caches };
  }
  const topology = values.topology ?? grownWaxman(values.routers, LINKS_PER_ROUTER, random);
  const shuffled = topology.nodes
    .map((_, node) => ({ node, lot: random.uniform() }))
    .sort((one, other) => one.lot - other.lot)
    .map(({ node }) => node);
  // Origins and caches share nodes only where there are too few.
  const origins = Array.from({ length: values.origins }, (_, nth) => shuffled[nth % shuffled.length] ?? 0);
  return { topology, origins, caches: shuffled.slice(-values.caches) };
}

function run(values: EnRouteValues, name: string, seed: number, onProgress: (done: number) => void): Outcome {
  const { alpha, objects, requests } = values;
  const network = networkOf(values, seed);
  const routes = routesOf(network, values.delay);
  const random = new Random(seed, 'en-route');
  const library = libraryOf(values.origins * objects, random);
  const setUp = {
    caches: network.caches.length,
    titles: library.length,
    capacityBytes: values.cache * library.reduce((sum, [full]) => sum + (full?.sizeBytes ?? 0), 0),
    alpha,
    random: new Random(seed, 'placement'),
  };
  const create = () => (name === 'opt-rac' ? new RacCache(setUp) : new NclCache(setUp));
  const placer = BASELINES[name]?.(setUp) ?? coordinated(setUp, create, name === 'opt-local');
  const routing = { alpha, isLazy: name === 'opt-lazy' };
  const chooseRank = random.chooser(zipfWeights(objects, values.zipf));
  const chooseClass = random.chooser(CLASS_SHARES);
  const sums = { requests: 0, cost: 0, uncached: 0, exact: 0, useful: 0, pathCaches: 0 };
  for (let nth = 0; nth < requests; nth++) {
    const origin = random.below(values.origins);
    const route = routes[origin]?.[random.below(setUp.caches)];
    const versions = library[origin * objects + chooseRank()];
    const version = chooseClass();
    const [full, wanted] = [versions?.[0], versions?.[version]];
    if (!route || !full || !wanted) {
      throw new RangeError('A request was drawn from outside the library');
    }
    const { node: server, cost } = findCopy(route, placer.masks, { full, version }, routing);
    const held = placer.masks[route[server]?.cache ?? placer.masks.length]?.[full.title] ?? 0;
    const isExact = (held & (1 << version)) !== 0;
    const isMade = server < route.length && !isExact;
    if (nth >= Math.floor(requests / 2)) {
      sums.requests++;
      sums.cost += cost;
      sums.uncached += findCopy(route, [], { full, version }, routing).cost;
      if (isExact) {
        sums.exact++;
      }
      if (isMade) {
        sums.useful++;
      }
      sums.pathCaches += route.length;
    }
    const nowSeconds = nth / (REQUESTS_PER_SECOND_PER_CACHE * setUp.caches);
    placer.deliver({ route, server, wanted, full, isMade, nowSeconds });
    onProgress(nth / requests);
  }
  return {
    metrics: {
      csr: share(sums.uncached - sums.cost, sums.uncached),
      exactHits: share(sums.exact, sums.requests),
      usefulHits: share(sums.useful, sums.requests),
      hits: share(sums.exact + sums.useful, sums.requests),
      pathCaches: share(sums.pathCaches, sums.requests),
    },
  };
}
