import { LRUCache } from 'lru-cache';
import { PRIORITY } from '../media/protocol.js';
import type { Recipe } from '../media/recipe.js';
import type { Title } from '../media/title.js';
import { isProblem, type Problem } from '../problem.js';
import type { Store } from '../store/store.js';
import type { Edition } from './editions.js';
import { titleKey, titleOrder } from './orders.js';
import type { Producer } from './producer.js';
import type { Served } from './served.js';

/** Of JSON. A two-hour film takes about 120 KB. */
const MAX_PARSED_BYTES = 32 * 2 ** 20;
/** A refusal is remembered this long, so that a player's retries do not each scan the file. */
const REFUSAL_MS = 5000;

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
  readonly #refusals = new LRUCache<string, Problem>({ max: 1000, ttl: REFUSAL_MS });
  readonly #loads = new Map<string, Promise<FoundTitle>>();

  constructor(store: Store, producer: Producer, recipe: Recipe) {
    this.#store = store;
    this.#producer = producer;
    this.#recipe = recipe;
  }

  async get(edition: Edition): Promise<FoundTitle> {
    const key = titleKey(edition);
    this.#store.recordUse({ key });
    // What a purge removed from the store must not live on here.
    const id = `${key}/${edition.lease.serial}`;
    const title = this.#parsed.get(id);
    if (title) {
      return { title, served: { hit: true, detail: 'memory' } };
    }
    const refusal = this.#refusals.get(id);
    if (refusal) {
      throw refusal;
    }
    const load = this.#loads.get(id) ?? this.#load(id, key, edition).finally(() => this.#loads.delete(id));
    this.#loads.set(id, load);
    return load;
  }

  async #load(id: string, key: string, edition: Edition): Promise<FoundTitle> {
    const hit = await this.#store.get(key);
    const { body, served } = hit
      ? { body: hit.object.body, served: { hit: true, detail: hit.tier } as const }
      : await this.#probe(id, edition);
    const title: Title = JSON.parse(body.toString());
    this.#parsed.set(id, title, { size: body.length });
    return { title, served };
  }

  /** Never cancelled: a scan can outlast a player's patience, and its next try should find it done. */
  async #probe(id: string, edition: Edition): Promise<{ body: Buffer; served: Served }> {
    const { production } = this.#producer.produce(titleOrder(edition, this.#recipe));
    production.hold(PRIORITY.urgent);
    const { body } = await production.whole.catch((error) => {
      if (isProblem(error, 'not-media', 'damaged', 'over-limit')) {
        this.#refusals.set(id, error);
      }
      throw error;
    });
    return { body, served: { hit: false, detail: production.manner.detail, collapsed: false } };
  }
}
