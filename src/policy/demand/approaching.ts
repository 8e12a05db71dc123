import type { SegmentPosition } from '../model/graph.js';
import type { Retention } from './retention.js';

/** With more viewers than this in a title, its rate of starts says as much as their places do. */
const MAX_PER_TITLE = 64;
/** A viewer has left when it is this many of its usual gaps late. Some players fetch in bursts. */
const GONE_AFTER_GAPS = 8;
/** The weight of the latest gap in a viewer's mean, and in that of all viewers. */
const OWN_GAP_WEIGHT = 0.25;
const COMMON_GAP_WEIGHT = 0.02;
const SWEEP_REQUESTS = 10_000;
/** Waits are grouped by their powers of two. */
const WAIT_GROUPS = 32;

/** Where a viewer is in one track of a title. */
interface Playhead {
  track: number;
  version: number;
  /** The slot after the last that it asked for. */
  nextSlot: number;
  /** The number of its latest request, among all. */
  request: number;
  /** How many requests, of all viewers, go by for each slot that it advances. */
  gap: number;
  span: number;
  /** The share of all viewers who get as far as it has. */
  retention: number;
}

/**
 * The viewers who are on their way to a segment. They need no names: a request that begins where an earlier one
 * ended is taken for the same viewer's. Time is counted in requests, so the pace of a clock does not matter.
 */
export class Approaching {
  readonly #retention: Retention;
  readonly #byTitle = new Map<number, Playhead[]>();
  readonly #arrivals = new Float64Array(WAIT_GROUPS);
  readonly #longestWaits = new Float64Array(WAIT_GROUPS);
  #requests = 0;
  #commonGap = 1;

  constructor(retention: Retention) {
    this.#retention = retention;
  }

  record(
    titleHash: number,
    track: number,
    { version, slot, span, slots }: Pick<SegmentPosition, 'version' | 'slot' | 'span' | 'slots'>,
  ): void {
    const request = ++this.#requests;
    const playheads = this.#byTitle.get(titleHash) ?? [];
    const found = this.#continued(playheads, track, slot);
    if (found) {
      // One long pause must not make everyone seem slow.
      const gap = Math.min(request - found.request, 2 * this.#patienceWith(found)) / found.span;
      found.gap += OWN_GAP_WEIGHT * (gap - found.gap);
      this.#commonGap += COMMON_GAP_WEIGHT * (gap - this.#commonGap);
    }
    const playhead = found ?? this.#add(titleHash, playheads, track);
    if (playhead) {
      playhead.version = version;
      playhead.nextSlot = slot + span < slots ? slot + span : Infinity;
      playhead.span = span;
      playhead.request = request;
      playhead.retention = this.#retention.at(slot);
    }
    if (request % SWEEP_REQUESTS === 0) {
      this.#sweep();
    }
  }

  /**
   * The share of all requests that holding a segment would serve to those who are on their way, over the stretch
   * of time for which that share is greatest.
   * @param isHeld If not, and nobody has just asked for it, it is a prefetch. That waits for its viewer anyway.
   */
  shareOf(titleHash: number, version: number, slot: number, isHeld: boolean): number {
    const playheads = this.#byTitle.get(titleHash);
    if (!playheads) {
      return 0;
    }
    let [groups, isAsked, retention] = [0, isHeld, 0];
    for (const playhead of playheads) {
      if (playhead.version !== version || this.#isGone(playhead)) {
        continue;
      }
      const distance = slot + 1 - playhead.nextSlot;
      isAsked ||= playhead.nextSlot === Infinity || (distance <= 0 && distance > -playhead.span);
      if (distance > 0) {
        const lateness = (this.#requests - playhead.request) / playhead.span;
        const wait = Math.max(1, distance * Math.max(playhead.gap, lateness));
        const group = Math.min(WAIT_GROUPS - 1, Math.floor(Math.log2(wait)));
        const isFirst = (groups & (1 << group)) === 0;
        retention ||= this.#retention.at(slot);
        const chance = Math.min(1, retention / playhead.retention);
        this.#arrivals[group] = chance + (isFirst ? 0 : (this.#arrivals[group] ?? 0));
        this.#longestWaits[group] = Math.max(wait, isFirst ? 0 : (this.#longestWaits[group] ?? 0));
        groups |= 1 << group;
      }
    }
    let [arrivals, best] = [0, 0];
    for (let group = 0; isAsked && group < WAIT_GROUPS && groups >>> group; group++) {
      if (groups & (1 << group)) {
        arrivals += this.#arrivals[group] ?? 0;
        best = Math.max(best, arrivals / (this.#longestWaits[group] ?? 1));
      }
    }
    return Math.min(1, best);
  }

  /** Whether anyone may be watching the title. */
  has(titleHash: number): boolean {
    return this.#byTitle.has(titleHash);
  }

  /** Of those at the slot, the one who has waited longest. One who seemed to have left may only have been late. */
  #continued(playheads: readonly Playhead[], track: number, slot: number): Playhead | undefined {
    let present: Playhead | undefined;
    let late: Playhead | undefined;
    for (const each of playheads) {
      if (each.nextSlot !== slot || each.track !== track) {
        continue;
      }
      if (this.#isGone(each)) {
        late = each;
      } else if (!present || each.request < present.request) {
        present = each;
      }
    }
    return present ?? late;
  }

  #add(titleHash: number, playheads: Playhead[], track: number): Playhead | undefined {
    const isFull = playheads.length >= MAX_PER_TITLE;
    const gone = playheads.findIndex((each) => (isFull || each.nextSlot === Infinity) && this.#isGone(each));
    if (gone < 0 && isFull) {
      return undefined;
    }
    const playhead = {
      track,
      version: 0,
      nextSlot: 0,
      request: 0,
      gap: this.#commonGap,
      span: 1,
      retention: 1,
    };
    playheads[gone < 0 ? playheads.length : gone] = playhead;
    this.#byTitle.set(titleHash, playheads);
    return playhead;
  }

  #patienceWith({ gap, span }: Playhead): number {
    return GONE_AFTER_GAPS * span * Math.max(gap, this.#commonGap);
  }

  #isGone(playhead: Playhead): boolean {
    return this.#requests - playhead.request > this.#patienceWith(playhead);
  }

  #sweep(): void {
    for (const [titleHash, playheads] of this.#byTitle) {
      const present = playheads.filter((each) => !this.#isGone(each));
      if (present.length > 0) {
        this.#byTitle.set(titleHash, present);
      } else {
        this.#byTitle.delete(titleHash);
      }
    }
  }
}
