import { LRUCache } from 'lru-cache';
import { segmentCount } from '../media/renditions.js';
import type { Store } from '../store/store.js';
import { type SegmentRef, segmentOrder } from './orders.js';
import type { Pressure } from './pressure.js';
import type { Producer } from './producer.js';

/** How many segments are made ahead. A viewer earns one for each that it takes in order. */
const MAX_SEGMENTS_AHEAD = 3;
/** A viewer who has asked for nothing in this long has paused or left. */
const IDLE_MS = 15_000;
const MAX_VIEWERS = 10_000;

interface Course {
  renditionId: string;
  index: number;
  depth: number;
  releases: (() => void)[];
}

/** Makes the segments that each viewer will ask for next, and drops them when the viewer goes elsewhere. */
export class WorkAhead {
  readonly #store: Store;
  readonly #producer: Producer;
  readonly #pressure: Pressure;
  readonly #courses = new LRUCache<string, Course>({
    max: MAX_VIEWERS,
    ttl: IDLE_MS,
    ttlAutopurge: true,
    dispose: ({ releases }) => {
      for (const release of releases) {
        release();
      }
    },
  });

  constructor(store: Store, producer: Producer, pressure: Pressure) {
    this.#pressure = pressure;
    this.#store = store;
    this.#producer = producer;
  }

  /** The viewer has asked for a segment. Returns the function to call if it hangs up on that. */
  follow(viewer: string, ref: SegmentRef): () => void {
    const { edition, title, rendition, index } = ref;
    const key = `${edition.key}/${rendition.kind === 'audio' ? 'audio' : 'video'}/${viewer}`;
    const before = this.#courses.get(key);
    const inOrder = before?.renditionId === rendition.id && before.index === index - 1;
    const depth = inOrder ? Math.min(before.depth + 1, MAX_SEGMENTS_AHEAD) : 1;
    const releases: (() => void)[] = [];
    const { isStrained } = this.#pressure;
    for (let next = index + 1; next <= index + depth && next < segmentCount(title, rendition); next++) {
      const order = segmentOrder({ ...ref, index: next }, this.#store);
      if (isStrained && !this.#producer.isAtHand(order)) {
        this.#pressure.count('shed');
        break;
      }
      const release = this.#producer.prepare(order);
      releases.push(...(release ? [release] : []));
    }
    // The old holds go only now, so that work which is still wanted is never without one.
    const course = { renditionId: rendition.id, index, depth, releases };
    this.#courses.set(key, course);
    return () => {
      if (this.#courses.peek(key) === course) {
        this.#courses.delete(key);
      }
    };
  }

  close(): void {
    this.#courses.clear();
  }
}
