import { LRUCache } from 'lru-cache';
import type { Clock } from '../clock.js';
import type { ObjectRequest } from '../cluster/transport/protocol.js';
import type { Priority } from '../media/protocol.js';
import type { OnClose, Retain } from './response.js';

/** The priorities of other nodes' requests, which change when a viewer catches up with a prefetch. */
export class Priorities {
  readonly #retained = new Map<string, (priority: Priority) => void>();
  /** A change may overtake its request. */
  readonly #early: LRUCache<string, Priority>;

  constructor(clock: Clock) {
    this.#early = new LRUCache({ max: 1000, ttl: 60_000, perf: clock });
  }

  retainFor({ id, priority }: ObjectRequest, onClose: OnClose): Retain {
    return (fill) => {
      let release = fill.retain(this.#early.get(id) ?? priority);
      this.#retained.set(id, (changed) => {
        const earlier = release;
        release = fill.retain(changed);
        earlier();
      });
      onClose(() => {
        this.#retained.delete(id);
        release();
      });
    };
  }

  change(id: string, priority: Priority): void {
    const change = this.#retained.get(id);
    if (change) {
      change(priority);
    } else {
      this.#early.set(id, priority);
    }
  }
}
