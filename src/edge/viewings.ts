import { LRUCache } from 'lru-cache';
import { segmentSeconds } from '../media/renditions.js';
import type { PlayableRef } from './orders.js';

const MAX_VIEWINGS = 20_000;
/** Someone who comes back from a pause shorter than this is not new. */
const MEMORY_MS = 30 * 60_000;
/** A player asks again about one segment after it last did. One that is this much later has stopped. */
const LATE_MS = 4000;
/** Going back to the beginning after this many segments, or this long, is another viewing. */
const REPLAY_SEGMENTS = 3;
const REPLAY_MS = 10_000;

/** One viewer's way through one track of one title. */
export interface Course {
  /** The segment that it asked for last. */
  ref: PlayableRef;
  /** It is never refused. */
  isAdmitted: boolean;
  /** Room was found for the rendition that it is on. */
  isReserved: boolean;
  segmentsTaken: number;
  /** Its requests that are under way. */
  open: number;
  beganMs: number;
  askedMs: number;
  /** Until when it counts as playing with no request under way. */
  playingUntilMs: number;
}

export type Viewing = Partial<Record<'lead' | 'sound', Course>>;

/** Who is watching what. */
export class Viewings {
  readonly #known = new LRUCache<string, Viewing>({
    max: MAX_VIEWINGS,
    ttl: MEMORY_MS,
    updateAgeOnGet: true,
  });

  find(viewer: string, editionKey: string): Viewing | undefined {
    return this.#known.get(`${editionKey} ${viewer}`);
  }

  /** @returns `before` is the segment of that track which it asked for until now. */
  follow(viewer: string, ref: PlayableRef) {
    const nowMs = performance.now();
    const known = this.find(viewer, ref.edition.key);
    const viewing = known ?? {};
    if (!known) {
      this.#known.set(`${ref.edition.key} ${viewer}`, viewing);
    }
    const track = ref.graph.isLead(ref.rendition) ? 'lead' : 'sound';
    const before = viewing[track]?.ref;
    const fresh = { isAdmitted: false, isReserved: false, segmentsTaken: 0, open: 0, playingUntilMs: 0 };
    viewing[track] ??= { ...fresh, ref, beganMs: nowMs, askedMs: nowMs };
    const course = viewing[track];
    const isReplay =
      track === 'lead' &&
      ref.index === 0 &&
      (course.ref.index >= REPLAY_SEGMENTS || nowMs - course.askedMs > REPLAY_MS);
    course.ref = ref;
    course.askedMs = nowMs;
    return { viewing, course, before, isStart: !known || isReplay };
  }

  /** Counts a request as under way, and returns the function to call when it is over. */
  open(course: Course): (completed: boolean) => void {
    const { title, rendition, index } = course.ref;
    course.open++;
    return (completed) => {
      course.open--;
      course.segmentsTaken += Number(completed);
      const playsMs = completed ? 1000 * segmentSeconds(title, rendition, index) + LATE_MS : 0;
      course.playingUntilMs = performance.now() + playsMs;
    };
  }

  *playing(): Generator<Course> {
    const nowMs = performance.now();
    for (const { lead, sound } of this.#known.values()) {
      for (const course of [lead, sound]) {
        if (course?.isAdmitted && (course.open > 0 || course.playingUntilMs > nowMs)) {
          yield course;
        }
      }
    }
  }
}
