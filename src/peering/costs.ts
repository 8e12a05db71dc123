import { USUAL_SHARE_OF_PEAK } from '../media/manifest/bandwidth.js';
import type { WorkerPool } from '../media/pool/pool.js';
import { isExtra, segmentSeconds } from '../media/renditions.js';
import { costsAtServer, type PlacedCopy, type PlacementHop } from '../policy/ccra/en-route-placement.js';
import { hashText } from '../policy/collections/hash.js';
import type { Demand } from '../policy/demand/demand.js';
import { MAX_VERSIONS, type SegmentPosition } from '../policy/model/graph.js';
import type { ResourceWeights } from '../policy/model/resource-weights.js';
import { type LinkCost, transferSeconds } from '../policy/model/routes.js';
import type { Segment } from '../policy/sequential-add/mesh-view.js';
import type { Blocks } from '../store/blocks/blocks.js';
import { chargedBytes, isFirstGeneration } from '../store/candidate.js';
import type { ObjectFacts } from '../store/object.js';
import type { Store } from '../store/store.js';
import type { Playable } from '../vod/assets/title-graph.js';
import { type ObjectSpec, type PlayableRef, segmentKey } from '../vod/fill/object-spec.js';
import { findSourceSegment } from '../vod/fill/plan-job.js';

/** The spec of a video or audio segment that the cluster's policies track. */
export type Placed = ObjectSpec & { segment: PlayableRef; place: SegmentPosition };

export function isPlaced(spec: ObjectSpec): spec is Placed {
  return spec.segment !== undefined && spec.place !== undefined && spec.place.version < MAX_VERSIONS;
}

export interface SegmentCostsDeps {
  store: Store;
  blocks: Blocks;
  pool: WorkerPool;
  weights: ResourceWeights;
  demand: Demand;
  /** Whether a title's source is read at no cost, though the bytes of others have one. */
  isSourceFree(path: string): boolean;
}

/** What a segment costs and is worth at this node, in the terms of the cluster's policies: seconds of a resource. */
export class SegmentCosts {
  readonly #deps: SegmentCostsDeps;

  constructor(deps: SegmentCostsDeps) {
    this.#deps = deps;
  }

  get alpha(): number {
    return this.#deps.weights.alpha;
  }

  sizeOf({ segment, place }: Placed, version: Playable = segment.rendition): number {
    const seconds = segmentSeconds(segment.title, segment.rendition, segment.index);
    // Surround is nearly always at a constant rate.
    const shareOfPeak = version.kind === 'audio' && isExtra(version) ? 1 : USUAL_SHARE_OF_PEAK;
    return version.kind === 'remux'
      ? place.sourceBytes
      : (shareOfPeak * version.peakBitsPerSecond * seconds) / 8;
  }

