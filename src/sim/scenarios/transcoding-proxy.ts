import type { Candidate } from '../../policy/eviction.js';
import { chooseSource } from '../../policy/fill/source-choice.js';
import { cpuToMake, type Ladder, SOURCE } from '../../policy/model/graph.js';
import { type PerResource, ResourceWeights, shortResource } from '../../policy/model/resource-weights.js';
import { POLICY_NAMES } from '../../policy/policies.js';
import { type StreamRequest, streamBound } from '../bound/stream-bound.js';
import { type CacheUnderTest, cacheUnderTest, LADDER, OFFERED } from '../cache-under-test.js';
import { Events } from '../events.js';
import { Random, zipfWeights } from '../random.js';
import { BOUND, count, number, type Outcome, type Scenario, share, type ValuesOf } from '../scenario.js';

const CLASS_SHARES = [0.15, 0.2, 0.3, 0.2, 0.15];
const TRANSCODED_SHARE = 1 - (CLASS_SHARES[0] ?? 0);
const CLASS_SIZES = [1, 0.8, 0.6, 0.4, 0.25];
const CPU_FROM_ORIGINAL = 0.01;
/** The paper's matrix: the share of one CPU that a stream takes, by the version it is made from. */
export const PAPER_LADDER: Ladder = [CPU_FROM_ORIGINAL, 0.008, 0.006, Infinity, Infinity].map(
  (decodeSeconds, version) => ({
    track: 0,
    fromSourceSeconds: version === 0 ? 0 : CPU_FROM_ORIGINAL,
    decodeSeconds,
    encodeSeconds: 0,
  }),
);
const ORIGINAL_BYTES_PER_SECOND = 500_000;
const SERIES_POINTS = 100;
const MAX_STREAMS = 1_000_000;

const parameters = {
  titles: count(1000, 1, 200_000, 'titles in the library'),
  length: number(1800, 1, 100_000, 'their mean length in seconds, give or take a tenth'),
  zipf: number(0.75, 0, 5, 'how steeply popularity falls'),
  rate: number(0.2, 0.001, 1000, 'requests a second'),
  requests: count(100_000, 2, 1e8, 'requests in the run'),
  cache: number(0.4, 0, 10, 'the cache, as a share of all originals'),
  cpu: number(0.3, 0.001, 10, 'the CPU, as a share of what no cache would need'),
  network: number(0.3, 0.001, 10, 'the bandwidth, likewise'),
  window: number(600, 1, 1e6, 'seconds between moves of α'),
  offered: OFFERED,
};

type ProxyValues = ValuesOf<typeof parameters>;

/** Counts of requests by what became of them. */
class Tally {
  requests = 0;
  exact = 0;
  useful = 0;
  alpha = 0;
  readonly blocked: PerResource = { cpu: 0, network: 0 };

  get metrics() {
    const { requests, blocked } = this;
    return {
      blocking: share(blocked.cpu + blocked.network, requests),
      cpuBlocking: share(blocked.cpu, requests),
      networkBlocking: share(blocked.network, requests),
      exactHits: share(this.exact, requests),
      usefulHits: share(this.useful, requests),
      hits: share(this.exact + this.useful, requests),
      alpha: share(this.alpha, requests),
    };
  }
}

