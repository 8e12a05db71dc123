import { LRUCache } from 'lru-cache';
import type { ObjectRequest } from '../cluster/transport/protocol.js';
import type { Priority } from '../media/protocol.js';
import type { OnClose, Retain } from './response.js';

/** The priorities of other nodes' requests, which change when a viewer catches up with work ahead. */
export class Priorities {
  readonly #holding = new Map<string, (priority: Priority) => void>();
  /** A change may overtake its request. */
  readonly #early = new LRUCache<string, Priority>({ max: 1000, ttl: 60_000 });

  retainFor({ id, priority }: ObjectRequest, onClose: OnClose): Retain {
    return (fill) => {
      let release = fill.retain(this.#early.get(id) ?? priority);
      this.#holding.set(id, (changed) => {
        const earlier = release;
        release = fill.retain(changed);
        earlier();
      });
      onClose(() => {
        this.#holding.delete(id);
        release();
      });
    };
  }

  change(id: string, priority: Priority): void {
    const change = this.#holding.get(id);
    if (change) {
      change(priority);
    } else {
      this.#early.set(id, priority);
    }
  }
}
