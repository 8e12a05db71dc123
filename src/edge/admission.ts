import { PRIORITY, type Priority } from '../media/protocol.js';
import type { Rung } from '../media/title.js';
import type { Use } from '../policy/eviction.js';
import type { PerResource, Resource } from '../policy/scarcity.js';
import { Problem } from '../problem.js';
import { Ledger } from './ledger.js';
import type { Needs } from './needs.js';
import type { OpenTitle, PlayableRef } from './orders.js';
import type { Pressure } from './pressure.js';
import { type Course, type Viewer, Viewings } from './viewings.js';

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
  use: Use;
  priority: Priority;
  /** Room was found for the viewer, so work may go on ahead of it. */
  isGranted?: boolean;
  refusal?: Problem;
  /** To be called when the request is over. */
  close?(completed: boolean): void;
}

/** Keeps those who are watching playing: newcomers get what is left, or are refused. */
export class Admission {
  readonly #needs: Needs;
  readonly #pressure: Pressure;
  readonly #viewings = new Viewings();
  #latest: { ledger: Ledger; goodUntilMs: number } | undefined;

  constructor(needs: Needs, pressure: Pressure) {
    this.#needs = needs;
    this.#pressure = pressure;
  }

  /** How many are playing. */
  get viewers(): number {
    return [...this.#viewings.playing()].filter(({ ref }) => ref.graph.isLead(ref.rendition)).length;
  }

  get reserved(): PerResource {
    return this.#ledger().reservations.reserved;
  }

  /** The rungs to put in a manifest: those that there is room for. Throws if there is none for any. */
  offer(found: OpenTitle, viewer: Viewer | undefined): Rung[] {
    const { rungs, audio } = found.title;
    for (const left of viewer ? this.#viewings.turn(viewer, found.edition.key) : []) {
      this.#latest?.ledger.strike(left);
    }
    if (viewer && this.#viewings.isAdmitted(viewer.name, found.edition.key)) {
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
  enter(viewer: Viewer | undefined, ref: PlayableRef, isAtHand: boolean): Entry {
    if (!viewer) {
      const isInNobodysWay = isAtHand || this.#ledger().reservations.isEmpty;
      return { use: 'input', priority: isInNobodysWay ? PRIORITY.urgent : PRIORITY.scan };
    }
    const { viewing, course, isStart } = this.#viewings.follow(viewer, ref);
    const use = isStart ? 'start' : 'demand';
    const isLead = viewing.lead === course;
    const isWithinGrant = course.granted
      ? heightOf(ref) <= heightOf(course.granted)
      : !isLead && viewing.lead?.granted;
    const short = isWithinGrant ? undefined : this.#shortFor(ref, course);
    const isWatching =
      course.isAdmitted || course.segmentsTaken >= WATCHING_SEGMENTS || viewing.lead?.isAdmitted;
    if (short && !isAtHand && !isWatching) {
      return { use, priority: PRIORITY.urgent, refusal: this.#refuse(short) };
    }
    if (!course.isAdmitted && (!short || isWatching)) {
      course.isAdmitted = true;
      if (isLead) {
        this.#pressure.count('admitted');
      }
    }
    if (!short) {
      this.#grant(course, ref);
    }
    // What there is no room for gets only spare time. A player that has stepped up then steps down again.
    const priority = !short && course.open < MAX_URGENT_REQUESTS ? PRIORITY.urgent : PRIORITY.scan;
    return { use, priority, isGranted: !short, close: this.#viewings.open(course) };
  }

  #grant(course: Course, ref: PlayableRef): void {
    const isChange = course.granted?.rendition.id !== ref.rendition.id;
    course.granted = ref;
    if (isChange) {
      this.#latest?.ledger.strike(course);
      this.#latest?.ledger.enter(course);
    }
  }

  #refuse(short: Resource): Problem {
    this.#pressure.count('refused', short);
    return new Problem('busy', `${SHORTAGES[short]} Try again in a moment.`);
  }

  #shortFor(ref: PlayableRef, course?: Course): Resource | undefined {
    return this.#ledger().shortFor(ref, course, this.#pressure);
  }

  #ledger(): Ledger {
    const beganMs = performance.now();
    if (this.#latest && beganMs < this.#latest.goodUntilMs) {
      return this.#latest.ledger;
    }
    const ledger = new Ledger(this.#needs);
    const { isBusy } = this.#pressure;
    for (const course of this.#viewings.playing()) {
      if (isBusy || course.open > 0 || course.askedMs - course.beganMs >= SETTLED_MS) {
        ledger.enter(course);
      }
    }
    const endedMs = performance.now();
    this.#latest = { ledger, goodUntilMs: endedMs + REST_FACTOR * (endedMs - beganMs) };
    return ledger;
  }
}

function heightOf({ rendition }: PlayableRef): number {
  return rendition.kind === 'audio' ? 0 : rendition.height;
}