export const transcodingProxy: Scenario<ProxyValues> = {
  name: 'transcoding-proxy',
  summary: "RAC's own experiment: whole streams reserve CPU and bandwidth, or are blocked",
  credit:
    'Li, Feng, Li, Gu, Lu and Chen, "A Resource-Adaptive Transcoding Proxy Caching Strategy", APWeb 2006',
  parameters,
  policies: POLICY_NAMES,
  hasBound: true,
  metrics: {
    blocking: { label: 'Requests blocked', digits: 3 },
    cpuBlocking: { label: 'Blocked for CPU', digits: 3 },
    networkBlocking: { label: 'Blocked for bandwidth', digits: 3 },
    exactHits: { label: 'Hits on the version asked for', digits: 3 },
    usefulHits: { label: 'Hits on a version to make it from', digits: 3 },
    hits: { label: 'All hits', digits: 3 },
    alpha: { label: 'α', digits: 2 },
  },
  sweeps: [
    {
      parameter: 'cache',
      values: [0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.8],
      label: 'Cache, as a share of all originals',
      figures: { blocking: '3a', exactHits: '3b', usefulHits: '3c', hits: '3d' },
    },
    {
      parameter: 'cpu',
      values: [0.1, 0.2, 0.3, 0.5, 0.8],
      label: 'CPU, as a share of the need with no cache',
      figures: { blocking: undefined },
    },
    {
      parameter: 'network',
      values: [0.1, 0.2, 0.3, 0.5, 0.8],
      label: 'Bandwidth, as a share of the need with no cache',
      figures: { blocking: undefined },
    },
  ],
  timelines: [
    ...['rac', 'lru', 'lfu'].map((policy, nth) => ({
      caption: `Figure 4${'abc'[nth]}. Blocking by cause under ${policy}`,
      policies: [policy],
      metrics: ['cpuBlocking', 'networkBlocking'],
    })),
    { caption: 'α over time', policies: ['rac', 'rac-paper'], metrics: ['alpha'] },
  ],
  objection({ rate, length, cpu, network }) {
    if (rate * length > MAX_STREAMS) {
      return `rate times length must be at most ${MAX_STREAMS}`;
    }
    const isTiny = rate * length * Math.min(cpu * TRANSCODED_SHARE, network) < 1;
    return isTiny ? 'The node is too small for one stream: raise rate, length, cpu or network' : undefined;
  },
  run,
};

function run(values: ProxyValues, name: string, seed: number, onProgress: (done: number) => void): Outcome {
  const { lengths, requests } = workloadOf(values, seed);
  const titles = lengths.map((seconds, title) => versionsOf(String(title), seconds));
  const streams = values.rate * values.length;
  const weights = new ResourceWeights({
    cpu: values.cpu * streams * CPU_FROM_ORIGINAL * TRANSCODED_SHARE,
    network: values.network * streams * ORIGINAL_BYTES_PER_SECOND,
  });
  const capacityBytes =
    values.cache * titles.reduce((sum, [original]) => sum + (original?.sizeBytes ?? 0), 0);
  if (name === BOUND) {
    const node = { ladder: PAPER_LADDER, titles, capacity: weights.capacity, capacityBytes };
    return { metrics: streamBound({ ...node, requests: () => workloadOf(values, seed).requests }) };
  }
  const cache = cacheUnderTest(name, {
    capacityBytes,
    ladder: PAPER_LADDER,
    weights,
    offered: values.offered,
  });
  const events = new Events();
  const proxy = new StreamProxy(cache, weights, events);
  const measured = new Tally();
  const series: Record<string, number>[] = [];
  let [window, period, arrived] = [new Tally(), new Tally(), 0];
  let windowEndSeconds = values.window;

  const arrive = ({ title, version, isMeasured }: StreamRequest) => {
    if (events.nowSeconds >= windowEndSeconds) {
      weights.updateAlpha({ cpu: window.metrics.cpuBlocking, network: window.metrics.networkBlocking });
      window = new Tally();
      windowEndSeconds = values.window * (1 + Math.floor(events.nowSeconds / values.window));
    }
    arrived++;
    const tallies = isMeasured ? [window, period, measured] : [window, period];
    const { hit, short } = proxy.request(titles[title] ?? [], version);
    for (const tally of tallies) {
      tally.requests++;
      tally.alpha += name === 'rac' ? weights.alpha : name === 'rac-paper' ? weights.networkShare : 0.5;
      if (hit === 'exact') {
        tally.exact++;
      }
      if (hit === 'useful') {
        tally.useful++;
      }
      tally.blocked[short ?? 'cpu'] += short ? 1 : 0;
    }
    if (period.requests >= values.requests / SERIES_POINTS) {
      const { cpuBlocking, networkBlocking, alpha } = period.metrics;
      series.push({ hours: events.nowSeconds / 3600, cpuBlocking, networkBlocking, alpha });
      period = new Tally();
      onProgress(arrived / values.requests);
    }
    expectNext();
  };
  const expectNext = () => {
    const { value: request } = requests.next();
    if (request) {
      events.after(request.afterSeconds, () => arrive(request));
    }
  };
  expectNext();
  events.run(() => arrived >= values.requests);
  return { metrics: measured.metrics, series };
}

