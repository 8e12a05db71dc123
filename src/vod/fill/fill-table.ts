import { type Product, Production } from './fill.js';
import type { Order } from './object-spec.js';

/** Obtains an object that the store lacks, feeding the production as it comes. */
export type Supply = (order: Order, production: Production) => Promise<Product>;

/** Work under way: one production for each object, however many ask. */
export class Productions {
  readonly #underWay = new Map<string, Production>();

  has(order: Order): boolean {
    return this.#underWay.get(idOf(order))?.isAbandoned === false;
  }

  /** The caller must take hold of the production before it awaits anything. */
  join(order: Order, supply: Supply): { production: Production; collapsed: boolean } {
    const id = idOf(order);
    const running = this.#underWay.get(id);
    if (running && !running.isAbandoned) {
      running.isShared = true;
      return { production: running, collapsed: true };
    }
    const production = new Production(async (self) => {
      try {
        return await supply(order, self);
      } finally {
        if (this.#underWay.get(id) === self) {
          this.#underWay.delete(id);
        }
      }
    });
    this.#underWay.set(id, production);
    return { production, collapsed: false };
  }
}

/** What was begun before a purge is of no use after it. */
export function idOf({ key, edition }: Order): string {
  return `${key}/${edition.lease.serial}`;
}
