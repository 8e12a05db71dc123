import { segmentCount, segmentRange } from '../../media/renditions.js';
import { TICKS_PER_SECOND } from '../../media/ticks.js';
import type { PlayableRef } from '../fill/object-spec.js';

/** One player's requests overtake each other, or repeat at a switch of rung, by up to this many segments. */
const REORDER_SEGMENTS = 2;
/** A player buffers its audio and its video at most this far apart. */
const MAX_TRACK_GAP_TICKS = 30 * TICKS_PER_SECOND;
/** Playing on after a longer gap than this may as well be a seek to where someone once was. */
const PAUSE_MS = 30_000;
/** A client that reads several rungs at once begins them within this long. */
const TOGETHER_MS = 2000;

/** The names under which a request is followed. */
export interface Identity {
  /** For admission, demand and the memory tier. */
  name: string;
  prefetchName: string;
}

/** A segment by its times, since rungs are cut differently. It does not hold the title in memory. */
export class AskedSegment {
  readonly renditionId: string;
  readonly startTicks: number;
  readonly endTicks: number;
  readonly segmentsInTitle: number;

  constructor({ title, rendition, index }: PlayableRef) {
    const { startTicks, endTicks } = segmentRange(title, rendition, index);
    this.renditionId = rendition.id;
    this.startTicks = startTicks;
    this.endTicks = endTicks;
    this.segmentsInTitle = segmentCount(title, rendition);
  }

  /** Whether the other holds what is played next, in any rendition. */
  leadsTo({ startTicks, endTicks }: AskedSegment): boolean {
    return startTicks <= this.endTicks && this.endTicks < endTicks;
  }

  equals({ renditionId, startTicks }: AskedSegment): boolean {
    return renditionId === this.renditionId && startTicks === this.startTicks;
  }

  isBeside({ startTicks, endTicks }: AskedSegment): boolean {
    const longestTicks = Math.max(endTicks - startTicks, this.endTicks - this.startTicks);
    return Math.abs(startTicks - this.startTicks) <= REORDER_SEGMENTS * longestTicks;
  }
}

/** A place in a title from which someone may play on. Turns are those of its crowd. */
export class Playhead {
  /** It began just after a manifest was sent. */
  readonly isArrival: boolean;
  identity: Identity;
  /** The segments that were asked for last. */
  lead: AskedSegment;
  audio: AskedSegment | undefined;
  beganTurn = 0;
  beganMs = 0;
  askedTurn = 0;
  /** When it last played on, or 0. */
  steppedTurn = 0;
  #first: AskedSegment;
  #askedMs = Number.NEGATIVE_INFINITY;

  constructor(segment: AskedSegment, identity: Identity, isArrival: boolean) {
    this.isArrival = isArrival;
    this.identity = identity;
    this.lead = segment;
    this.#first = segment;
  }

  moveTo(segment: AskedSegment, turn: number, nowMs: number): void {
    if (nowMs - this.#askedMs > PAUSE_MS) {
      this.#first = segment;
      this.beganTurn = turn;
      this.beganMs = nowMs;
    }
    this.lead = segment;
    this.askedTurn = turn;
    this.#askedMs = nowMs;
  }

  isNear(audio: AskedSegment): boolean {
    return Math.abs(audio.startTicks - this.lead.startTicks) <= MAX_TRACK_GAP_TICKS;
  }

  /** It was there first, and has played on since the other began. */
  hasPlayedOnBeside(other: Playhead): boolean {
    return this.beganTurn < other.beganTurn && other.beganTurn < this.steppedTurn;
  }

  /** Whether one client explains both: by requests out of order, or by reading two rungs at once. */
  mayBePartOf(older: Playhead): boolean {
    const isSecondRung =
      this.#first.startTicks === older.#first.startTicks &&
      this.#first.renditionId !== older.#first.renditionId &&
      this.beganMs - older.beganMs <= TOGETHER_MS;
    return isSecondRung || older.lead.isBeside(this.#first);
  }
}
