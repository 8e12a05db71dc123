import type { EvictionPolicy } from '../policy/eviction.js';
import type { StoredObject } from './object.js';

/** What an object takes besides its body: its key, its facts and their wrappers. */
const OVERHEAD_BYTES = 512;

export class MemoryTier {
  readonly policy: EvictionPolicy;
  readonly #objects = new Map<string, StoredObject>();

  constructor(policy: EvictionPolicy) {
    this.policy = policy;
  }

  get(key: string): StoredObject | undefined {
    return this.#objects.get(key);
  }

  entries(): Iterable<[string, StoredObject]> {
    return this.#objects;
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
