import { MAX_OFFSET_SECONDS } from './log/clock.js';
import type { LogFile } from './log/log-set.js';
import { MIN_EPOCH_SECONDS } from './log/times.js';

const HOUR_SECONDS = 3600;
const STEP_SECONDS = 300;
/** A server logs a request when it ends, so times a little out of order are usual. */
export const SLACK_SECONDS = 600;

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
  /** Bytes sent, by step. */
  readonly #steps = new Map<number, number>();
  #step = 0;
  #stepBytes = 0;
  #first = Number.NaN;
  #seconds = 0;
  #least = 0;
  #most = 0;
  readonly #counts = { requests: 0, unreadable: 0, counted: 0, forwards: 0, backwards: 0, jumpsBack: 0 };

  /** Returns seconds from the first time. A request whose time cannot be read has that of the one before. */
  record(time: number, bytes: number): number {
    this.#first = Number.isNaN(this.#first) ? time : this.#first;
    const seconds = time - this.#first;
    if (!(Math.abs(seconds) <= MAX_OFFSET_SECONDS)) {
      this.#counts.unreadable++;
    } else if (seconds !== this.#seconds) {
      this.#move(seconds);
    }
    this.#counts.requests++;
    this.#stepBytes += bytes;
    return this.#seconds;
  }

  finish(files: readonly LogFile[]): { busyHour: BusyHour | undefined; notes: string[] } {
    this.#closeStep();
    const { requests, unreadable, counted, forwards, backwards, jumpsBack } = this.#counts;
    const hasDates = this.#first >= MIN_EPOCH_SECONDS;
    const isCounter = !hasDates && counted >= 0.99 * (requests - 1);
    const isJumbled = !hasDates && backwards > forwards / 4;
    const isUsable = this.#most > this.#least && 2 * unreadable < requests && !isCounter && !isJumbled;
    const [example] = files.flatMap(({ name, clock: { unreadable: bad } }) =>
      bad ? `line ${bad.line}${files.length > 1 ? ` of ${name}` : ''}: "${bad.text}"` : [],
    );
    const notes = [
      example !== undefined &&
        `The time of ${unreadable} of the requests cannot be read, as on ${example}. They take that of the request before.`,
      !isUsable && 'The log has no usable times, so there are no figures for a busy hour.',
      isUsable && !hasDates && 'Times are taken as seconds, unless the header gives a unit.',
      isUsable &&
        files.some(({ clock }) => clock.times.areSerialDays) &&
        "Times are taken as a spreadsheet's days since 1900.",
      isUsable &&
        (jumpsBack > 0 || backwards > forwards) &&
        `Time runs backwards ${backwards === 1 ? 'once' : `${backwards} times`}. Requests are replayed in the order of their lines, so sort the log if that is not the order they came in. Files that are named one by one are merged by time.`,
    ];
    return {
      busyHour: isUsable ? this.#busyHour(hasDates) : undefined,
      notes: notes.filter((note) => typeof note === 'string'),
    };
  }

  #move(seconds: number): void {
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
