import { PRIORITY, type Priority } from '../media/protocol.js';
import type { Rung } from '../media/title.js';
import { Reservations } from '../policy/admission.js';
import type { PerResource, Resource } from '../policy/scarcity.js';
import { Problem } from '../problem.js';
import type { Needs } from './needs.js';
import type { OpenTitle, PlayableRef } from './orders.js';
import type { Pressure } from './pressure.js';
import { type Course, Viewings } from './viewings.js';

/** Someone who has been served this many segments is watching, whether or not there was room. */
const WATCHING_SEGMENTS = 3;
/** While the workers are idle, a viewer reserves nothing until it has stayed this long. Many only look in. */
const SETTLED_MS = 4000;
/** A viewer's requests beyond this many at once wait behind other viewers'. */
const MAX_URGENT_REQUESTS = 3;
/** Reservations are added up again only after this many times as long as that last took. */
const REST_FACTOR = 50;

const SHORTAGES: Record<Resource, string> = {
  cpu: 'The workers are fully taken by people who are already watching.',
  network: "The origin's bandwidth is fully taken by people who are already watching.",
};

/** What becomes of one request for a segment. */
export interface Entry {
  isStart: boolean;
  priority: Priority;
  refusal?: Problem;
  /** To be called when the request is over. */
  close?(completed: boolean): void;
}

/** Keeps those who are watching playing: newcomers get what is left, or are refused. */
export class Admission {
  readonly #needs: Needs;
  readonly #pressure: Pressure;
  readonly #viewings = new Viewings();
  #latest: { reservations: Reservations; claimed: Set<string>; goodUntilMs: number } | undefined;

  constructor(needs: Needs, pressure: Pressure) {
    this.#needs = needs;
    this.#pressure = pressure;
  }

  /** How many are playing, and what they have reserved. */
  get load(): { viewers: number; reserved: PerResource } {
    const playing = [...this.#viewings.playing()].filter(({ ref }) => ref.graph.isLead(ref.rendition));
    return { viewers: playing.length, reserved: this.#reservations().reservations.reserved };
  }

  /** The rungs to put in a manifest: those that there is room for. Throws if there is none for any. */
  offer(found: OpenTitle, viewer: string | undefined): Rung[] {
    const { rungs, audio } = found.title;
    if (viewer !== undefined && this.#viewings.find(viewer, found.edition.key)?.lead?.isAdmitted) {
      return rungs;
    }
    const choices = rungs.length > 0 ? rungs : audio.slice(0, 1);
    const shortages = choices.map((rendition) => this.#shortFor({ ...found, rendition, index: 0 }));
    const short = shortages.findLast(Boolean);
    if (short && shortages.every(Boolean)) {
      throw this.#refuse(short);
    }
    if (short) {
      this.#pressure.count('steered', short);
    }
    return rungs.filter((_, index) => !shortages[index]);
  }

  /** @param isAtHand The segment is cached or being made. Such a request is never refused. */
  enter(viewer: string | undefined, ref: PlayableRef, isAtHand: boolean): Entry {
    if (viewer === undefined) {
      return { isStart: false, priority: isAtHand || !this.#shortFor(ref) ? PRIORITY.urgent : PRIORITY.scan };
    }
    const { viewing, course, before, isStart } = this.#viewings.follow(viewer, ref);
    if (!course.isAdmitted) {
      const isWatching = course.segmentsTaken >= WATCHING_SEGMENTS || viewing.lead?.isAdmitted;
      const short = isWatching ? undefined : this.#shortFor(ref);
      if (short && !isAtHand) {
        return { isStart, priority: PRIORITY.urgent, refusal: this.#refuse(short) };
      }
      if (!short) {
        this.#reserve(course);
      }
    } else if (!course.isReserved || isStepUp(before, ref)) {
      this.#reconsider(course, before);
    }
    const isUrgent = (course.isReserved || !course.isAdmitted) && course.open < MAX_URGENT_REQUESTS;
    return {
      isStart,
      priority: isUrgent ? PRIORITY.urgent : PRIORITY.scan,
      close: this.#viewings.open(course),
    };
  }

  /** A step up that there is no room for gets only spare time, so its player steps down again. */
  #reconsider(course: Course, before: PlayableRef | undefined): void {
    if (course.isReserved) {
      course.isReserved = false;
      this.#latest = undefined;
    }
    if ((before && isStepUp(course.ref, before)) || !this.#shortFor(course.ref)) {
      this.#reserve(course);
    }
  }

  #reserve(course: Course): void {
    if (!course.isAdmitted && course.ref.graph.isLead(course.ref.rendition)) {
      this.#pressure.count('admitted');
    }
    course.isAdmitted = true;
    course.isReserved = true;
    this.#latest?.reservations.add(this.#needs.of(course.ref, this.#latest.claimed, true));
  }

  #refuse(short: Resource): Problem {
    this.#pressure.count('refused', short);
    return new Problem('busy', `${SHORTAGES[short]} Try again in a moment.`);
  }

  #shortFor(ref: PlayableRef): Resource | undefined {
    const { reservations, claimed } = this.#reservations();
    const need = this.#needs.of(ref, claimed, false);
    return reservations.shortFor(need, this.#pressure.limits, this.#pressure.behind);
  }

  #reservations() {
    const beganMs = performance.now();
    if (this.#latest && beganMs < this.#latest.goodUntilMs) {
      return this.#latest;
    }
    const reservations = new Reservations();
    const claimed = new Set<string>();
    const { isBusy } = this.#pressure;
    for (const course of this.#viewings.playing()) {
      if (course.isReserved && (isBusy || course.open > 0 || course.askedMs - course.beganMs >= SETTLED_MS)) {
        reservations.add(this.#needs.of(course.ref, claimed, true));
      }
    }
    const endedMs = performance.now();
    this.#latest = { reservations, claimed, goodUntilMs: endedMs + REST_FACTOR * (endedMs - beganMs) };
    return this.#latest;
  }
}

function isStepUp(from: PlayableRef | undefined, to: PlayableRef): boolean {
  const heightOf = ({ rendition }: PlayableRef) => (rendition.kind === 'audio' ? 0 : rendition.height);
  return from !== undefined && heightOf(to) > heightOf(from);
}
