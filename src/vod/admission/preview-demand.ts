import { LRUCache } from 'lru-cache';
import { atMost } from '../../at-most.js';
import type { Use } from '../../policy/eviction.js';
import { PosterDemand } from './poster-demand.js';

const MAX_TITLES = 10_000;
const PREVIEWS_PER_TITLE = 4;
const TURNOVER_MS = 60 * 60 * 1000;

/** A preview is as large as a segment, so asking twice must not be enough for any number of them to count. */
export class PreviewDemand {
  readonly #repeats = new PosterDemand();
  /** The keys that count in each asset version. It starts afresh an hour after the first. */
  readonly #counted = new LRUCache<string, Set<string>>({ ...atMost(MAX_TITLES), ttl: TURNOVER_MS });

  /** What a request for one counts as. */
  useOf(assetKey: string, previewKey: string): Use {
    const counted = this.#counted.get(assetKey) ?? new Set();
    if (this.#repeats.useOf(assetKey, previewKey) === 'demand' && counted.size < PREVIEWS_PER_TITLE) {
      this.#counted.set(assetKey, counted.add(previewKey), { noUpdateTTL: true });
    }
    return counted.has(previewKey) ? 'demand' : 'glance';
  }
}
