import type { Candidate, EvictionPolicy, Subject } from './eviction.js';
import { Queue } from './queue.js';

/** Evicts what was used longest ago. */
export class Lru implements EvictionPolicy {
  readonly capacityBytes: number;
  readonly #queue = new Queue();

  constructor(capacityBytes: number) {
    this.capacityBytes = capacityBytes;
  }

  get usedBytes(): number {
    return this.#queue.bytes;
  }

  get count(): number {
    return this.#queue.count;
  }

  has(key: string): boolean {
    return this.#queue.get(key) !== undefined;
  }

  admit(candidate: Candidate): string[] {
    this.forget(candidate.key);
    if (candidate.sizeBytes > this.capacityBytes) {
      return [candidate.key];
    }
    const victims: string[] = [];
    this.#queue.push(candidate);
    while (this.#queue.oldest && this.usedBytes > this.capacityBytes) {
      victims.push(this.#queue.oldest.key);
      this.#queue.shift();
    }
    return victims;
  }

  recordUse({ key }: Subject): void {
    this.#queue.renew(key);
  }

  forget(key: string): void {
    this.#queue.remove(key);
  }
}
