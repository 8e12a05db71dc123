import { Demand } from '../policy/demand/demand.js';
import type { Candidate, Cost, EvictionPolicy } from '../policy/eviction.js';
import { cheapestSource, isFirstGeneration } from '../policy/fill/source-choice.js';
import { cpuToMake, type SegmentPosition, SOURCE } from '../policy/model/graph.js';
import type { ResourceWeights } from '../policy/model/resource-weights.js';
import { EVICTION_POLICIES, type PolicyName } from '../policy/policies.js';
import { SlotTable } from '../policy/rac/slot-table.js';
import type { Rendition } from './library.js';
import type { Workload } from './workload.js';

export interface CacheChoice {
  policy: PolicyName;
  cacheSize: number;
}

/** A request, in the terms that a policy takes. */
export interface Wanted extends Candidate {
  rendition: Rendition | undefined;
  isStart: boolean;
}

/** One node's disk under one of the server's policies. */
export class CacheNode {
  readonly demand = new Demand();
  readonly policy: EvictionPolicy;
  readonly #workload: Workload;
  /** The segments held that lower ones can be made from. */
  readonly #parents = new SlotTable();

  constructor(workload: Workload, { policy, cacheSize }: CacheChoice, weights: ResourceWeights) {
    this.#workload = workload;
    for (const [name, ladder] of workload.library.ladders) {
      this.demand.ladders.describe(name, ladder);
    }
    this.policy = EVICTION_POLICIES[policy](cacheSize, { demand: this.demand, weights });
  }

  /** Counts a request, and returns whether it is a hit. */
  ask(wanted: Wanted, now: number): boolean {
    this.policy.recordUse(wanted, wanted.isStart ? 'start' : 'demand', now);
    return this.policy.has(wanted.key);
  }

  /** What it takes to make here, from the cheapest source. A derived segment is no source, as in the server until it is refined. */
  price(wanted: Wanted): Cost {
    const { rendition, place } = wanted;
    if (!rendition || !place) {
      return wanted.cost;
    }
    const { versions, version, effort, titleNumber } = rendition;
    const parents = version > 0 ? this.#parents.get(titleNumber, place.slot).parents : 0;
    const from = cheapestSource(versions, parents, version);
    wanted.canBeSource = isFirstGeneration(from) && rendition.hasDerivatives;
    return from === SOURCE
      ? wanted.cost
      : { cpuSeconds: cpuToMake(versions, from, version) * effort, originBytes: 0 };
  }

  /** Offers it to the policy, and returns the keys that go. */
  keep(wanted: Wanted): string[] {
    if (wanted.canBeSource && wanted.rendition && wanted.place) {
      this.#mark(wanted.rendition, wanted.place.slot, true);
    }
    const victims = this.policy.admit(wanted);
    const { library, catalogue } = this.#workload;
    for (let nth = 0; library.titles > 0 && nth < victims.length; nth++) {
      const object = objectOf(victims[nth] ?? '');
      const rendition = library.renditionOf(object);
      if (rendition?.hasDerivatives) {
        this.#mark(rendition, catalogue.positionOf(object) | 0, false);
      }
    }
    return victims;
  }

  #mark({ titleNumber, version }: Rendition, slot: number, isHeld: boolean): void {
    const before = this.#parents.get(titleNumber, slot).parents;
    const parents = isHeld ? before | (1 << version) : before & ~(1 << version);
    if (parents !== before) {
      this.#parents.set(titleNumber, slot, { held: parents, parents, sourceBytes: 0 });
    }
  }
}

/** @param sentBytes What the request's line gives. */
export function wantedOf(workload: Workload, object: number, sentBytes: number, isArrival: boolean): Wanted {
  const { catalogue, library, isOfResponses } = workload;
  const sizeBytes = isOfResponses ? catalogue.largestBytesOf(object) : sentBytes;
  const rendition = library.titles > 0 ? library.renditionOf(object) : undefined;
  const place = rendition && placeOf(rendition, catalogue.positionOf(object) | 0);
  const lead = rendition?.versions[rendition.version];
  return {
    key: keyOf(object),
    sizeBytes,
    cost: costOf(rendition, sizeBytes),
    place,
    role: rendition && 'output',
    canBeSource: false,
    rendition,
    isStart: lead?.track === 0 && (isArrival || place?.slot === 0),
  };
}

/** Of a miss that nothing held can help with. */
export function costOf(rendition: Rendition | undefined, sizeBytes: number): Cost {
  return {
    cpuSeconds: rendition
      ? (rendition.versions[rendition.version]?.fromSourceSeconds ?? 0) * rendition.effort
      : 0,
    originBytes: rendition ? rendition.sourceBytes : sizeBytes,
  };
}

/** An object's number in two characters, which are quicker to make and to hash than its digits. */
export function keyOf(object: number): string {
  return String.fromCharCode(object & 0xffff, object >>> 16);
}

export function objectOf(key: string): number {
  return key.charCodeAt(0) | (key.charCodeAt(1) << 16);
}

function placeOf(
  { title, ladder, version, slots, sourceBytes, effort }: Rendition,
  slot: number,
): SegmentPosition {
  return { title, ladder, version, slot, span: 1, slots, sourceBytes, effort };
}
