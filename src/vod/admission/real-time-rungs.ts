import { LRUCache } from 'lru-cache';
import { atMost } from '../../at-most.js';
import { isExtra, segmentCount, segmentSeconds } from '../../media/renditions.js';
import type { EncodedRung, Rung } from '../../media/title.js';
import type { Store } from '../../store/store.js';
import { type OpenTitle, segmentKey } from '../fill/object-spec.js';
import { findSourceSegment } from '../fill/plan-job.js';
import type { IsSupplied } from './cost-estimator.js';
import type { SpeedModel } from './speed-model.js';

/** A rung that is on offer stays until it is slower than this, so that noise in jobs' times changes no manifest. */
const KEEP_SPEED = 0.7;
/** The cache is sampled in this many stretches of a title, from its start to its end. */
const STRETCHES = 4;
const STRETCH_SEGMENTS = 20;

export interface Offer {
  rungs: Rung[];
  /** Seconds of video made in a second, by the id of each rung that is slower than real time. */
  speeds: ReadonlyMap<string, number>;
}

/** Leaves out the encoded rungs that even an idle node and its mesh could not make as fast as they play. */
export class RealTimeRungs {
  readonly #store: Store;
  readonly #model: SpeedModel;
  readonly #isSupplied: IsSupplied;
  /** By asset version and rung: whether it was fast enough when it was last asked about. */
  readonly #verdicts = new LRUCache<string, boolean>(atMost(50_000));

  constructor(store: Store, model: SpeedModel, isSupplied: IsSupplied) {
    this.#store = store;
    this.#model = model;
    this.#isSupplied = isSupplied;
  }

  /** With the fastest core rung if none is fast enough, since a player may take no other. */
  of(found: OpenTitle): Offer {
    const { rungs } = found.title;
    const speeds = new Map<string, number>();
    const fast = rungs.filter((rung) => {
      if (rung.kind !== 'encoded') {
        return true;
      }
      const speed = this.#speedOf(found, rung);
      if (speed < 1) {
        speeds.set(rung.id, speed);
      }
      return this.#isFastEnough(found, rung, speed);
    });
    const speedOf = ({ id }: Rung) => speeds.get(id) ?? 1;
    const fastestLast = rungs.toSorted((one, other) => speedOf(one) - speedOf(other));
    const fallback = fallbackFor(fast, fastestLast);
    return { rungs: rungs.filter((rung) => rung === fallback || fast.includes(rung)), speeds };
  }

  /** The first verdict is the prior's. */
  #isFastEnough(found: OpenTitle, rung: EncodedRung, speed: number): boolean {
    const key = `${found.asset.key}/${rung.id}`;
    const was = this.#verdicts.get(key) ?? speed * this.#model.correction(found, rung) >= 1;
    const isFast = speed >= (was ? KEEP_SPEED : 1);
    this.#verdicts.set(key, isFast);
    return isFast;
  }

  /** In its slowest stretch, since a player cannot buffer through one. It is not counted beyond 1. */
  #speedOf(found: OpenTitle, rung: EncodedRung): number {
    const cores = this.#model.coresFor(found.title);
    if (this.#model.cpuPerSecond(found, rung) <= cores) {
      return 1;
    }
    const lastStart = Math.max(0, segmentCount(found.title, rung) - STRETCH_SEGMENTS);
    const starts = Array.from({ length: STRETCHES }, (_, nth) =>
      Math.round((nth * lastStart) / (STRETCHES - 1)),
    );
    return cores / Math.max(...[...new Set(starts)].map((start) => this.#cpuPerSecond(found, rung, start)));
  }

  #cpuPerSecond(found: OpenTitle, rendition: EncodedRung, start: number): number {
    const { asset, title, graph } = found;
    const end = Math.min(start + STRETCH_SEGMENTS, segmentCount(title, rendition));
    let [cpuSeconds, seconds] = [0, 0];
    for (let index = start; index < end; index++) {
      const length = segmentSeconds(title, rendition, index);
      seconds += length;
      const isAtHand =
        this.#store.tierOf(segmentKey(asset, rendition, index)) ||
        this.#isSupplied(graph.placeOf(rendition, index));
      if (!isAtHand) {
        const source = findSourceSegment({ ...found, rendition, index }, this.#store);
        cpuSeconds += length * this.#model.cpuPerSecond(found, rendition, source?.rung);
      }
    }
    return cpuSeconds / seconds;
  }
}

/** The rung to add so that any player has one: the last core rung, or the last of all if the player asked for no core ones. */
export function fallbackFor(kept: readonly Rung[], rungs: readonly Rung[]): Rung | undefined {
  if (kept.some((rung) => !isExtra(rung))) {
    return undefined;
  }
  return rungs.findLast((rung) => !isExtra(rung)) ?? (kept.length === 0 ? rungs.at(-1) : undefined);
}
