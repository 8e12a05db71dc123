import { expectedMaking } from '../media/job.js';
import type { WorkerPool } from '../media/pool/pool.js';
import type { Priority } from '../media/protocol.js';
import { contentHash } from '../store/object.js';
import type { Store } from '../store/store.js';
import type { Order } from './orders.js';
import { type Product, Production } from './production.js';
import type { Growing, Whole } from './served.js';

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

  constructor(store: Store, pool: WorkerPool) {
    this.#store = store;
    this.#pool = pool;
  }

  /** @param onUnderWay Called as soon as the object is found or its job is in the queue. */
  async obtain(order: Order, asker: Asker, onUnderWay?: () => void): Promise<Whole | Growing> {
    // With no await between this look and `produce`, a job that is just ending is not run twice.
    const hit = this.#store.tierOf(order.key) && (await this.#store.get(order.key));
    if (hit) {
      onUnderWay?.();
      return { served: { hit: true, detail: hit.tier }, body: hit.object.body, hash: hit.object.hash };
    }
    const { production, collapsed } = this.produce(order);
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
    const id = `${order.key}/${order.edition.lease.serial}`;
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

  async #make({ key, edition, plan }: Order, production: Production): Promise<Product> {
    const job = await plan();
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
    const facts = { making: outcome.making, cost: { cpuSeconds, originBytes: sourceBytes } };
    return outcome.concealed
      ? { ...facts, body, hash: contentHash(body) }
      : this.#store.put(edition.lease, key, body, facts);
  }
}
