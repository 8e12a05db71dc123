import type { Candidate, EvictionPolicy } from './eviction.js';

interface Link {
  key: string;
  sizeBytes: number;
  older: Link | undefined;
  newer: Link | undefined;
}

/** Evicts what was asked for longest ago. */
export class Lru implements EvictionPolicy {
  usedBytes = 0;
  readonly capacityBytes: number;
  readonly #held = new Map<string, Link>();
  #oldest: Link | undefined;
  #newest: Link | undefined;

  constructor(capacityBytes: number) {
    this.capacityBytes = capacityBytes;
  }

  get count(): number {
    return this.#held.size;
  }

  has(key: string): boolean {
    return this.#held.has(key);
  }

  admit({ key, sizeBytes }: Candidate): string[] {
    this.forget(key);
    if (sizeBytes > this.capacityBytes) {
      return [key];
    }
    const victims: string[] = [];
    while (this.#oldest && this.usedBytes + sizeBytes > this.capacityBytes) {
      victims.push(this.#oldest.key);
      this.forget(this.#oldest.key);
    }
    const link = { key, sizeBytes, older: undefined, newer: undefined };
    this.#append(link);
    this.#held.set(key, link);
    this.usedBytes += sizeBytes;
    return victims;
  }

  recordDemand(key: string): void {
    const link = this.#held.get(key);
    if (link) {
      this.#unlink(link);
      this.#append(link);
    }
  }

  forget(key: string): void {
    const link = this.#held.get(key);
    if (link) {
      this.#unlink(link);
      this.#held.delete(key);
      this.usedBytes -= link.sizeBytes;
    }
  }

  #append(link: Link): void {
    link.older = this.#newest;
    link.newer = undefined;
    if (this.#newest) {
      this.#newest.newer = link;
    }
    this.#newest = link;
    this.#oldest ??= link;
  }

  #unlink({ older, newer }: Link): void {
    if (older) {
      older.newer = newer;
    } else {
      this.#oldest = newer;
    }
    if (newer) {
      newer.older = older;
    } else {
      this.#newest = older;
    }
  }
}
