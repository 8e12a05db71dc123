import { LRUCache } from 'lru-cache';
import { atMost } from '../../at-most.js';
import type { Use } from '../../policy/eviction.js';

const MAX_TITLES = 10_000;
const POSTERS_PER_TITLE = 8;

/** A site uses a few posters of a title again and again. A client can make up any number, by `t` and `w`. */
export class PosterDemand {
  /** The keys last asked for in each asset version, the latest last. */
  readonly #recent = new LRUCache<string, string[]>(atMost(MAX_TITLES));

  /** What a request for one counts as. */
  useOf(assetKey: string, posterKey: string): Use {
    const recent = this.#recent.get(assetKey) ?? [];
    const others = recent.filter((key) => key !== posterKey);
    this.#recent.set(assetKey, [...others, posterKey].slice(-POSTERS_PER_TITLE));
    return recent.includes(posterKey) ? 'demand' : 'glance';
  }
}
