import { LRUCache } from 'lru-cache';
import { atMost } from '../../at-most.js';
import type { Use } from '../../policy/eviction.js';
import { PosterDemand } from './poster-demand.js';

const MAX_GROUPS = 10_000;
const TURNOVER_MS = 60 * 60 * 1000;

/** A preview or a clip's edge is as large as a segment, so asking twice must not be enough for any number of them to count. */
export class CappedDemand {
  readonly #perGroup: number;
  readonly #repeats = new PosterDemand();
  /** The keys that count in each group. It starts afresh an hour after the first. */
  readonly #counted = new LRUCache<string, Set<string>>({ ...atMost(MAX_GROUPS), ttl: TURNOVER_MS });

  constructor(perGroup: number) {
    this.#perGroup = perGroup;
  }

  /** What a request for one counts as. @param group Such as an asset version's key. */
  useOf(group: string, key: string): Use {
    const counted = this.#counted.get(group) ?? new Set();
    if (this.#repeats.useOf(group, key) === 'demand' && counted.size < this.#perGroup) {
      this.#counted.set(group, counted.add(key), { noUpdateTTL: true });
    }
    return counted.has(key) ? 'demand' : 'glance';
  }
}
