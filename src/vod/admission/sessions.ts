import { LRUCache } from 'lru-cache';
import { segmentRange, segmentSeconds } from '../../media/renditions.js';
import { hashText } from '../../policy/collections/hash.js';
import type { PlayableRef } from '../fill/object-spec.js';
import type { Glance } from './demand-filter.js';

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
  address: string;
}

/** One viewer's way through one track of one title. */
export interface Course {
  /** The segment that it asked for last. */
  ref: PlayableRef;
  address: string;
  /** Unset once it has played on from one segment to the next. */
  glances: Glance[] | undefined;
  /** The start of the furthest segment that it has asked for. */
  furthestTicks: number;
  /** It is never refused. */
  isAdmitted: boolean;
  /** Its latest request in a rendition that room was found for. */
  granted: PlayableRef | undefined;
  /** It has its grant by cached segments alone, so there has to be room again when it needs one made. */
  isProvisional: boolean;
  segmentsTaken: number;
  /** Its requests that are under way. */
  open: number;
  /** Those among them that renew its reservation. */
  renewing: number;
  beganMs: number;
  askedMs: number;
  longestGapMs: number;
  /** Until when it counts as playing with no request under way. */
  playingUntilMs: number;
  /** And until when it keeps its reservation. */
  reservingUntilMs: number;
}

export type Viewing = Partial<Record<'lead' | 'sound', Course>>;

/** What is remembered of a track of a paused viewing is one digit: these, or from `GRANTED` on the version granted. */
const [UNKNOWN, ADMITTED, GRANTED, DIGITS] = [0, 1, 2, 256];

/** Who is watching what. */
export class Viewings {
  readonly #known = new LRUCache<string, Viewing>({ max: MAX_VIEWINGS });
  /** A digit for each track, by the hash of the key. As numbers they take next to no memory. */
  readonly #paused = new LRUCache<number, number>({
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
      course.reservingUntilMs = 0;
    }
    return courses.filter(({ open }) => open === 0);
  }

  isAdmitted(viewer: string, editionKey: string): boolean {
    const key = `${editionKey} ${viewer}`;
    return (
      this.#known.get(key)?.lead?.isAdmitted ?? (this.#paused.get(hashText(key)) ?? 0) % DIGITS >= ADMITTED
    );
  }

  /** `isNewGround` says that it has never been this far. */
  follow({ name: viewer, isSession, address }: Viewer, ref: PlayableRef) {
    const nowMs = performance.now();
    if (nowMs > this.#sweepAtMs) {
      this.#sweep(nowMs);
    }
    const key = `${ref.edition.key} ${viewer}`;
    const active = this.#known.get(key);
    const known = active ?? this.#resume(key, ref, address, nowMs);
    const viewing = known ?? {};
    if (!active) {
      this.#known.set(key, viewing);
    }
    if (isSession) {
      this.#latest.set(viewer, viewing);
    }
    const track = ref.graph.isLead(ref.rendition) ? 'lead' : 'sound';
    viewing[track] ??= newCourse(ref, address, nowMs);
    const course = viewing[track];
    const isReplay =
      track === 'lead' &&
      ref.index === 0 &&
      (course.ref.index >= REPLAY_SEGMENTS || nowMs - course.askedMs > REPLAY_MS);
    const gapMs = nowMs - course.askedMs;
    course.longestGapMs = Math.max(course.longestGapMs, gapMs <= MAX_GAP_MS ? gapMs : 0);
    course.ref = ref;
    course.askedMs = nowMs;
    const { startTicks } = segmentRange(ref.title, ref.rendition, ref.index);
    const isNewGround = startTicks > course.furthestTicks;
    course.furthestTicks = Math.max(course.furthestTicks, startTicks);
    return { viewing, course, isStart: !known || isReplay, isNewGround };
  }

  /** Counts a request as under way, and returns the function to call when it is over. */
  open(course: Course, renews = true): (completed: boolean) => void {
    const { title, rendition, index } = course.ref;
    course.open++;
    course.renewing += renews ? 1 : 0;
    return (completed) => {
      course.open--;
      course.segmentsTaken += Number(completed);
      const usualMs = Math.max(course.longestGapMs, 1000 * segmentSeconds(title, rendition, index));
      const playsMs = completed ? usualMs + LATE_MS : 0;
      course.playingUntilMs = performance.now() + playsMs;
      if (renews) {
        course.renewing--;
        course.reservingUntilMs = course.playingUntilMs;
      }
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
        const digits = digitOf(viewing.lead) + DIGITS * digitOf(viewing.sound);
        // One that was only a glance at the cache would come back as a viewer who has played.
        const wasViewer = courses.some(
          (course) => !course.glances || (course.granted && !course.isProvisional),
        );
        this.#known.delete(key);
        this.#paused.set(hashText(key), leftMs > 0 && wasViewer ? digits : undefined, {
          ttl: Math.ceil(leftMs),
        });
      }
    }
  }

  #resume(key: string, ref: PlayableRef, address: string, nowMs: number): Viewing | undefined {
    const digits = this.#paused.get(hashText(key));
    if (digits === undefined) {
      return undefined;
    }
    this.#paused.delete(hashText(key));
    const { edition, title, graph, index } = ref;
    const viewing: Viewing = {};
    for (const [track, digit] of [
      ['lead', digits % DIGITS],
      ['sound', Math.floor(digits / DIGITS)],
    ] as const) {
      const rendition = graph.versions[digit - GRANTED];
      const course = newCourse(ref, address, nowMs - 2 * SWEEP_MS);
      course.glances = undefined;
      course.isAdmitted = digit >= ADMITTED;
      course.granted = rendition && { edition, title, graph, rendition, index };
      viewing[track] = course;
    }
    return viewing;
  }
}

function newCourse(ref: PlayableRef, address: string, beganMs: number): Course {
  return {
    ref,
    address,
    glances: [],
    furthestTicks: -1,
    isProvisional: false,
    renewing: 0,
    reservingUntilMs: 0,
    isAdmitted: false,
    granted: undefined,
    segmentsTaken: 0,
    open: 0,
    beganMs,
    askedMs: beganMs,
    longestGapMs: 0,
    playingUntilMs: 0,
  };
}

function digitOf(course: Course | undefined): number {
  if (!course?.isAdmitted) {
    return UNKNOWN;
  }
  const { granted } = course;
  return granted && !course.isProvisional
    ? GRANTED + granted.graph.versions.indexOf(granted.rendition)
    : ADMITTED;
}
