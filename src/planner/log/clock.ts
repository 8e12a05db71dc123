import { SetupError } from '../../problem.js';
import { excerpt } from './entry.js';
import type { Times } from './times.js';

export const MAX_OFFSET_SECONDS = 2 ** 31 - 1;

/** Reads the times of one file's lines. */
export class Clock {
  /** NaN until a time has been read. */
  first = Number.NaN;
  /** The first line whose time cannot be read. */
  unreadable: { line: number; text: string } | undefined;
  readonly times: Times;
  readonly #name: string;
  #text = '';
  #time = Number.NaN;

  constructor(name: string, times: Times) {
    this.#name = name;
    this.times = times;
  }

  /** Whole seconds, or NaN. */
  read(text: string, line: number): number {
    if (text === this.#text) {
      return this.#time;
    }
    const time = this.times.read(text);
    if (this.times.isAmbiguous) {
      throw new SetupError(
        `Line ${line} of ${this.#name} has the date ${excerpt(text)}, whose day or month may be first. Add --date-order dmy or --date-order mdy.`,
      );
    }
    this.first = Number.isNaN(this.first) ? time : this.first;
    this.#text = text;
    this.#time = Math.abs(time - this.first) <= MAX_OFFSET_SECONDS ? time : Number.NaN;
    if (Number.isNaN(this.#time)) {
      this.unreadable ??= { line, text: excerpt(text) };
    }
    return this.#time;
  }
}
