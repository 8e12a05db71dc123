import type { Owner } from '../../media/pool/queue.js';
import { PRIORITY, type Priority } from '../../media/protocol.js';
import type { Rung } from '../../media/title.js';
import type { Use } from '../../policy/eviction.js';
import type { PerResource, Resource } from '../../policy/model/resource-weights.js';
import { Problem } from '../../problem.js';
import type { OpenTitle, PlayableRef } from '../fill/object-spec.js';
import type { Availability } from '../fill/read-through.js';
import type { Needs } from './cost-estimator.js';
import { type Counted, DemandFilter } from './demand-filter.js';
import type { Pressure } from './load-monitor.js';
import { Ledger } from './reservations.js';
import { type Course, type Viewer, Viewings } from './sessions.js';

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
  /** Earlier requests of the viewer's that count from now on. */
  earlier: Counted[];
  owner: Owner;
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
  readonly #demandFilter = new DemandFilter();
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
    const shortages = choices.map((rendition) =>
      this.#shortFor({ ...found, rendition, index: 0 }, viewer?.address),
    );
    const short = shortages.findLast(Boolean);
    if (short && shortages.every(Boolean)) {
      throw this.#refuse(short);
    }
    if (short) {
      this.#pressure.count('steered', short);
    }
    return rungs.filter((_, index) => !shortages[index]);
  }

  /** A request for a segment that is cached or coming is never refused. */
  enter(viewer: Viewer, ref: PlayableRef, availability: Availability): Entry {
    const { viewing, course, isStart, isNewGround } = this.#viewings.follow(viewer, ref);
    const earlier = this.#demandFilter.confirm(course, ref);
    const hasPlayedOn = course.glances === undefined;
    const isLead = viewing.lead === course;
    const needsWork = availability !== 'cached';
    // A grant that was never reserved for holds only while it costs nothing.
    if (needsWork && course.isProvisional && !this.#ledger().has(course)) {
      course.granted = undefined;
    }
    const isWithinGrant = course.granted
      ? heightOf(ref) <= heightOf(course.granted)
      : !isLead && viewing.lead?.granted;
    const short = isWithinGrant ? undefined : this.#shortFor(ref, viewer.address, course);
    const isWatching =
      course.isAdmitted || course.segmentsTaken >= WATCHING_SEGMENTS || viewing.lead?.isAdmitted;
    const owner = {
      address: viewer.address,
      viewer: hasPlayedOn ? `${ref.edition.key} ${viewer.name}` : undefined,
    };
    const isRefused = short && availability === 'absent' && !isWatching;
    // What is refused is what the cache most needs to learn of.
    const use = this.#demandFilter.useOf(course, ref, isStart, Boolean(isRefused));
    if (isRefused) {
      return { use, earlier, owner, priority: PRIORITY.urgent, refusal: this.#refuse(short) };
    }
    if (!course.isAdmitted && (!short || isWatching)) {
      course.isAdmitted = true;
      if (isLead) {
        this.#pressure.count('admitted');
      }
    }
    // What there is no room for gets only spare time. A player that has stepped up then steps down again.
    const priority = !short && course.open < MAX_URGENT_REQUESTS ? PRIORITY.urgent : PRIORITY.scan;
    const close = this.#viewings.open(course, needsWork || (hasPlayedOn && isNewGround));
    if (!short) {
      this.#grant(course, ref, needsWork);
    }
    return { use, earlier, owner, priority, isGranted: !short, close };
  }

  #grant(course: Course, ref: PlayableRef, needsWork: boolean): void {
    const isProvisional = !needsWork && (course.isProvisional || !course.granted);
    const isChange =
      course.granted?.rendition.id !== ref.rendition.id || isProvisional !== course.isProvisional;
    if (isChange) {
      this.#latest?.ledger.strike(course);
    }
    course.granted = ref;
    course.isProvisional = isProvisional;
    if (isChange && isReserving(course)) {
      this.#latest?.ledger.enter(course);
    }
  }

  #refuse(short: Resource): Problem {
    this.#pressure.count('refused', short);
    return new Problem('busy', `${SHORTAGES[short]} Try again in a moment.`);
  }

  #shortFor(ref: PlayableRef, address: string | undefined, course?: Course): Resource | undefined {
    return this.#ledger().shortFor(ref, address, course, this.#pressure.behind);
  }

  #ledger(): Ledger {
    const beganMs = performance.now();
    if (this.#latest && beganMs < this.#latest.goodUntilMs) {
      return this.#latest.ledger;
    }
    const ledger = new Ledger(this.#needs, this.#pressure.limits);
    const { isBusy } = this.#pressure;
    const reserving = [...this.#viewings.playing()].filter(
      (course) =>
        isReserving(course) && (isBusy || course.open > 0 || course.askedMs - course.beganMs >= SETTLED_MS),
    );
    // The first to claim a segment pays for it, and a provisional reservation may not be able to.
    for (const course of reserving.sort(
      (one, other) => Number(one.isProvisional) - Number(other.isProvisional),
    )) {
      ledger.enter(course);
    }
    const endedMs = performance.now();
    this.#latest = { ledger, goodUntilMs: endedMs + REST_FACTOR * (endedMs - beganMs) };
    return ledger;
  }
}

/** It has lately needed a segment made, or played on into new ground, and its disk answers. */
function isReserving({ renewing, reservingUntilMs, ref }: Course): boolean {
  return (renewing > 0 || reservingUntilMs > performance.now()) && !ref.edition.source.isStalled;
}

function heightOf({ rendition }: PlayableRef): number {
  return rendition.kind === 'audio' ? 0 : rendition.height;
}
