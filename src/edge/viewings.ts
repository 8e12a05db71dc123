import { LRUCache } from 'lru-cache';
import { segmentSeconds } from '../media/renditions.js';
import type { PlayableRef } from './orders.js';

const MAX_VIEWINGS = 20_000;
/** Someone who comes back from a pause shorter than this is not new. */
const MEMORY_MS = 30 * 60_000;
/** A player that is this much later with its next request than it usually is has stopped. */
const LATE_MS = 4000;
/** Some players fetch in bursts. A longer gap than this is a pause. */
const MAX_GAP_MS = 30_000;
/** Going back to the beginning after this many segments, or this long, is another viewing. */
const REPLAY_SEGMENTS = 3;
const REPLAY_MS = 10_000;
/** A viewing holds its title in memory, so one that has stopped for this long is put by without it. */
const SWEEP_MS = 30_000;

export interface Viewer {
  name: string;
  /** The name is one player's own, and not an address that several may share. */
  isSession: boolean;
}

/** One viewer's way through one track of one title. */
export interface Course<Ref = PlayableRef> {
  /** The segment that it asked for last. */
  ref: Ref;
  /** It is never refused. */
  isAdmitted: boolean;
  /** Its latest request in a rendition that room was found for. */
  granted: Ref | undefined;
  segmentsTaken: number;
  /** Its requests that are under way. */
  open: number;
  beganMs: number;
  askedMs: number;
  longestGapMs: number;
  /** Until when it counts as playing with no request under way. */
  playingUntilMs: number;
}

export type Viewing<Ref = PlayableRef> = Partial<Record<'lead' | 'sound', Course<Ref>>>;

/** A segment, by its rendition's place among the title's versions. */
type Spot = [version: number, index: number];

/** Who is watching what. */
export class Viewings {
  readonly #known = new LRUCache<string, Viewing>({ max: MAX_VIEWINGS });
  readonly #paused = new LRUCache<string, Viewing<Spot>>({
    max: MAX_VIEWINGS,
    ttl: MEMORY_MS,
  });

  /** What each CMCD session asked for last. */
  readonly #latest = new LRUCache<string, Viewing>({ max: MAX_VIEWINGS, ttl: 2 * SWEEP_MS });
  #sweepAtMs = 0;

  /** A session plays one title at a time, so when it turns to another it has left the last. Returns those courses. */
  turn({ name, isSession }: Viewer, editionKey: string): Course[] {
    const last = isSession ? this.#latest.get(name) : undefined;
    const courses = last && last !== this.#known.peek(`${editionKey} ${name}`) ? Object.values(last) : [];
    for (const course of courses) {
      course.playingUntilMs = 0;
    }
    return courses.filter(({ open }) => open === 0);
  }

  isAdmitted(viewer: string, editionKey: string): boolean {
    const key = `${editionKey} ${viewer}`;
    return (this.#known.get(key) ?? this.#paused.get(key))?.lead?.isAdmitted === true;
  }

  follow({ name: viewer, isSession }: Viewer, ref: PlayableRef) {
    const nowMs = performance.now();
    if (nowMs > this.#sweepAtMs) {
      this.#sweep(nowMs);
    }
    const key = `${ref.edition.key} ${viewer}`;
    const active = this.#known.get(key);
    const known = active ?? this.#resume(key, ref);
    const viewing = known ?? {};
    if (!active) {
      this.#known.set(key, viewing);
    }
    if (isSession) {
      this.#latest.set(viewer, viewing);
    }
    const track = ref.graph.isLead(ref.rendition) ? 'lead' : 'sound';
    viewing[track] ??= {
      ref,
      isAdmitted: false,
      granted: undefined,
      segmentsTaken: 0,
      open: 0,
      beganMs: nowMs,
      askedMs: nowMs,
      longestGapMs: 0,
      playingUntilMs: 0,
    };
    const course = viewing[track];
    const isReplay =
      track === 'lead' &&
      ref.index === 0 &&
      (course.ref.index >= REPLAY_SEGMENTS || nowMs - course.askedMs > REPLAY_MS);
    const gapMs = nowMs - course.askedMs;
    course.longestGapMs = Math.max(course.longestGapMs, gapMs <= MAX_GAP_MS ? gapMs : 0);
    course.ref = ref;
    course.askedMs = nowMs;
    return { viewing, course, isStart: !known || isReplay };
  }

  /** Counts a request as under way, and returns the function to call when it is over. */
  open(course: Course): (completed: boolean) => void {
    const { title, rendition, index } = course.ref;
    course.open++;
    return (completed) => {
      course.open--;
      course.segmentsTaken += Number(completed);
      const usualMs = Math.max(course.longestGapMs, 1000 * segmentSeconds(title, rendition, index));
      const playsMs = completed ? usualMs + LATE_MS : 0;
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

  #sweep(nowMs: number): void {
    this.#sweepAtMs = nowMs + SWEEP_MS;
    this.#paused.purgeStale();
    this.#latest.purgeStale();
    const hasStopped = ({ open, askedMs, playingUntilMs }: Course) =>
      open === 0 && nowMs > Math.max(askedMs + SWEEP_MS, playingUntilMs);
    for (const [key, viewing] of [...this.#known.entries()]) {
      const courses = Object.values(viewing);
      if (courses.every(hasStopped)) {
        const leftMs = Math.max(...courses.map(({ askedMs }) => askedMs)) + MEMORY_MS - nowMs;
        const paused = withRefs(
          viewing,
          ({ graph, rendition, index }): Spot => [graph.versions.indexOf(rendition), index],
        );
        this.#known.delete(key);
        this.#paused.set(key, leftMs > 0 ? paused : undefined, { ttl: Math.ceil(leftMs) });
      }
    }
  }

  #resume(key: string, { edition, title, graph, rendition }: PlayableRef): Viewing | undefined {
    const paused = this.#paused.get(key);
    this.#paused.delete(key);
    return (
      paused &&
      withRefs(paused, ([version, index]) => ({
        edition,
        title,
        graph,
        rendition: graph.versions[version] ?? rendition,
        index,
      }))
    );
  }
}

function withRefs<From, To>(viewing: Viewing<From>, convert: (ref: From) => To): Viewing<To> {
  const converted: Viewing<To> = {};
  for (const track of ['lead', 'sound'] as const) {
    const course = viewing[track];
    if (course) {
      // Spelt out, since V8 gives each object that is made by spreading a shape of its own, which outweighs it.
      converted[track] = {
        ref: convert(course.ref),
        isAdmitted: course.isAdmitted,
        granted: course.granted && convert(course.granted),
        segmentsTaken: course.segmentsTaken,
        open: course.open,
        beganMs: course.beganMs,
        askedMs: course.askedMs,
        longestGapMs: course.longestGapMs,
        playingUntilMs: course.playingUntilMs,
      };
    }
  }
  return converted;
}
