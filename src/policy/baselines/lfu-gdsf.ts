import { Heap, type Ranked } from '../collections/heap.js';
import type { Candidate, EvictionPolicy, Subject } from '../eviction.js';

interface Counted extends Ranked {
  key: string;
  sizeBytes: number;
  uses: number;
  weight: number;
}

/**
 * Evicts the least of uses while held, times a weight. With no weight that is LFU, ties going by
 * age. With cost over size it is GDSF (Cherkasova, 1998), whose ranks start from that of the last
 * victim, so that old counts fade.
 */
export class LfuGdsf implements EvictionPolicy {
  usedBytes = 0;
  readonly capacityBytes: number;
  readonly #costOf: ((candidate: Candidate) => number) | undefined;
  readonly #held = new Map<string, Counted>();
  readonly #heap = new Heap<Counted>();
  #floor = 0;

  constructor(capacityBytes: number, costOf?: (candidate: Candidate) => number) {
    this.capacityBytes = capacityBytes;
    this.#costOf = costOf;
  }

  get count(): number {
    return this.#held.size;
  }

  has(key: string): boolean {
    return this.#held.has(key);
  }

  admit(candidate: Candidate): string[] {
    const { key, sizeBytes } = candidate;
    this.forget(key);
    if (sizeBytes > this.capacityBytes) {
      return [key];
    }
    const victims: string[] = [];
    for (let next = this.#heap.lowest; next && this.usedBytes + sizeBytes > this.capacityBytes; ) {
      this.#floor = this.#costOf ? next.rank : 0;
      victims.push(next.key);
      this.forget(next.key);
      next = this.#heap.lowest;
    }
    const weight = this.#costOf ? this.#costOf(candidate) / Math.max(1, sizeBytes) : 1;
    const item = { key, sizeBytes, uses: 1, weight, rank: this.#floor + weight, position: 0, serial: 0 };
    this.#heap.push(item);
    this.#held.set(key, item);
    this.usedBytes += sizeBytes;
    return victims;
  }

  recordUse({ key }: Subject): void {
    const item = this.#held.get(key);
    if (item) {
      this.#heap.rerank(item, this.#floor + ++item.uses * item.weight);
    }
  }

  forget(key: string): void {
    const item = this.#held.get(key);
    if (item) {
      this.#heap.remove(item);
      this.#held.delete(key);
      this.usedBytes -= item.sizeBytes;
    }
  }
}
