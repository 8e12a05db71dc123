import { LRUCache } from 'lru-cache';
import type { Clock } from '../../clock.js';
import { SingleFlight } from '../../single-flight.js';

const MAX_BYTES = 48 * 2 ** 20;
const TTL_MS = 20_000;

interface Entry {
  body: Buffer;
  wasRead: boolean;
}

/** The pieces that all of a node's downloads are being cut from. A slow reader holds none, and loads its own again. */
export class RecentBodies {
  readonly #entries: LRUCache<string, Entry>;
  readonly #loads = new SingleFlight<string, Promise<Entry>>();

  constructor(clock: Clock) {
    this.#entries = new LRUCache({
      maxSize: MAX_BYTES,
      // A piece of any size has to fit beside its audio and the next.
      sizeCalculation: ({ body }) => Math.max(1, Math.min(body.length, MAX_BYTES / 4)),
      ttl: TTL_MS,
      ttlAutopurge: true,
      perf: clock,
    });
  }

  /** @param onFirstRead The moment to load what comes after it. */
  async read(id: string, load: () => Promise<Buffer>, onFirstRead: () => void): Promise<Buffer> {
    const entry = await this.#entryOf(id, load);
    if (!entry.wasRead) {
      entry.wasRead = true;
      onFirstRead();
    }
    return entry.body;
  }

  /** A failure is left for the read to meet. */
  loadAhead(id: string, load: () => Promise<Buffer>): void {
    Promise.resolve(this.#entryOf(id, load)).catch(() => {});
  }

  #entryOf(id: string, load: () => Promise<Buffer>): Entry | Promise<Entry> {
    return (
      this.#entries.get(id) ??
      this.#loads.run(id, async () => {
        const entry = { body: await load(), wasRead: false };
        this.#entries.set(id, entry);
        return entry;
      })
    );
  }
}
