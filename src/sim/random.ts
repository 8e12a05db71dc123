import { hashPair, hashText } from '../policy/collections/hash.js';

/** A seeded generator (SFC32). Each named stream of one seed is independent of the others. */
export class Random {
  #a: number;
  #b: number;
  #c: number;
  #count = 1;

  constructor(seed: number, stream: string) {
    this.#a = hashPair(hashText(stream), seed);
    this.#b = hashPair(this.#a, 1);
    this.#c = hashPair(this.#b, seed);
    for (let round = 0; round < 12; round++) {
      this.uniform();
    }
  }

  /** From 0 up to, but not including, 1. */
  uniform(): number {
    const result = (this.#a + this.#b + this.#count++) | 0;
    this.#a = this.#b ^ (this.#b >>> 9);
    this.#b = (this.#c + (this.#c << 3)) | 0;
    this.#c = (((this.#c << 21) | (this.#c >>> 11)) + result) | 0;
    return (result >>> 0) / 2 ** 32;
  }

  below(count: number): number {
    return Math.floor(this.uniform() * count);
  }

  exponential(mean: number): number {
    return -mean * Math.log(1 - this.uniform());
  }

  normal(): number {
    return Math.sqrt(2 * this.exponential(1)) * Math.cos(2 * Math.PI * this.uniform());
  }

  /** Returns a function that draws an index, each as often as its weight says. */
  chooser(weights: readonly number[]): () => number {
    let total = 0;
    const bounds = weights.map((weight) => {
      total += weight;
      return total;
    });
    return () => {
      const point = this.uniform() * total;
      let [low, high] = [0, bounds.length - 1];
      while (low < high) {
        const middle = (low + high) >> 1;
        [low, high] = (bounds[middle] ?? 0) > point ? [low, middle] : [middle + 1, high];
      }
      return low;
    };
  }
}

export function zipfWeights(count: number, exponent: number): number[] {
  return Array.from({ length: count }, (_, rank) => (rank + 1) ** -exponent);
}
