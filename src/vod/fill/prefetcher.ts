import { LRUCache } from 'lru-cache';
import type { Owner } from '../../media/pool/queue.js';
import { segmentCount } from '../../media/renditions.js';
import type { Store } from '../../store/store.js';
import type { Pressure } from '../admission/load-monitor.js';
import { cachedParents, type Order, type PlayableRef, segmentKey, segmentOrder } from './object-spec.js';
import type { Producer } from './read-through.js';

/** How many segments are made ahead. A viewer earns one for each that it takes in order. */
const MAX_SEGMENTS_AHEAD = 3;
/** A viewer who has asked for nothing in this long has paused or left. */
const IDLE_MS = 15_000;
/** A viewer this near behind a segment is taken to reach it. */
const MAX_SEGMENTS_BEHIND = 8;
const MAX_VIEWERS = 10_000;
const SWEEP_MS = 1000;

interface Course {
  ref: PlayableRef;
  depth: number;
  releases: (() => void)[];
}

/** Makes the segments that each viewer will ask for next, and drops them when the viewer goes elsewhere. */
export class WorkAhead {
  readonly #store: Store;
  readonly #producer: Producer;
  readonly #pressure: Pressure;
  /** Those in encoded rungs. */
  readonly #byEdition = new Map<string, Set<Course>>();
  readonly #courses = new LRUCache<string, Course>({
    max: MAX_VIEWERS,
    ttl: IDLE_MS,
    dispose: (course) => {
      const { ref, releases } = course;
      const others = this.#byEdition.get(ref.edition.key);
      if (others?.delete(course) && others.size === 0) {
        this.#byEdition.delete(ref.edition.key);
      }
      for (const release of releases) {
        release();
      }
    },
  });

  readonly #sweep = setInterval(() => this.#courses.purgeStale(), SWEEP_MS).unref();

  constructor(store: Store, producer: Producer, pressure: Pressure) {
    this.#pressure = pressure;
    this.#store = store;
    this.#producer = producer;
  }

  /** The viewer has asked for a segment. Returns the function to call if it hangs up on that. */
  follow(viewer: string, ref: PlayableRef, owner: Owner): () => void {
    const { edition, title, rendition, index } = ref;
    const key = `${edition.key}/${rendition.kind === 'audio' ? 'audio' : 'video'}/${viewer}`;
    const before = this.#courses.get(key);
    const inOrder = before?.ref.rendition.id === rendition.id && before.ref.index === index - 1;
    const depth = inOrder ? Math.min(before.depth + 1, MAX_SEGMENTS_AHEAD) : 1;
    const releases: (() => void)[] = [];
    const { isStrained } = this.#pressure;
    for (let next = index + 1; next <= index + depth && next < segmentCount(title, rendition); next++) {
      if (this.#store.tierOf(segmentKey(edition, rendition, next))) {
        continue;
      }
      const order = { ...segmentOrder({ ...ref, index: next }, this.#store), owner };
      if (isStrained && this.#producer.availabilityOf(order) === 'absent') {
        this.#pressure.count('shed');
        break;
      }
      const release = this.#producer.prepare(order, this.#comingParent({ ...ref, index: next }));
      releases.push(...(release ? [release] : []));
    }
    // The old holds go only now, so that work which is still wanted is never without one.
    const course = { ref, depth, releases };
    this.#courses.set(key, course);
    if (rendition.kind === 'encoded') {
      this.#byEdition.set(edition.key, (this.#byEdition.get(edition.key) ?? new Set<Course>()).add(course));
    }
    return () => {
      if (this.#courses.peek(key) === course) {
        this.#courses.delete(key);
      }
    };
  }

  /** The segment in the highest rung that another viewer is about to need. With that made first, the source is decoded once. */
  #comingParent(ref: PlayableRef): Order | undefined {
    const { edition, title, rendition, index } = ref;
    const rankOf = ({ id }: PlayableRef['rendition']) => title.rungs.findIndex((rung) => rung.id === id);
    let highest = rendition;
    for (const { ref: other } of rendition.kind === 'encoded'
      ? (this.#byEdition.get(edition.key) ?? [])
      : []) {
      const isComing = other.index <= index && index - other.index <= MAX_SEGMENTS_BEHIND;
      highest = isComing && rankOf(other.rendition) < rankOf(highest) ? other.rendition : highest;
    }
    const parent = { ...ref, rendition: title.rungs[rankOf(highest)] ?? rendition };
    // One that would itself be derived cannot serve.
    return highest === rendition || cachedParents(ref, this.#store).next().value
      ? undefined
      : segmentOrder(parent, this.#store);
  }

  close(): void {
    clearInterval(this.#sweep);
    this.#courses.clear();
  }
}
