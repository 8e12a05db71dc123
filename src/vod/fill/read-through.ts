import { LRUCache } from 'lru-cache';
import type { Owner } from '../../media/pool/queue.js';
import { Cancelled } from '../../media/pool/task.js';
import { PRIORITY, type Priority } from '../../media/protocol.js';
import { READY_SECONDS } from '../../policy/model/constants.js';
import type { Hit, Store } from '../../store/store.js';
import type { Growing, Whole } from '../response.js';
import type { Product, Production } from './fill.js';
import { idOf, Productions, type Supply } from './fill-table.js';
import type { Order } from './object-spec.js';

const MAX_READY_BYTES = 64 * 2 ** 20;

/** Someone who wants an object. */
export interface Asker {
  priority: Priority;
  owner?: Owner | undefined;
  /** Whether fragments may be passed on as they are made. */
  acceptsFragments?: boolean;
  /** Registers what to do when the asker is done, having got it all or not. */
  onClose(listener: (completed: boolean) => void): void;
}

/** An operator's request, which waits until the signal aborts. */
export function askerUntil(signal: AbortSignal, priority: Priority): Asker {
  return {
    priority,
    onClose: (listener) =>
      signal.aborted
        ? listener(false)
        : signal.addEventListener('abort', () => listener(false), { once: true }),
  };
}

/** `coming` is being made, or has been made ahead and not yet taken. */
export type Availability = 'cached' | 'coming' | 'absent';

/** Takes objects from the store, or has them supplied: one job for each, however many ask. */
export class Producer {
  readonly #store: Store;
  readonly #supply: Supply;
  readonly #underWay = new Productions();

  /** What was made ahead waits here for its viewer, since the tiers may judge it not worth keeping. */
  readonly #ready = new LRUCache<string, Product>({
    maxSize: MAX_READY_BYTES,
    sizeCalculation: ({ body }) => Math.max(1, body.length),
    ttl: 1000 * READY_SECONDS,
    ttlAutopurge: true,
  });

  constructor(store: Store, supply: Supply) {
    this.#store = store;
    this.#supply = supply;
  }

  availabilityOf(order: Order): Availability {
    if (this.#ready.has(idOf(order)) || this.#underWay.has(order)) {
      return 'coming';
    }
    return this.#store.tierOf(order.key) ? 'cached' : 'absent';
  }

  /**
   * Has the object made ahead of a viewer. Returns the function to call when that viewer goes elsewhere.
   * @param parent To be made first, so that this can be derived from it.
   */
  prepare(order: Order, parent?: Order): (() => void) | undefined {
    if (this.#isMade(order)) {
      return undefined;
    }
    const { production } = this.#underWay.join(order, async (_, own) => {
      if (parent && !this.#isMade(parent)) {
        const { production: first } = this.produce({ ...parent, owner: order.owner });
        first.isExpected = true;
        own.lean(first);
        await first.whole.catch(() => {});
      }
      return own.isAbandoned ? Promise.reject(new Cancelled()) : this.#obtainNew(order, own);
    });
    production.isExpected = true;
    return production.hold(PRIORITY.ahead);
  }

  /** @param onUnderWay Called as soon as the object is found or its job is in the queue. */
  async obtain(order: Order, asker: Asker, onUnderWay?: () => void): Promise<Whole | Growing> {
    // With no await between this look and `produce`, a job that is just ending is not run twice.
    const hit = this.#takeReady(order) ?? (this.#store.tierOf(order.key) && (await this.#takeKept(order)));
    if (hit) {
      onUnderWay?.();
      return {
        served: { hit: true, detail: hit.tier },
        body: hit.object.body,
        hash: hit.object.hash,
        key: order.key,
      };
    }
    const { production, collapsed } = this.produce({ ...order, owner: asker.owner });
    if (production.isAsked) {
      production.whole.then(
        ({ cost }) => this.#store.countSaving(order.uncached ?? cost),
        () => {},
      );
    }
    production.isAsked = true;
    asker.onClose(production.hold(asker.priority));
    onUnderWay?.();
    if (asker.acceptsFragments) {
      await production.begun();
      const { detail, isPiecewise } = production.manner;
      if (isPiecewise) {
        return { served: { hit: false, detail, collapsed }, fragments: production.fragments() };
      }
    }
    const { body, hash, isConcealed } = await production.whole;
    return { served: { hit: false, detail: production.manner.detail, collapsed }, body, hash, isConcealed };
  }

  /** For hits that were taken straight from the store. If it was made ahead, the first was made for that request. */
  countHits(order: Order, times: number): void {
    const hits = times - Number(this.#takeReady(order) !== undefined);
    const { cpuSeconds = 0, originBytes = 0 } = order.uncached ?? {};
    this.#store.countSaving({ cpuSeconds: hits * cpuSeconds, originBytes: hits * originBytes });
  }

  /** The caller must take hold of the production before it awaits anything. */
  produce(order: Order): { production: Production; collapsed: boolean } {
    return this.#underWay.join(order, (_, production) => this.#obtainNew(order, production));
  }

  #isMade(order: Order): boolean {
    return this.#store.tierOf(order.key) !== undefined || this.#ready.has(idOf(order));
  }

  /** It was made for this request, so it saves nothing. */
  #takeReady(order: Order): Hit | undefined {
    const object = this.#ready.size > 0 ? this.#ready.get(idOf(order)) : undefined;
    if (object) {
      this.#ready.delete(idOf(order));
    }
    if (object && !object.isPlacedElsewhere) {
      this.#store.offerAgain(order.edition.lease, order.key, object);
    }
    return object && { object, tier: 'memory' };
  }

  async #takeKept(order: Order): Promise<Hit | undefined> {
    const hit = await this.#store.get(order.key);
    if (hit) {
      this.#store.countSaving(order.uncached ?? hit.object.cost);
    }
    return hit;
  }

  async #obtainNew(order: Order, production: Production): Promise<Product> {
    const product = await this.#supply(order, production);
    if (production.isExpected && !production.isAsked && !product.isConcealed) {
      this.#ready.set(idOf(order), product);
    }
    return product;
  }
}
