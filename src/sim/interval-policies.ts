import { type Need, Roc, windowNeed } from '../policy/roc/roc.js';

/** A title's bytes for each cycle. */
export class Film {
  readonly sizes: Float64Array;
  readonly #before: Float64Array;
  readonly #needs = new Map<number, Need>();

  constructor(sizes: Float64Array) {
    this.sizes = sizes;
    this.#before = new Float64Array(sizes.length + 1);
    for (const [index, size] of sizes.entries()) {
      this.#before[index + 1] = (this.#before[index] ?? 0) + size;
    }
  }

  /** From one position up to another, which is not included. Either may lie past the end. */
  bytesBetween(from: number, to: number): number {
    const { length } = this.sizes;
    return (this.#before[Math.min(to, length)] ?? 0) - (this.#before[Math.min(from, length)] ?? 0);
  }

  needOf(length: number): Need {
    const need = this.#needs.get(length) ?? windowNeed(this.sizes, length);
    this.#needs.set(length, need);
    return need;
  }
}

/** What a leader has read and its follower has not, from the cycle in which it was admitted. */
export class SimInterval {
  readonly film: Film;
  readonly length: number;
  readonly sinceCycle: number;
  /** The cycle in which the follower was, or would have been, at the title's start. */
  readonly zeroCycle: number;

  constructor(film: Film, length: number, zeroCycle: number, sinceCycle: number) {
    this.film = film;
    this.length = length;
    this.zeroCycle = zeroCycle;
    this.sinceCycle = sinceCycle;
  }

  get need(): Need {
    return this.film.needOf(this.length);
  }

  get endCycle(): number {
    return this.zeroCycle + this.film.sizes.length;
  }

  /** Until then the follower is in transition, and still reads the disk. */
  isCachedAt(cycle: number): boolean {
    return cycle >= this.sinceCycle + this.length;
  }

  bytesAt(cycle: number): number {
    const from = Math.max(cycle, this.sinceCycle + this.length) - this.zeroCycle;
    return this.film.bytesBetween(from, cycle + this.length - this.zeroCycle);
  }
}

/** Decides which intervals memory holds. */
export interface IntervalPolicy {
  readonly held: ReadonlySet<SimInterval>;
  offer(interval: SimInterval): unknown;
  release(interval: SimInterval): void;
}

export const INTERVAL_POLICIES: Record<string, (memoryBytes: number, filmCycles: number) => IntervalPolicy> =
  {
    roc: (memoryBytes) => new Roc<SimInterval>(memoryBytes),
    peak: (memoryBytes) => new Peak(memoryBytes),
    lookahead: (memoryBytes, filmCycles) => new Lookahead(memoryBytes, filmCycles),
  };

/** Reserves the most that each interval will need, and replaces the greatest product of space and time. */
class Peak implements IntervalPolicy {
  readonly held = new Set<SimInterval>();
  readonly #peaks = new Map<SimInterval, number>();
  #freeBytes: number;

  constructor(memoryBytes: number) {
    this.#freeBytes = memoryBytes;
  }

  offer(interval: SimInterval): void {
    let peak = 0;
    for (let cycle = interval.sinceCycle; cycle < interval.endCycle; cycle++) {
      peak = Math.max(peak, interval.bytesAt(cycle));
    }
    let victim = interval;
    let worst = peak * interval.length;
    for (const [other, otherPeak] of peak > this.#freeBytes ? this.#peaks : []) {
      if (otherPeak * other.length > worst && otherPeak + this.#freeBytes >= peak) {
        [victim, worst] = [other, otherPeak * other.length];
      }
    }
    this.release(victim);
    if (peak > this.#freeBytes) {
      return;
    }
    this.held.add(interval);
    this.#peaks.set(interval, peak);
    this.#freeBytes -= peak;
  }

  release(interval: SimInterval): void {
    this.#freeBytes += this.#peaks.get(interval) ?? 0;
    this.#peaks.delete(interval);
    this.held.delete(interval);
  }
}

/** Knows every cycle's need in advance, and admits what overloads none. It replaces the largest interval. */
class Lookahead implements IntervalPolicy {
  readonly held = new Set<SimInterval>();
  readonly #memoryBytes: number;
  /** By cycle, in a ring. What is past is cleared as time goes on. */
  readonly #booked: Float64Array;
  #cycle = 0;

  constructor(memoryBytes: number, filmCycles: number) {
    this.#memoryBytes = memoryBytes;
    this.#booked = new Float64Array(filmCycles + 1);
  }

  offer(interval: SimInterval): void {
    for (; this.#cycle < interval.sinceCycle; this.#cycle++) {
      this.#booked[this.#cycle % this.#booked.length] = 0;
    }
    if (!this.#fits(interval)) {
      const victim = [...this.held].reduce((a, b) => (b.need.mean > a.need.mean ? b : a), interval);
      if (victim === interval || !this.#fits(interval, victim)) {
        return;
      }
      this.release(victim);
    }
    this.held.add(interval);
    this.#book(interval, 1);
  }

  release(interval: SimInterval): void {
    if (this.held.delete(interval)) {
      this.#book(interval, -1);
    }
  }

  #fits(interval: SimInterval, instead?: SimInterval): boolean {
    for (let cycle = this.#cycle; cycle < interval.endCycle; cycle++) {
      const booked = (this.#booked[cycle % this.#booked.length] ?? 0) - (instead?.bytesAt(cycle) ?? 0);
      if (booked + interval.bytesAt(cycle) > this.#memoryBytes) {
        return false;
      }
    }
    return true;
  }

  #book(interval: SimInterval, sign: 1 | -1): void {
    for (let cycle = this.#cycle; cycle < interval.endCycle; cycle++) {
      const at = cycle % this.#booked.length;
      this.#booked[at] = (this.#booked[at] ?? 0) + sign * interval.bytesAt(cycle);
    }
  }
}
