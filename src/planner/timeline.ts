import { SetupError } from '../problem.js';
import { excerpt } from './log/entry.js';
import { MIN_EPOCH_SECONDS, type Times } from './log/times.js';

const HOUR_SECONDS = 3600;
const STEP_SECONDS = 300;
/** A server logs a request when it ends, so times a little out of order are usual. */
export const SLACK_SECONDS = 600;
const MAX_OFFSET_SECONDS = 2 ** 31 - 1;

/** The hour in which most bytes were sent, or all of a shorter log. */
export interface BusyHour {
  /** From the log's first time. */
  fromSeconds: number;
  seconds: number;
  /** Set where the log has dates. */
  start: string | undefined;
  bytesPerSecond: number;
  /** It begins the log, when a replay's cache is empty. */
  isFirst: boolean;
}

/** Follows a log's times. They place requests in the busy hour, and never change their order. */
export class Timeline {
  readonly #name: string;
  readonly #times: Times;
  /** Bytes sent, by step. */
  readonly #steps = new Map<number, number>();
  #step = 0;
  #stepBytes = 0;
  #first = Number.NaN;
  #text = '';
  #seconds = 0;
  #least = 0;
  #most = 0;
  #isRead = true;
  readonly #counts = { requests: 0, unreadable: 0, counted: 0, forwards: 0, backwards: 0, jumpsBack: 0 };
  #example = '';

  constructor(name: string, times: Times) {
    this.#name = name;
    this.#times = times;
  }

  /** Returns seconds from the first time. A request whose time cannot be read has that of the one before. */
  record(text: string, bytes: number, line: number): number {
    if (text !== this.#text) {
      this.#move(text, line);
    }
    this.#counts.requests++;
    this.#counts.unreadable += this.#isRead ? 0 : 1;
    this.#stepBytes += bytes;
    return this.#seconds;
  }

  finish(): { busyHour: BusyHour | undefined; notes: string[] } {
    this.#closeStep();
    const { requests, unreadable, counted, forwards, backwards, jumpsBack } = this.#counts;
    const hasDates = this.#first >= MIN_EPOCH_SECONDS;
    const isCounter = !hasDates && counted >= 0.99 * (requests - 1);
    const isJumbled = !hasDates && backwards > forwards / 4;
    const isUsable = this.#most > this.#least && 2 * unreadable < requests && !isCounter && !isJumbled;
    const notes = [
      unreadable > 0 &&
        `The time of ${unreadable} of the requests cannot be read, as on ${this.#example}. They take that of the request before.`,
      !isUsable && 'The log has no usable times, so there are no figures for a busy hour.',
      isUsable && !hasDates && 'Times are taken as seconds, unless the header gives a unit.',
      isUsable && this.#times.areSerialDays && "Times are taken as a spreadsheet's days since 1900.",
      isUsable &&
        (jumpsBack > 0 || backwards > forwards) &&
        `Time runs backwards ${backwards === 1 ? 'once' : `${backwards} times`}. Requests are replayed in the order of their lines, so sort the log if that is not the order they came in.`,
    ];
    return {
      busyHour: isUsable ? this.#busyHour(hasDates) : undefined,
      notes: notes.filter((note) => typeof note === 'string'),
    };
  }

  #move(text: string, line: number): void {
    this.#text = text;
    const time = this.#times.read(text);
    if (this.#times.isAmbiguous) {
      throw new SetupError(
        `Line ${line} of ${this.#name} has the date ${excerpt(text)}, whose day or month may be first. Add --date-order dmy or --date-order mdy.`,
      );
    }
    this.#first = Number.isNaN(this.#first) ? time : this.#first;
    const seconds = time - this.#first;
    this.#isRead = Math.abs(seconds) <= MAX_OFFSET_SECONDS;
    if (!this.#isRead) {
      this.#example ||= `line ${line}: "${excerpt(text)}"`;
      return;
    }
    const change = seconds - this.#seconds;
    this.#counts.counted += change === 1 ? 1 : 0;
    this.#counts.forwards += change > 0 ? 1 : 0;
    this.#counts.backwards += change < 0 ? 1 : 0;
    this.#counts.jumpsBack += change < -SLACK_SECONDS ? 1 : 0;
    this.#seconds = seconds | 0;
    this.#least = Math.min(this.#least, this.#seconds);
    this.#most = Math.max(this.#most, this.#seconds);
    const step = Math.floor(seconds / STEP_SECONDS);
    if (step !== this.#step) {
      this.#closeStep();
      this.#step = step;
    }
  }

  #closeStep(): void {
    this.#steps.set(this.#step, (this.#steps.get(this.#step) ?? 0) + this.#stepBytes);
    this.#stepBytes = 0;
  }

  #busyHour(hasDates: boolean): BusyHour {
    const span = this.#most - this.#least + 1;
    const isShort = span <= HOUR_SECONDS;
    let best = { step: 0, bytes: 0 };
    for (const step of this.#steps.keys()) {
      let bytes = 0;
      for (let nth = 0; nth < HOUR_SECONDS / STEP_SECONDS + (isShort ? 1 : 0); nth++) {
        bytes += this.#steps.get(step + nth) ?? 0;
      }
      best = bytes >= best.bytes ? { step, bytes } : best;
    }
    const fromSeconds = isShort ? this.#least : best.step * STEP_SECONDS;
    const seconds = Math.min(span, HOUR_SECONDS);
    return {
      fromSeconds,
      seconds,
      start: hasDates ? new Date(1000 * (this.#first + fromSeconds)).toISOString() : undefined,
      bytesPerSecond: best.bytes / seconds,
      isFirst: fromSeconds < this.#least + HOUR_SECONDS,
    };
  }
}