/** The titles' lengths in seconds, and the requests for them. */
function workloadOf(values: ProxyValues, seed: number) {
  const random = new Random(seed, 'transcoding-proxy');
  const lengths = Array.from(
    { length: values.titles },
    () => values.length * Math.max(0.1, 1 + 0.1 * random.normal()),
  );
  const chooseTitle = random.chooser(zipfWeights(values.titles, values.zipf));
  const chooseClass = random.chooser(CLASS_SHARES);
  function* generate(): Generator<StreamRequest, void> {
    for (let nth = 1; nth <= values.requests; nth++) {
      const afterSeconds = nth > 1 ? random.exponential(1 / values.rate) : 0;
      yield {
        afterSeconds,
        title: chooseTitle(),
        version: chooseClass(),
        isMeasured: nth > values.requests / 2,
      };
    }
  }
  return { lengths, requests: generate() };
}

/** A whole title is one slot. */
function versionsOf(title: string, seconds: number): Candidate[] {
  const sourceBytes = Math.round(seconds * ORIGINAL_BYTES_PER_SECOND);
  return CLASS_SIZES.map((size, version) => ({
    key: `${title}/${version}`,
    sizeBytes: Math.round(size * sourceBytes),
    cost: { cpuSeconds: seconds * cpuToMake(PAPER_LADDER, SOURCE, version), originBytes: sourceBytes },
    place: { title, ladder: LADDER, version, slot: 0, span: 1, slots: 1, sourceBytes, effort: seconds },
    role: version === 0 ? undefined : 'output',
    canBeSource: true,
  }));
}

class StreamProxy {
  readonly #cache: CacheUnderTest;
  readonly #weights: ResourceWeights;
  readonly #events: Events;
  readonly #reserved: PerResource = { cpu: 0, network: 0 };

  constructor(cache: CacheUnderTest, weights: ResourceWeights, events: Events) {
    this.#cache = cache;
    this.#weights = weights;
    this.#events = events;
  }

  request(versions: readonly Candidate[], version: number) {
    const { policy, takesOriginals } = this.#cache;
    const { nowSeconds } = this.#events;
    const [original, wanted] = [versions[0], versions[version]];
    if (!original || !wanted) {
      throw new RangeError(`A title has no version ${version}`);
    }
    policy.recordUse(wanted, 'start', nowSeconds);
    if (policy.has(wanted.key)) {
      return { hit: 'exact', short: undefined };
    }
    // In the paper any cached version may be a source, whatever its generation.
    const from = chooseSource(PAPER_LADDER, version, (higher) => policy.has(versions[higher]?.key ?? ''));
    const need = {
      cpu: cpuToMake(PAPER_LADDER, from, version),
      network: from === SOURCE ? ORIGINAL_BYTES_PER_SECOND : 0,
    };
    const short = shortResource(this.#reserved, need, this.#weights.capacity);
    if (!short) {
      this.#reserve(need, 1);
      this.#events.after(original.sizeBytes / ORIGINAL_BYTES_PER_SECOND, () => this.#reserve(need, -1));
      if (wanted !== original && (from !== SOURCE || takesOriginals)) {
        policy.recordUse(versions[from] ?? original, 'input', nowSeconds);
      }
      if (wanted !== original && from === SOURCE && takesOriginals) {
        policy.admit({ ...original, role: 'original' });
      }
      policy.admit(wanted);
    }
    return { hit: from === SOURCE ? undefined : 'useful', short };
  }

  #reserve(need: PerResource, sign: 1 | -1): void {
    this.#reserved.cpu += sign * need.cpu;
    this.#reserved.network += sign * need.network;
  }
}
