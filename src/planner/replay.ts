import { getHeapStatistics } from 'node:v8';
import type { Cost } from '../policy/eviction.js';
import { ASSUMED_ORIGIN_BYTES_PER_SECOND } from '../policy/model/constants.js';
import { ResourceWeights } from '../policy/model/resource-weights.js';
import { SetupError } from '../problem.js';
import { share } from '../sim/scenario.js';
import { type CacheChoice, CacheNode, type Wanted, wantedOf } from './cache-node.js';
import { ARRIVAL, CONTINUED } from './spool.js';
import type { Workload } from './workload.js';

/** Past this share of the heap, the next collection may end the process with no useful word. */
const MAX_HEAP_SHARE = 0.85;

/** Over the whole log, from an empty cache. */
export type Metrics = {
  hitRatio: number;
  byteHitRatio: number;
  cpuSeconds: number;
  originBytes: number;
  /** The share of the cost with no cache that is saved. Where both are spent, origin bytes weigh α and CPU the rest. */
  saving: number;
  busyCores?: number;
  busyOriginBytesPerSecond?: number;
};

/** Answers a request. Returns what that cost, or nothing for a hit. */
export type Serve = (wanted: Wanted, site: number, now: number) => Cost | undefined;

/** Replays one log, as often as it is asked to. */
export class Replayer {
  /** What the log would cost with no cache. */
  readonly uncached: Cost = { cpuSeconds: 0, originBytes: 0 };
  readonly workload: Workload;
  /** The weight of origin bytes against CPU, each as a share of that with no cache. */
  alpha = 0.5;
  readonly #onProgress: (requests: number) => void;

  /** @param onProgress Takes how many more requests have been replayed. */
  constructor(workload: Workload, onProgress: (requests: number) => void) {
    this.workload = workload;
    this.#onProgress = onProgress;
    const { catalogue, library, isOfResponses, bytes } = workload;
    if (library.titles === 0 && !isOfResponses) {
      this.uncached.originBytes = bytes;
      return;
    }
    for (let object = 0; object < catalogue.count; object++) {
      const { cost } = wantedOf(workload, object, catalogue.largestBytesOf(object), false);
      this.uncached.cpuSeconds += catalogue.requestsFor(object) * cost.cpuSeconds;
      this.uncached.originBytes += catalogue.requestsFor(object) * cost.originBytes;
    }
  }

  /** A node on which this log strains CPU and bandwidth alike. */
  weights(): ResourceWeights {
    const { cpuSeconds, originBytes } = this.uncached;
    const weights = new ResourceWeights({
      cpu: ASSUMED_ORIGIN_BYTES_PER_SECOND * share(cpuSeconds, originBytes) || 1,
      network: ASSUMED_ORIGIN_BYTES_PER_SECOND,
    });
    weights.alpha = this.alpha;
    return weights;
  }

  /** Of the whole log's with no cache. Where that takes no CPU, α does not matter. */
  shareOfCost(cpuSeconds: number, originBytes: number): number {
    const { uncached } = this;
    const alpha = uncached.cpuSeconds > 0 ? this.alpha : 1;
    return (
      alpha * share(originBytes, uncached.originBytes) + (1 - alpha) * share(cpuSeconds, uncached.cpuSeconds)
    );
  }

  /** All of the log at one node. */
  alone(choice: CacheChoice): Metrics {
    const node = new CacheNode(this.workload, choice, this.weights());
    return this.run((wanted, _, now) => serveAlone(node, wanted, now));
  }

  run(serve: Serve): Metrics {
    const { workload, uncached } = this;
    const { fromSeconds = 0, seconds: busySeconds = 0 } = workload.busyHour ?? {};
    const sums = {
      hits: 0,
      hitBytes: 0,
      cpuSeconds: 0,
      originBytes: 0,
      busyCpuSeconds: 0,
      busyOriginBytes: 0,
    };
    // Policies only compare rates, so a count of requests serves as their clock, whatever the log's times.
    let now = 0;
    let hasMissed = false;
    for (const { count, objects, bytes, seconds, sites, marks } of workload.spool.batches()) {
      for (let at = 0; at < count; at++) {
        const sentBytes = bytes[at] ?? 0;
        const wanted = wantedOf(workload, objects[at] ?? 0, sentBytes, marks[at] === ARRIVAL);
        const cost = serve(wanted, sites[at] ?? 0, now++);
        hasMissed ||= cost !== undefined;
        if (marks[at] !== CONTINUED) {
          sums.hits += hasMissed ? 0 : 1;
          hasMissed = false;
        }
        if (!cost) {
          sums.hitBytes += sentBytes;
          continue;
        }
        sums.cpuSeconds += cost.cpuSeconds;
        sums.originBytes += cost.originBytes;
        const intoHour = (seconds[at] ?? 0) - fromSeconds;
        if (intoHour >= 0 && intoHour < busySeconds) {
          sums.busyCpuSeconds += cost.cpuSeconds;
          sums.busyOriginBytes += cost.originBytes;
        }
      }
      checkMemory();
      this.#onProgress(count);
    }
    const { cpuSeconds, originBytes } = sums;
    return {
      hitRatio: share(sums.hits, workload.requests),
      byteHitRatio: share(sums.hitBytes, workload.bytes),
      cpuSeconds,
      originBytes,
      saving: this.shareOfCost(uncached.cpuSeconds - cpuSeconds, uncached.originBytes - originBytes),
      ...(busySeconds > 0 && {
        busyCores: sums.busyCpuSeconds / busySeconds,
        busyOriginBytesPerSecond: sums.busyOriginBytes / busySeconds,
      }),
    };
  }
}

export function serveAlone(node: CacheNode, wanted: Wanted, now: number): Cost | undefined {
  if (node.ask(wanted, now)) {
    return undefined;
  }
  const cost = node.price(wanted);
  node.keep(wanted);
  return cost;
}

export function checkMemory(): void {
  const { used_heap_size: used, heap_size_limit: limit } = getHeapStatistics();
  if (used > MAX_HEAP_SHARE * limit) {
    const megabytes = Math.round((2 * limit) / 2 ** 20);
    throw new SetupError(
      `The objects that this cache holds do not fit in memory. Allow more with NODE_OPTIONS=--max-old-space-size=${megabytes}.`,
    );
  }
}
