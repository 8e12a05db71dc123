import { LRUCache } from 'lru-cache';
import type { Clock } from '../../clock.js';
import { isProblem, type Problem } from '../../problem.js';

const REFUSAL_MS = 5000;

/** Remembers for a moment that a file cannot be read, so that a player's retries do not each go through it. */
export class Refusals {
  readonly #problems: LRUCache<string, Problem>;

  constructor(clock: Clock) {
    this.#problems = new LRUCache({ max: 1000, ttl: REFUSAL_MS, perf: clock });
  }

  /** @param id Unique to the file's version. */
  async remembering<Result>(id: string, read: () => Promise<Result>): Promise<Result> {
    const refusal = this.#problems.get(id);
    if (refusal) {
      throw refusal;
    }
    try {
      return await read();
    } catch (error) {
      if (isProblem(error, 'not-media', 'damaged', 'over-limit')) {
        this.#problems.set(id, error);
      }
      throw error;
    }
  }
}
