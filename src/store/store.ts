import type { EvictionPolicy } from '../policy/eviction.js';
import { DiskTier } from './disk.js';
import { MemoryTier } from './memory.js';
import type { ObjectFacts, StoredObject } from './object.js';

export type Tier = 'memory' | 'disk';

export interface Hit {
  object: StoredObject;
  tier: Tier;
}

export interface StoreOptions {
  folder: string;
  policies: Record<Tier, EvictionPolicy>;
  /** Told of disk failures, none of which reaches a caller. */
  onError(error: unknown): void;
}

/** The two tiers as one. Memory holds copies of what is hot; the disk holds all that is kept. */
export class Store {
  readonly #memory: MemoryTier;
  readonly #disk: DiskTier;

  private constructor(memory: MemoryTier, disk: DiskTier) {
    this.#memory = memory;
    this.#disk = disk;
  }

  static async open({ folder, policies, onError }: StoreOptions): Promise<Store> {
    return new Store(new MemoryTier(policies.memory), await DiskTier.open(folder, policies.disk, onError));
  }

  usage(tier: Tier): { usedBytes: number; count: number } {
    return tier === 'memory' ? this.#memory.policy : this.#disk.policy;
  }

  /** Answers at once, without reading the object. A `get` may still find it damaged. */
  factsOf(key: string): ObjectFacts | undefined {
    return this.#memory.get(key) ?? this.#disk.factsOf(key);
  }

  async get(key: string): Promise<Hit | undefined> {
    const hot = this.#memory.get(key);
    if (hot) {
      return { object: hot, tier: 'memory' };
    }
    const object = await this.#disk.get(key);
    if (object) {
      this.#memory.put(key, object, nowSeconds());
    }
    return object && { object, tier: 'disk' };
  }

  put(key: string, object: StoredObject): void {
    this.#memory.put(key, object, nowSeconds());
    this.#disk.put(key, object, nowSeconds());
  }

  /** A viewer asked for the object, whether or not it is here. */
  recordDemand(key: string): void {
    const now = nowSeconds();
    this.#memory.policy.recordDemand(key, now);
    this.#disk.recordDemand(key, now);
  }

  close(): Promise<void> {
    return this.#disk.close();
  }
}

function nowSeconds(): number {
  return (performance.timeOrigin + performance.now()) / 1000;
}
