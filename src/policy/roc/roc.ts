/**
 * ROC, resist-overload capability: what stays in memory. Long, Zhong and Wang, "Cache Admission Control
 * Strategy and Replacement Algorithm for VBR Video Servers with Interval Caching", Acta Electronica Sinica
 * 30(2), 2002. docs/internals/memory-cache.md lists the departures from the paper.
 *
 * - roc.ts: the rule that admits and replaces intervals.
 * - intervals.ts: pairs viewers into intervals as they play, seek and leave.
 * - stream.ts: one rendition's segment sizes, and where its viewers are.
 * - interval-cache.ts: the memory tier's eviction policy, which pins those intervals' segments.
 */

/** P(Z ≥ T) = 1e-6 for a standard normal Z. */
export const ROC_THRESHOLD = 4.753424;

/** The bytes that an interval needs as it moves through its title. */
export interface Need {
  mean: number;
  variance: number;
}

export interface Verdict<Interval> {
  isAdmitted: boolean;
  /** The interval that gave way. */
  replaced?: Interval;
}

/** Chooses the intervals that memory can hold with little chance that together they outgrow it. */
export class Roc<Interval extends { readonly need: Need }> {
  readonly held = new Set<Interval>();
  /** Intervals that share a need are alike to the rule, so a crowd costs a search no more than a pair does. */
  readonly #byNeed = new Map<Need, Set<Interval>>();
  readonly #memoryBytes: number;
  readonly #threshold: number;
  #mean = 0;
  #variance = 0;

  constructor(memoryBytes: number, threshold = ROC_THRESHOLD) {
    this.#memoryBytes = memoryBytes;
    this.#threshold = threshold;
  }

  offer(newcomer: Interval): Verdict<Interval> {
    const mean = this.#mean + newcomer.need.mean;
    const variance = this.#variance + newcomer.need.variance;
    if (this.#capability(mean, variance) >= this.#threshold) {
      this.#hold(newcomer);
      return { isAdmitted: true };
    }
    let best = this.#capability(this.#mean, this.#variance);
    let bestMean = this.#mean;
    let bestAlike: Iterable<Interval> = [];
    for (const [need, alike] of this.#byNeed) {
      const swappedMean = mean - need.mean;
      const capability = this.#capability(swappedMean, variance - need.variance);
      // With no variance, all that fit are equally safe, and the one that leaves most room is best.
      const isBetter = capability > best || (capability === Infinity && swappedMean < bestMean);
      if (isBetter && need !== newcomer.need) {
        [best, bestMean, bestAlike] = [capability, swappedMean, alike];
      }
    }
    const [replaced] = bestAlike;
    if (!replaced) {
      return { isAdmitted: false };
    }
    this.release(replaced);
    this.#hold(newcomer);
    return { isAdmitted: true, replaced };
  }

  release(interval: Interval): void {
    if (this.held.delete(interval)) {
      const alike = this.#byNeed.get(interval.need);
      if (alike?.delete(interval) && alike.size === 0) {
        this.#byNeed.delete(interval.need);
      }
      // Starting afresh when empty keeps rounding errors from piling up.
      this.#mean = this.held.size > 0 ? this.#mean - interval.need.mean : 0;
      this.#variance = this.held.size > 0 ? this.#variance - interval.need.variance : 0;
    }
  }

  /** The one to drop when memory really is overloaded. */
  largest(): Interval | undefined {
    let largest: Interval | undefined;
    for (const interval of this.held) {
      largest = largest && largest.need.mean >= interval.need.mean ? largest : interval;
    }
    return largest;
  }

  #hold(interval: Interval): void {
    this.held.add(interval);
    this.#byNeed.set(interval.need, (this.#byNeed.get(interval.need) ?? new Set<Interval>()).add(interval));
    this.#mean += interval.need.mean;
    this.#variance += interval.need.variance;
  }

  #capability(mean: number, variance: number): number {
    if (variance > 0) {
      return (this.#memoryBytes - mean) / Math.sqrt(variance);
    }
    return mean <= this.#memoryBytes ? Infinity : -Infinity;
  }
}

/**
 * The mean and variance of the sums of every run of that many segments. Neighbours are alike in
 * size, so the length times one segment's variance would be far too little.
 * @param sizes 0 where a size is not known. With too few whole runs, neighbours are taken to be
 * wholly alike, which is the worst case.
 */
export function windowNeed(sizes: ArrayLike<number>, length: number): Need {
  const { count, mean, variance } = windowMoments(sizes, length);
  if (count > length || length === 1) {
    return { mean, variance };
  }
  const single = windowMoments(sizes, 1);
  return { mean: length * single.mean, variance: length * length * single.variance };
}

function windowMoments(sizes: ArrayLike<number>, length: number): Need & { count: number } {
  let [count, mean, squares, sum, run] = [0, 0, 0, 0, 0];
  for (let index = 0; index < sizes.length; index++) {
    const size = sizes[index] ?? 0;
    run = size > 0 ? run + 1 : 0;
    sum = size > 0 ? sum + size - (run > length ? (sizes[index - length] ?? 0) : 0) : 0;
    if (run >= length) {
      const deviation = sum - mean;
      mean += deviation / ++count;
      squares += deviation * (sum - mean);
    }
  }
  return { count, mean, variance: count > 0 ? squares / count : 0 };
}
