import { derivationSources, segmentCount, segmentSeconds } from '../../media/renditions.js';
import type { SegmentPosition } from '../../policy/model/graph.js';
import type { PerResource } from '../../policy/model/resource-weights.js';
import type { Blocks } from '../../store/blocks/blocks.js';
import type { Store } from '../../store/store.js';
import { type PlayableRef, segmentKey } from '../fill/object-spec.js';
import { findSourceSegment } from '../fill/plan-job.js';

/** An estimate is the mean over this much of the title, from where the viewer is. */
const HORIZON_SECONDS = 40;
/** The last few seconds of a title are spread over this long, since a player can wait that out. */
const MIN_HORIZON_SECONDS = 4;

/** Whether another node can be expected to send a segment. */
export type IsSupplied = (place: SegmentPosition) => boolean;

/** Estimates what a viewer will cost for each second that it plays, given what is cached. */
export class CostEstimator {
  readonly #store: Store;
  readonly #blocks: Blocks;
  readonly #isSupplied: IsSupplied;

  constructor(store: Store, blocks: Blocks, isSupplied: IsSupplied) {
    this.#isSupplied = isSupplied;
    this.#store = store;
    this.#blocks = blocks;
  }

  /**
   * @param isClaimed Whether another viewer is about to have a segment made, or a slot's source fetched.
   * @param onNeed Is told the name of each of those that this viewer would have to pay for.
   */
  of(ref: PlayableRef, isClaimed: (name: string) => boolean, onNeed?: (name: string) => void): PerResource {
    const { asset, title, graph, rendition } = ref;
    const isBlockHeld = this.#blocks.presence(asset.source);
    const higher = derivationSources(title, rendition).filter(({ kind }) => kind === 'encoded');
    let [cpuSeconds, originBytes, seconds] = [0, 0, 0];
    for (
      let index = ref.index;
      index < segmentCount(title, rendition) && seconds < HORIZON_SECONDS;
      index++
    ) {
      seconds += segmentSeconds(title, rendition, index);
      const key = segmentKey(asset, rendition, index);
      if (this.#store.tierOf(key) || isClaimed(key)) {
        continue;
      }
      const place = graph.placeOf(rendition, index);
      if (this.#isSupplied(place)) {
        continue;
      }
      onNeed?.(key);
      // Prefetch waits for the highest rung that another viewer is having made, and derives from it.
      const source =
        findSourceSegment({ ...ref, index }, this.#store)?.rung ??
        higher.findLast((rung) => isClaimed(segmentKey(asset, rung, index)));
      cpuSeconds += graph.cpuSecondsOf(place, source);
      const slots = source || isBlockHeld(graph.sourceOffsetOf(place)) ? 0 : place.span;
      for (let slot = place.slot; slot < place.slot + slots; slot++) {
        if (!isClaimed(`${asset.key}/${slot}`)) {
          onNeed?.(`${asset.key}/${slot}`);
          originBytes += place.sourceBytes / place.span;
        }
      }
    }
    const spreadSeconds = Math.max(MIN_HORIZON_SECONDS, seconds);
    return { cpu: cpuSeconds / spreadSeconds, network: originBytes / spreadSeconds };
  }
}
