import { LRUCache } from 'lru-cache';
import { expectedMaking } from '../media/job.js';
import type { WorkerPool } from '../media/pool/pool.js';
import { PRIORITY, type Priority } from '../media/protocol.js';
import type { Cost } from '../policy/eviction.js';
import { contentHash, type StoredObject } from '../store/object.js';
import type { Hit, Store } from '../store/store.js';
import type { Order } from './orders.js';
import { type Product, Production } from './production.js';
import type { Growing, Whole } from './served.js';

const MAX_READY_BYTES = 64 * 2 ** 20;
const READY_MS = 20_000;

/** Someone who wants an object. */
export interface Asker {
  priority: Priority;
  /** Whether fragments may be passed on as they are made. */
  acceptsFragments: boolean;
  /** Registers what to do when the asker is done, having got it all or not. */
  onClose(listener: (completed: boolean) => void): void;
}

/** Takes objects from the store, or has them made: one job for each, however many ask. */
export class Producer {
  readonly #store: Store;
  readonly #pool: WorkerPool;
  readonly #underWay = new Map<string, Production>();

  /** What was made ahead waits here for its viewer, since the tiers may judge it not worth keeping. */
  readonly #ready = new LRUCache<string, StoredObject>({
    maxSize: MAX_READY_BYTES,
    sizeCalculation: ({ body }) => Math.max(1, body.length),
    ttl: READY_MS,
    ttlAutopurge: true,
  });

  constructor(store: Store, pool: WorkerPool) {
    this.#store = store;
    this.#pool = pool;
  }

  /** Whether the object can be had without a new job. */
  isAtHand(order: Order): boolean {
    return this.#isMade(order) || this.#underWay.get(idOf(order))?.isAbandoned === false;
  }

  /** Has the object made ahead of a viewer. Returns the function to call when that viewer goes elsewhere. */
  prepare(order: Order): (() => void) | undefined {
    if (this.#isMade(order)) {
      return undefined;
    }
    const { production } = this.produce(order);
    production.isExpected = true;
    return production.hold(PRIORITY.ahead);
  }

  /** @param onUnderWay Called as soon as the object is found or its job is in the queue. */
  async obtain(order: Order, asker: Asker, onUnderWay?: () => void): Promise<Whole | Growing> {
    // With no await between this look and `produce`, a job that is just ending is not run twice.
    const hit = this.#takeReady(order) ?? (this.#store.tierOf(order.key) && (await this.#takeKept(order)));
    if (hit) {
      onUnderWay?.();
      return { served: { hit: true, detail: hit.tier }, body: hit.object.body, hash: hit.object.hash };
    }
    const { production, collapsed } = this.produce(order);
    if (production.isAsked) {
      production.whole.then(
        ({ cost }) => this.#countSaving(order.uncached ?? cost),
        () => {},
      );
    }
    production.isAsked = true;
    asker.onClose(production.hold(asker.priority));
    onUnderWay?.();
    if (asker.acceptsFragments) {
      await production.begun();
      return {
        served: { hit: false, detail: production.making, collapsed },
        fragments: production.fragments(),
      };
    }
    const { body, hash, making } = await production.whole;
    return { served: { hit: false, detail: making, collapsed }, body, hash };
  }

  /** The caller must take hold of the production before it awaits anything. */
  produce(order: Order): { production: Production; collapsed: boolean } {
    const id = idOf(order);
    const running = this.#underWay.get(id);
    if (running && !running.isAbandoned) {
      return { production: running, collapsed: true };
    }
    const production = new Production(async (self) => {
      try {
        return await this.#make(order, self);
      } finally {
        if (this.#underWay.get(id) === self) {
          this.#underWay.delete(id);
        }
      }
    });
    this.#underWay.set(id, production);
    return { production, collapsed: false };
  }

  #isMade(order: Order): boolean {
    return this.#store.tierOf(order.key) !== undefined || this.#ready.has(idOf(order));
  }

  /** It was made for this request, so it saves nothing. */
  #takeReady(order: Order): Hit | undefined {
    const object = this.#ready.size > 0 ? this.#ready.get(idOf(order)) : undefined;
    if (object) {
      this.#ready.delete(idOf(order));
      this.#store.offerAgain(order.edition.lease, order.key, object);
    }
    return object && { object, tier: 'memory' };
  }

  async #takeKept(order: Order): Promise<Hit | undefined> {
    const hit = await this.#store.get(order.key);
    if (hit) {
      this.#countSaving(order.uncached ?? hit.object.cost);
    }
    return hit;
  }

  #countSaving({ cpuSeconds, originBytes }: Cost): void {
    this.#store.saved.cpuSeconds += Math.max(0, cpuSeconds);
    this.#store.saved.originBytes += originBytes;
  }

  async #make(order: Order, production: Production): Promise<Product> {
    const { key, edition, place, uncached } = order;
    const job = await order.plan();
    production.making = expectedMaking(job);
    const ticket = this.#pool.submit({
      job,
      priority: production.priority,
      read: (offset, length) => edition.source.read(offset, length),
      onFragment: (fragment) => production.append(fragment),
    });
    production.attach(ticket);
    const { outcome, cpuSeconds, sourceBytes } = await ticket.result;
    if (outcome.kind !== 'segment') {
      throw new TypeError('A segment job ended without a segment');
    }
    const body = production.joined();
    const facts = { making: outcome.making, cost: { cpuSeconds, originBytes: sourceBytes }, place };
    if (outcome.concealed) {
      return { ...facts, body, hash: contentHash(body) };
    }
    order.onMade?.(job, cpuSeconds);
    if (uncached && outcome.making === 'derived') {
      this.#countSaving({ ...uncached, cpuSeconds: uncached.cpuSeconds - cpuSeconds });
    }
    const object = this.#store.put(edition.lease, key, body, facts);
    if (production.isExpected && !production.isAsked) {
      this.#ready.set(idOf(order), object);
    }
    return object;
  }
}

/** What was begun before a purge is of no use after it. */
function idOf({ key, edition }: Order): string {
  return `${key}/${edition.lease.serial}`;
}
