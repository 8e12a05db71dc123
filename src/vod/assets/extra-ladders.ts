import { LRUCache } from 'lru-cache';
import { atMost } from '../../at-most.js';
import type { Clock } from '../../clock.js';
import type { EncodingProfile } from '../../media/encoding-profile.js';
import { present } from '../../media/presentation.js';
import { EXTRAS_REVISION } from '../../media/revisions.js';
import { parseProbe } from '../../media/stored-title.js';
import type { Title } from '../../media/title.js';
import { isProblem } from '../../problem.js';
import type { Store } from '../../store/store.js';
import { extendedTitleSpec, type ObjectSpec } from '../fill/object-spec.js';
import type { ReadThroughCache, Requester } from '../fill/read-through.js';
import type { FoundTitle } from './titles.js';
import type { AssetVersion } from './versions.js';

/** After its encoder has failed, a title is offered without the ladders for this long. */
const PAUSE_MS = 60_000;

/**
 * Adds the ladders of the profile's extra codecs to a title. The result is stored beside the probe's, which
 * therefore is the same at every node and under every setting. Making it reads nothing of the source.
 */
export class ExtraLadders {
  readonly #store: Store;
  readonly #cache: ReadThroughCache;
  readonly #profile: EncodingProfile;
  readonly #extended = new WeakMap<Title, Title>();
  readonly #paused: LRUCache<string, true>;

  constructor(store: Store, cache: ReadThroughCache, profile: EncodingProfile, clock: Clock) {
    this.#store = store;
    this.#cache = cache;
    this.#profile = profile;
    this.#paused = new LRUCache({ ...atMost(10_000), ttl: PAUSE_MS, perf: clock });
  }

  /** @param requester Unset for a request that can do without them, and is not to wait for a worker. */
  async addTo(found: FoundTitle, asset: AssetVersion, requester: Requester | undefined): Promise<FoundTitle> {
    const { title } = found;
    if (!this.#profile.extraCodecs?.length || !title.video || title.probe.revision < EXTRAS_REVISION) {
      return found;
    }
    const spec = extendedTitleSpec(asset, this.#profile.extraCodecs, title.probe);
    if (requester || this.#store.tierOf(spec.key)) {
      this.#store.recordUse(spec);
    }
    const body = this.#extended.has(title) ? undefined : await this.#obtain(spec, requester);
    // All who ask at once get the same object, which other tables are keyed by.
    if (body && !this.#extended.has(title)) {
      const { extraRungs } = parseProbe(body, this.#profile);
      this.#extended.set(title, present({ ...title.probe, extraRungs }, this.#profile));
    }
    return { ...found, title: this.#extended.get(title) ?? title };
  }

  async #obtain(spec: ObjectSpec, requester: Requester | undefined): Promise<Buffer | undefined> {
    const hit = this.#store.tierOf(spec.key) && (await this.#store.get(spec.key));
    if (hit || !requester || this.#paused.has(spec.key)) {
      return hit?.object.body;
    }
    const { fill } = this.#cache.joinFill({ ...spec, owner: requester.owner }, 'other', requester.trace);
    requester.onClose(fill.retain(requester.priority));
    try {
      return (await fill.result).body;
    } catch (error) {
      if (!isProblem(error, 'internal', 'not-media', 'damaged', 'worker-crashed', 'worker-hung')) {
        throw error;
      }
      this.#paused.set(spec.key, true);
      return undefined;
    }
  }
}
