import { LRUCache } from 'lru-cache';
import type { Clock } from '../../clock.js';
import type { EncodingProfile } from '../../media/encoding-profile.js';
import { present } from '../../media/presentation.js';
import { parseProbe } from '../../media/stored-title.js';
import type { Title } from '../../media/title.js';
import type { CacheStatus } from '../../store/cache-status.js';
import type { Store } from '../../store/store.js';
import { titleKey, titleSpec } from '../fill/object-spec.js';
import type { ReadThroughCache, Requester } from '../fill/read-through.js';
import { Refusals } from './refusals.js';
import type { AssetVersion } from './versions.js';

/** Of JSON. A two-hour film takes about 120 KB. */
const MAX_PARSED_BYTES = 32 * 2 ** 20;

export interface FoundTitle {
  title: Title;
  cacheStatus: CacheStatus;
}

/** Probes each asset version once, and keeps the result in the store like any other object. */
export class Titles {
  readonly #store: Store;
  readonly #cache: ReadThroughCache;
  readonly #profile: EncodingProfile;
  readonly #parsed = new LRUCache<string, Title>({ maxSize: MAX_PARSED_BYTES });
  readonly #refusals: Refusals;

  constructor(store: Store, cache: ReadThroughCache, profile: EncodingProfile, clock: Clock) {
    this.#refusals = new Refusals(clock);
    this.#store = store;
    this.#cache = cache;
    this.#profile = profile;
  }

  /** A probe has its most urgent requester's priority. It is dropped if they all leave before it has begun. */
  async get(asset: AssetVersion, requester: Requester): Promise<FoundTitle> {
    const key = titleKey(asset);
    this.#store.recordUse({ key });
    // What a purge removed from the store must not live on here.
    const id = `${key}/${asset.epoch.serial}`;
    const known = this.#parsed.get(id);
    if (known) {
      return { title: known, cacheStatus: { hit: true, detail: 'memory' } };
    }
    const { body, cacheStatus } = await this.#refusals.remembering(id, () => this.#load(asset, requester));
    const title = this.#parsed.get(id) ?? present(parseProbe(body, this.#profile), this.#profile);
    this.#parsed.set(id, title, { size: body.length });
    return { title, cacheStatus };
  }

  async #load(
    asset: AssetVersion,
    { priority, owner, onClose, trace }: Requester,
  ): Promise<{ body: Buffer; cacheStatus: CacheStatus }> {
    const spec = { ...titleSpec(asset, this.#profile), owner };
    // With no await between this lookup and the join, a probe that is just ending is not run twice.
    const hit = this.#store.tierOf(spec.key) && (await this.#store.get(spec.key));
    if (hit) {
      return { body: hit.object.body, cacheStatus: { hit: true, detail: hit.tier } };
    }
    const { fill } = this.#cache.joinFill(spec, 'other', trace);
    onClose(fill.retain(priority));
    const { body } = await fill.result;
    return { body, cacheStatus: { hit: false, detail: fill.info.detail, collapsed: false } };
  }
}
