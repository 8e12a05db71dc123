import { LRUCache } from 'lru-cache';
import type { Recipe } from '../../media/encoding-profile.js';
import type { Title } from '../../media/title.js';
import type { Store } from '../../store/store.js';
import { titleKey, titleOrder } from '../fill/object-spec.js';
import type { Asker, Producer } from '../fill/read-through.js';
import type { Served } from '../response.js';
import { Refusals } from './refusals.js';
import type { Edition } from './versions.js';

/** Of JSON. A two-hour film takes about 120 KB. */
const MAX_PARSED_BYTES = 32 * 2 ** 20;

export interface FoundTitle {
  title: Title;
  served: Served;
}

/** Probes each edition once, and keeps the result in the store like any other object. */
export class Titles {
  readonly #store: Store;
  readonly #producer: Producer;
  readonly #recipe: Recipe;
  readonly #parsed = new LRUCache<string, Title>({ maxSize: MAX_PARSED_BYTES });
  readonly #refusals = new Refusals();

  constructor(store: Store, producer: Producer, recipe: Recipe) {
    this.#store = store;
    this.#producer = producer;
    this.#recipe = recipe;
  }

  /** A probe has its most urgent asker's priority. It is dropped if they all leave before it has begun. */
  async get(edition: Edition, asker: Asker): Promise<FoundTitle> {
    const key = titleKey(edition);
    this.#store.recordUse({ key });
    // What a purge removed from the store must not live on here.
    const id = `${key}/${edition.lease.serial}`;
    const known = this.#parsed.get(id);
    if (known) {
      return { title: known, served: { hit: true, detail: 'memory' } };
    }
    const { body, served } = await this.#refusals.remembering(id, () => this.#load(edition, asker));
    const title: Title = this.#parsed.get(id) ?? JSON.parse(body.toString());
    this.#parsed.set(id, title, { size: body.length });
    return { title, served };
  }

  async #load(
    edition: Edition,
    { priority, owner, onClose }: Asker,
  ): Promise<{ body: Buffer; served: Served }> {
    const order = { ...titleOrder(edition, this.#recipe), owner };
    // With no await between this look and `produce`, a probe that is just ending is not run twice.
    const hit = this.#store.tierOf(order.key) && (await this.#store.get(order.key));
    if (hit) {
      return { body: hit.object.body, served: { hit: true, detail: hit.tier } };
    }
    const { production } = this.#producer.produce(order);
    onClose(production.hold(priority));
    const { body } = await production.whole;
    return { body, served: { hit: false, detail: production.manner.detail, collapsed: false } };
  }
}
