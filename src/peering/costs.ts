import type { WorkerPool } from '../media/pool/pool.js';
import { segmentSeconds } from '../media/renditions.js';
import type { Copy, Stop } from '../policy/ccra/en-route-placement.js';
import { hashText } from '../policy/collections/hash.js';
import type { Demand } from '../policy/demand/demand.js';
import { MAX_VERSIONS, type Place } from '../policy/model/graph.js';
import type { Scarcity } from '../policy/model/resource-weights.js';
import { type LinkCost, secondsToCarry } from '../policy/model/routes.js';
import type { Segment } from '../policy/sequential-add/mesh-view.js';
import type { Blocks } from '../store/blocks/blocks.js';
import { isFirstHand } from '../store/candidate.js';
import type { ObjectFacts } from '../store/object.js';
import type { Store } from '../store/store.js';
import type { Playable } from '../vod/assets/title-graph.js';
import { cachedParents, type Order, type PlayableRef, segmentKey } from '../vod/fill/object-spec.js';
import { USUAL_SHARE_OF_PEAK } from '../vod/ladder-sizes.js';

/** An order for pictures or sound. */
export type Placed = Order & { ref: PlayableRef; place: Place };

export function isPlaced(order: Order): order is Placed {
  return order.ref !== undefined && order.place !== undefined && order.place.version < MAX_VERSIONS;
}

export interface PriceParts {
  store: Store;
  blocks: Blocks;
  pool: WorkerPool;
  scarcity: Scarcity;
  demand: Demand;
}

/** What a segment costs and is worth at this node, in the terms of the cluster's policies: seconds of a resource. */
export class Prices {
  readonly #parts: PriceParts;

  constructor(parts: PriceParts) {
    this.#parts = parts;
  }

  get alpha(): number {
    return this.#parts.scarcity.alpha;
  }

  sizeOf({ ref, place }: Placed, version: Playable = ref.rendition): number {
    const seconds = segmentSeconds(ref.title, ref.rendition, ref.index);
    return version.kind === 'remux'
      ? place.sourceBytes
      : (USUAL_SHARE_OF_PEAK * version.peakBitsPerSecond * seconds) / 8;
  }

  /** Of making it from a higher rendition that is here, the wait for a worker included. Infinite if there is none. */
  deriveCost({ ref, place }: Placed): number {
    const [parent] = cachedParents(ref, this.#parts.store);
    return parent ? this.#withWait(ref.graph.cpuSecondsOf(place, parent.rung)) : Infinity;
  }

  sourceCost({ ref, place }: Placed): { cpuCost: number; fetchCost: number } {
    const { blocks, scarcity } = this.#parts;
    const isHeld = blocks.presence(ref.edition.source)(ref.graph.sourceOffsetOf(place));
    return {
      cpuCost: this.#withWait(ref.graph.cpuSecondsOf(place)),
      fetchCost: isHeld ? 0 : place.sourceBytes / scarcity.capacity.network,
    };
  }

  /** Of making it here as a worker would, weighed by α. */
  ownCost(order: Placed): number {
    const derive = this.deriveCost(order);
    const { cpuCost, fetchCost } =
      derive < Infinity ? { cpuCost: derive, fetchCost: 0 } : this.sourceCost(order);
    return this.alpha * fetchCost + (1 - this.alpha) * cpuCost;
  }

  lossFor(order: Placed): number {
    return this.#parts.store.lossFor(this.sizeOf(order));
  }

  /** This node on a request's way up. @param below Its requests come this way too, unless it holds the version. */
  stopAt(order: Placed, link: LinkCost, below: Stop | undefined): Stop {
    const { title, ladder, slot } = order.place;
    const titleHash = hashText(title);
    const versions = versionsOf(order);
    const fromBelow = (version: number) =>
      below && !(below.held & (1 << version)) ? (below.rates[version] ?? 0) : 0;
    return {
      rates: versions.map((_, version) =>
        Math.max(this.#parts.demand.versionRate(titleHash, ladder, version, slot), fromBelow(version)),
      ),
      held: versions.reduce((mask, each, version) => mask | (this.#holds(order, each) ? 1 << version : 0), 0),
      linkCosts: versions.map((each) => secondsToCarry(link, this.sizeOf(order, each))),
      loss: this.lossFor(order),
    };
  }

  /** Of making each version at this node, now that it has the segment. */
  costsWith(order: Placed): number[] {
    const { ref, place } = order;
    return versionsOf(order).map((rendition, version) => {
      if (version === place.version || this.#holds(order, rendition)) {
        return 0;
      }
      const [parent] =
        rendition.kind === 'encoded'
          ? cachedParents({ ...ref, rendition, index: place.slot }, this.#parts.store)
          : [];
      return ref.graph.cpuSecondsOf({ ...place, version }, parent?.rung) / this.#parts.scarcity.capacity.cpu;
    });
  }

  copyOf(order: Placed, making: ObjectFacts['making'], alpha: number): Copy {
    const { ref, place } = order;
    const parent = ref.rendition.kind !== 'audio' && isFirstHand(making) ? ref.rendition : undefined;
    const cpuCosts = versionsOf(order).map((_, version) =>
      parent
        ? ref.graph.cpuSecondsOf({ ...place, version }, parent) / this.#parts.scarcity.capacity.cpu
        : Infinity,
    );
    return { version: place.version, alpha, cpuCosts: cpuCosts.with(place.version, 0) };
  }

  /** Undefined for a title whose ladder there is no room to remember. */
  segmentOf(order: Placed): Segment | undefined {
    const { title, ladder, version, slot, span, effort, sourceBytes } = order.place;
    const record = this.#parts.demand.ladders.named(ladder);
    const sizes = { sizeBytes: this.sizeOf(order), originBytes: sourceBytes };
    return record && { titleHash: hashText(title), record, version, slot, span, effort, ...sizes };
  }

  /** Only the order's own version, and the encoded ones that may be made from it, matter to a copy. */
  #holds({ ref, place }: Placed, version: Playable): boolean {
    return (
      version.kind !== 'remux' &&
      this.#parts.store.tierOf(segmentKey(ref.edition, version, place.slot)) !== undefined
    );
  }

  #withWait(cpuSeconds: number): number {
    return cpuSeconds / this.#parts.scarcity.capacity.cpu + this.#parts.pool.urgentWaitSeconds;
  }
}

function versionsOf({ ref }: Placed): Playable[] {
  return ref.graph.versions.slice(0, MAX_VERSIONS);
}
