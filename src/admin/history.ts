import type { z } from 'zod';
import type * as schemas from './api/schemas.js';

export type Sample = z.input<typeof schemas.sample>;

const FINE_MS = 2000;
/** Ten minutes of fine samples, and a day of one a minute. */
const [FINE_SAMPLES, COARSE_EVERY, COARSE_SAMPLES] = [300, 30, 1440];

/** What the console draws, kept in memory since the start. */
export class History {
  readonly #fine: Sample[] = [];
  readonly #coarse: Sample[] = [];
  readonly #read: () => Sample;
  readonly #timer = setInterval(() => this.#sample(), FINE_MS).unref();
  #count = 0;

  constructor(read: () => Sample) {
    this.#read = read;
    this.#sample();
  }

  /** Oldest first. Those of the last ten minutes are 2 s apart, and the rest a minute. */
  since(atMs: number): Sample[] {
    const fineFromMs = this.#fine[0]?.atMs ?? Infinity;
    return [...this.#coarse.filter((sample) => sample.atMs < fineFromMs), ...this.#fine].filter(
      (sample) => sample.atMs > atMs,
    );
  }

  close(): void {
    clearInterval(this.#timer);
  }

  #sample(): void {
    const sample = this.#read();
    this.#fine.push(sample);
    this.#fine.splice(0, this.#fine.length - FINE_SAMPLES);
    if (this.#count++ % COARSE_EVERY === 0) {
      this.#coarse.push(sample);
      this.#coarse.splice(0, this.#coarse.length - COARSE_SAMPLES);
    }
  }
}