  /** Of making it from a higher rendition that is here, the wait for a worker included. Infinite if there is none. */
  deriveCost({ segment, place }: Placed): number {
    const source = findSourceSegment(segment, this.#deps.store);
    return source ? this.#withWait(segment.graph.cpuSecondsOf(place, source.rung)) : Infinity;
  }

  sourceCost(spec: Placed): { cpuCost: number; fetchCost: number } {
    const { segment, place } = spec;
    const { blocks, weights } = this.#deps;
    const isHeld = blocks.presence(segment.asset.source)(segment.graph.sourceOffsetOf(place));
    return {
      cpuCost: this.#withWait(segment.graph.cpuSecondsOf(place)),
      fetchCost: isHeld ? 0 : this.#originBytesOf(spec) / weights.capacity.network,
    };
  }

  /** Of making it here as a worker would, weighed by α. */
  ownCost(spec: Placed): number {
    const derive = this.deriveCost(spec);
    const { cpuCost, fetchCost } =
      derive < Infinity ? { cpuCost: derive, fetchCost: 0 } : this.sourceCost(spec);
    return this.alpha * fetchCost + (1 - this.alpha) * cpuCost;
  }

  /** A full disk has a little room left. That is free only if the segment fits however large it turns out. */
  lossFor(spec: Placed): number {
    const { store } = this.#deps;
    const usualBytes = this.sizeOf(spec);
    const mostBytes = spec.segment.rendition.kind === 'remux' ? usualBytes : usualBytes / USUAL_SHARE_OF_PEAK;
    return store.lossFor(chargedBytes(usualBytes), spec) || store.lossFor(chargedBytes(mostBytes), spec);
  }

  /** This node on a request's way up. @param below Its requests come this way too, unless it holds the version. */
  hopAt(spec: Placed, link: LinkCost, below: PlacementHop | undefined): PlacementHop {
    const { title, ladder, slot } = spec.place;
    const titleHash = hashText(title);
    const versions = versionsOf(spec);
    const fromBelow = (version: number) =>
      below && !(below.held & (1 << version)) ? (below.rates[version] ?? 0) : 0;
    return {
      rates: versions.map((_, version) =>
        Math.max(this.#deps.demand.versionRate(titleHash, ladder, version, slot), fromBelow(version)),
      ),
      held: versions.reduce((mask, each, version) => mask | (this.#holds(spec, each) ? 1 << version : 0), 0),
      linkCosts: versions.map((each) => transferSeconds(link, this.sizeOf(spec, each))),
      loss: this.lossFor(spec),
    };
  }

  /** Of making each version at this node, now that it has the segment. */
  costsWith(spec: Placed): number[] {
    const { segment, place } = spec;
    return versionsOf(spec).map((rendition, version) => {
      if (version === place.version || this.#holds(spec, rendition)) {
        return 0;
      }
      const source =
        rendition.kind === 'encoded'
          ? findSourceSegment({ ...segment, rendition, index: place.slot }, this.#deps.store)
          : undefined;
      return (
        segment.graph.cpuSecondsOf({ ...place, version }, source?.rung) / this.#deps.weights.capacity.cpu
      );
    });
  }

  /** The same while it lacks the segment, weighed by a requester's α. */
  costsWithout(spec: Placed, alpha: number): number[] {
    const { segment, place } = spec;
    const source = findSourceSegment(segment, this.#deps.store)?.rung;
    const cpuCost = segment.graph.cpuSecondsOf(place, source) / this.#deps.weights.capacity.cpu;
    const fetchCost = source ? 0 : this.sourceCost(spec).fetchCost;
    return costsAtServer(alpha, this.costsWith(spec)).with(
      place.version,
      alpha * fetchCost + (1 - alpha) * cpuCost,
    );
  }

  /** How it would be made here. */
  makingOf({ segment }: Placed): ObjectFacts['making'] {
    return findSourceSegment(segment, this.#deps.store)?.rung.kind === 'encoded' ? 'derived' : 'transcode';
  }

  copyOf(spec: Placed, making: ObjectFacts['making'], alpha: number): PlacedCopy {
    const { segment, place } = spec;
    const source =
      segment.rendition.kind !== 'audio' && isFirstGeneration(making) ? segment.rendition : undefined;
    const cpuCosts = versionsOf(spec).map((_, version) =>
      source
        ? segment.graph.cpuSecondsOf({ ...place, version }, source) / this.#deps.weights.capacity.cpu
        : Infinity,
    );
    return { version: place.version, alpha, cpuCosts: cpuCosts.with(place.version, 0) };
  }

  /** Undefined for a title whose ladder there is no room to remember. */
  segmentOf(spec: Placed): Segment | undefined {
    const { title, ladder, version, slot, span, effort } = spec.place;
    const record = this.#deps.demand.ladders.named(ladder);
    const sizes = { sizeBytes: this.sizeOf(spec), originBytes: this.#originBytesOf(spec) };
    return record && { titleHash: hashText(title), record, version, slot, span, effort, ...sizes };
  }

  /** Only the spec's own rendition, and the encoded ones that may be made from it, matter to a copy. */
  #holds({ segment, place }: Placed, version: Playable): boolean {
    return (
      version.kind !== 'remux' &&
      this.#deps.store.tierOf(segmentKey(segment.asset, version, place.slot)) !== undefined
    );
  }

  #originBytesOf({ asset, place }: Placed): number {
    return this.#deps.isSourceFree(asset.source.path) ? 0 : place.sourceBytes;
  }

  #withWait(cpuSeconds: number): number {
    return cpuSeconds / this.#deps.weights.capacity.cpu + this.#deps.pool.urgentWaitSeconds;
  }
}

function versionsOf({ segment }: Placed): Playable[] {
  return segment.graph.versions.slice(0, MAX_VERSIONS);
}
