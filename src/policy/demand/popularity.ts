import { Counters } from './counters.js';
import { HalfLife, type SavedHalfLife } from './half-life.js';

const MAX_UNIT = 2 ** 32;

export interface SavedPopularity {
  counters: ArrayBufferLike;
  halfLife: SavedHalfLife;
  unit: number;
  windowSeconds: number;
}

/** Counts that fade as the cache turns over, with a half-life that adapts. */
export class Popularity {
  readonly halfLife: HalfLife;
  /** The time that the counts stand for: a count over this is a rate. */
  windowSeconds: number;
  readonly #counters: Counters;
  /** What a request now adds. Raising it fades all earlier ones without touching them. */
  #unit: number;

  constructor(saved?: SavedPopularity) {
    this.#counters = new Counters(saved?.counters);
    this.halfLife = new HalfLife(saved?.halfLife);
    this.#unit = saved?.unit ?? 1;
    this.windowSeconds = saved?.windowSeconds ?? 1;
  }

  get saved(): SavedPopularity {
    const { windowSeconds } = this;
    return {
      counters: this.#counters.buffer,
      halfLife: this.halfLife.saved,
      unit: this.#unit,
      windowSeconds,
    };
  }

  count(hash: number): number {
    return this.#counters.get(hash) / this.#unit;
  }

  add(hash: number, objectsHeld: number, requests = 1): void {
    this.#counters.add(hash, requests * this.#unit, objectsHeld);
  }

  advance(turnovers: number): void {
    const growth = 2 ** (turnovers / this.halfLife.turnovers);
    this.halfLife.advance(turnovers);
    this.windowSeconds = Math.max(1, this.windowSeconds / growth);
    this.#unit *= growth;
    if (this.#unit > MAX_UNIT) {
      this.#counters.scale(1 / this.#unit);
      this.#unit = 1;
    }
  }
}
