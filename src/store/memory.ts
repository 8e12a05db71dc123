import type { EvictionPolicy } from '../policy/eviction.js';
import type { StoredObject } from './object.js';
import { ObjectsByTitle } from './objects-by-title.js';

/** What an object takes besides its body: its key, its facts and their wrappers. */
const OVERHEAD_BYTES = 512;

export class MemoryTier {
  readonly policy: EvictionPolicy;
  readonly #objects = new ObjectsByTitle();

  constructor(policy: EvictionPolicy) {
    this.policy = policy;
  }

  get(key: string): StoredObject | undefined {
    return this.#objects.get(key);
  }

  /** Returns the size in bytes of each object removed, by its key. */
  purge(matches: (title: string) => boolean): Map<string, number> {
    const sizes = new Map<string, number>();
    for (const [key, { body }] of this.#objects.ofTitles(matches)) {
      sizes.set(key, body.length);
      this.remove(key);
    }
    return sizes;
  }

  remove(key: string): void {
    this.#objects.delete(key);
    this.policy.forget(key);
  }

  put(key: string, object: StoredObject): void {
    this.#objects.set(key, object);
    const sizeBytes = object.body.length + OVERHEAD_BYTES;
    for (const victim of this.policy.admit({ key, sizeBytes, cost: object.cost })) {
      this.#objects.delete(victim);
    }
  }
}
