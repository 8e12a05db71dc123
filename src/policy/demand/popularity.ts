import { Counters } from './counters.js';
import { HalfLife, type SavedHalfLife } from './half-life.js';
import { type SavedTrend, Trend, type TrendRules } from './trend.js';

const MAX_UNIT = 2 ** 32;

export interface SavedPopularity {
  counters: ArrayBufferLike;
  halfLife: SavedHalfLife;
  unit: number;
  windowSeconds: number;
  /** Unset in what an earlier release saved. */
  trend?: SavedTrend;
  totals?: Totals;
}

/** Faded as the counts are. */
interface Totals {
  /** The requests that were observed. */
  all: number;
  /** Those for a subject that was unknown until then. */
  unknown: number;
  /** The requests for parts of the subjects, such as a title's segments. */
  parts: number;
}

/** Counts that fade as the cache turns over, with a half-life that adapts, and the trend that departs from them. */
export class Popularity {
  readonly halfLife: HalfLife;
  readonly trend: Trend;
  readonly totals: Totals;
  /** The time that the counts stand for: a count over this is a rate. */
  windowSeconds: number;
  readonly #counters: Counters;
  /** What a request now adds. Raising it fades all earlier ones without touching them. */
  #unit: number;

  constructor(trendRules: TrendRules, saved?: SavedPopularity) {
    this.#counters = new Counters(saved?.counters);
    this.halfLife = new HalfLife(saved?.halfLife);
    this.trend = new Trend(trendRules, saved?.trend);
    this.totals = saved?.totals ?? { all: this.halfLife.total, unknown: 0, parts: 0 };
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
      trend: this.trend.saved,
      totals: this.totals,
    };
  }

  count(hash: number): number {
    return this.#counters.get(hash) / this.#unit;
  }

  add(hash: number, objectsHeld: number, requests = 1): void {
    this.#counters.add(hash, requests * this.#unit, objectsHeld);
  }

  /** A request that says what is popular. */
  observe(hash: number, objectsHeld: number): void {
    const { totals } = this;
    const isUnknown = this.trend.observe(hash, {
      count: this.count(hash),
      total: totals.all,
      unknown: totals.unknown,
    });
    totals.all++;
    totals.unknown += isUnknown ? 1 : 0;
    this.add(hash, objectsHeld);
    this.halfLife.observe(hash);
  }

  /** What an observed subject's count would be if demand had always been as it is now. */
  presentCount(hash: number, count: number): number {
    return this.trend.adjust(hash, count, this.totals.all);
  }

  advance(turnovers: number): void {
    const growth = 2 ** (turnovers / this.halfLife.turnovers);
    this.halfLife.advance(turnovers);
    this.windowSeconds = Math.max(1, this.windowSeconds / growth);
    this.#unit *= growth;
    this.totals.all /= growth;
    this.totals.unknown /= growth;
    this.totals.parts /= growth;
    if (this.#unit > MAX_UNIT) {
      this.#counters.scale(1 / this.#unit);
      this.#unit = 1;
    }
  }
}
