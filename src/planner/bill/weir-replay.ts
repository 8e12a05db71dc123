import { Demand } from '../../policy/demand/demand.js';
import type { Candidate, EvictionPolicy } from '../../policy/eviction.js';
import { prefetchDepth } from '../../policy/fill/prefetch.js';
import { PREFETCH_TTL_SECONDS } from '../../policy/model/constants.js';
import { ResourceWeights } from '../../policy/model/resource-weights.js';
import { EVICTION_POLICIES } from '../../policy/policies.js';
import { HALF_LIFE_SECONDS, isWorthRefining, MIN_REQUESTS } from '../../policy/refine/refine.js';
import { type CacheChoice, keyOf, objectOf } from '../cache-node.js';
import type { BilledRequest, Service } from './service.js';

export interface WeirSettings extends CacheChoice {
  refine: boolean;
}

/** Over the whole replay. The three kinds of CPU add up to all of it. */
export interface WeirSpending {
  missCpuSeconds: number;
  unwatchedCpuSeconds: number;
  refineCpuSeconds: number;
  sentBytes: number;
  /** What refinement has taken off the bytes sent. */
  savedBytes: number;
}

/**
 * One node, from an empty cache, under the server's own rules for eviction, prefetch and refinement.
 * Every segment is made from the source, since a derived one would not have the SSIM of the other ways.
 */
export function replayWeir(service: Service, settings: WeirSettings): WeirSpending {
  const node = new BilledNode(service, settings);
  service.replay((request) => node.serve(request));
  node.expirePrefetched(Infinity);
  return node.spent;
}

class BilledNode {
  readonly spent: WeirSpending = {
    missCpuSeconds: 0,
    unwatchedCpuSeconds: 0,
    refineCpuSeconds: 0,
    sentBytes: 0,
    savedBytes: 0,
  };
  readonly #policy: EvictionPolicy;
  readonly #refines: boolean;
  readonly #standsFor: number;
  /** These four are by segment. The depth of prefetch is that of the viewer who is expected there next. */
  readonly #depths: Uint8Array;
  readonly #isRefined: Uint8Array;
  readonly #fadedRequests: Float32Array;
  readonly #askedAtSeconds: Float64Array;
  /** Those that nobody has taken yet, oldest first. */
  readonly #prefetched = new Map<number, { cpuSeconds: number; untilSeconds: number }>();
  #nextExpirySeconds = -Infinity;

  constructor({ ladders, segments, standsFor }: Service, { policy, cacheSize, refine }: WeirSettings) {
    const demand = new Demand();
    for (const [name, ladder] of ladders) {
      demand.ladders.describe(name, ladder);
    }
    // Sources are read in place, so only CPU gives a segment its value.
    const weights = new ResourceWeights({ cpu: 1, network: 1 });
    this.#policy = EVICTION_POLICIES[policy](cacheSize, { demand, weights });
    this.#refines = refine;
    this.#standsFor = standsFor;
    this.#depths = new Uint8Array(segments);
    this.#isRefined = new Uint8Array(segments);
    this.#fadedRequests = new Float32Array(segments);
    this.#askedAtSeconds = new Float64Array(segments);
  }

  serve(request: BilledRequest): void {
    const { rendition, slot, sentBytes, isStart, atSeconds } = request;
    const segment = rendition.firstSegment + slot;
    const candidate = candidateOf(request);
    this.expirePrefetched(atSeconds);
    this.#prefetched.delete(segment);
    this.#policy.recordUse(candidate, isStart ? 'start' : 'demand', atSeconds);
    if (!this.#policy.has(candidate.key)) {
      this.spent.missCpuSeconds += rendition.cpuSeconds;
      this.#admit(candidate);
    }
    const sizeRatio = this.#isRefined[segment] ? (rendition.refined?.sizeRatio ?? 1) : 1;
    this.spent.sentBytes += sentBytes * sizeRatio;
    this.spent.savedBytes += sentBytes * (1 - sizeRatio);
    if (this.#refines) {
      this.#considerRefining(request, candidate);
    }
    this.#prefetchAfter(request);
  }

  /** A prefetched segment that its viewer takes is charged as a miss. One that nobody takes counts as lost. */
  expirePrefetched(nowSeconds: number): void {
    if (nowSeconds < this.#nextExpirySeconds) {
      return;
    }
    for (const [segment, { cpuSeconds, untilSeconds }] of this.#prefetched) {
      if (untilSeconds > nowSeconds) {
        this.#nextExpirySeconds = untilSeconds;
        break;
      }
      this.spent.unwatchedCpuSeconds += cpuSeconds;
      this.#prefetched.delete(segment);
    }
  }

  #prefetchAfter({ rendition, slot, isStart, atSeconds }: BilledRequest): void {
    const { firstSegment, slots, cpuSeconds } = rendition;
    const depthBefore = this.#depths[firstSegment + slot] ?? 0;
    const depth = prefetchDepth(depthBefore, !isStart && depthBefore > 0);
    for (let next = slot + 1; next <= slot + depth && next < slots; next++) {
      const segment = firstSegment + next;
      if (next === slot + 1) {
        this.#depths[segment] = depth;
      }
      if (this.#prefetched.delete(segment) || !this.#policy.has(keyOf(segment))) {
        this.#prefetched.set(segment, {
          cpuSeconds: cpuSeconds / this.#standsFor,
          untilSeconds: atSeconds + PREFETCH_TTL_SECONDS * this.#standsFor,
        });
      }
    }
  }

  #considerRefining({ rendition, slot, sizeBytes, atSeconds }: BilledRequest, candidate: Candidate): void {
    const { refined, cpuSeconds, firstSegment } = rendition;
    if (!refined) {
      return;
    }
    const segment = firstSegment + slot;
    const halfLives = Math.max(0, atSeconds - (this.#askedAtSeconds[segment] ?? 0)) / HALF_LIFE_SECONDS;
    const expectedRequests = 1 + (this.#fadedRequests[segment] ?? 0) * 0.5 ** halfLives;
    this.#fadedRequests[segment] = expectedRequests;
    this.#askedAtSeconds[segment] = atSeconds;
    const prospect = {
      codec: refined.codec,
      isDerived: false,
      sizeBytes: sizeBytes / this.#standsFor,
      encodeCpuSeconds: cpuSeconds / this.#standsFor,
      originBytes: 0,
      expectedRequests,
    };
    // The server looks at a segment again after each few requests.
    const isDue = Math.floor(expectedRequests) % MIN_REQUESTS === 0 && !this.#isRefined[segment];
    if (isDue && this.#policy.has(candidate.key) && isWorthRefining(prospect)) {
      this.spent.refineCpuSeconds += refined.cpuRatio * cpuSeconds;
      this.#isRefined[segment] = 1;
      this.#policy.forget(candidate.key);
      this.#admit({
        ...candidate,
        sizeBytes: Math.round(sizeBytes * refined.sizeRatio),
        history: 'reloaded',
      });
    }
  }

  #admit(candidate: Candidate): void {
    for (const victim of this.#policy.admit(candidate)) {
      this.#isRefined[objectOf(victim)] = 0;
    }
  }
}

function candidateOf({ rendition, slot, sizeBytes }: BilledRequest): Candidate {
  const { title, ladder, version, slots, effort, firstSegment, cpuSeconds } = rendition;
  return {
    key: keyOf(firstSegment + slot),
    sizeBytes,
    cost: { cpuSeconds, originBytes: 0 },
    place: { title, ladder, version, slot, span: 1, slots, sourceBytes: 0, effort },
    role: 'output',
    canBeSource: false,
  };
}
