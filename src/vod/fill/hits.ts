import type { Cost } from '../../policy/eviction.js';
import type { Hit, Store } from '../../store/store.js';
import type { Trace } from '../../trace.js';
import type { ObjectSpec } from './object-spec.js';

type Wanted = Pick<ObjectSpec, 'key' | 'uncached'>;

/** The one place where a hit on a made object is counted, whether it is for a client, a child or a peer. */
export class Hits {
  readonly #store: Store;

  constructor(store: Store) {
    this.#store = store;
  }

  /**
   * Looks in the store, and counts what is found. A plain miss gives undefined with no promise, so that
   * the caller can join a fill in the same tick, and a job that is just ending is not run twice.
   */
  take(wanted: Wanted, trace: Trace): Promise<Hit | undefined> | undefined {
    if (!this.#store.tierOf(wanted.key)) {
      trace.note('cache', 'miss');
      return undefined;
    }
    return trace.time(
      'cache',
      () => this.#read(wanted),
      (hit) => hit?.tier ?? 'miss',
    );
  }

  /** For requests that were spared the work. @param measured Counts where the spec has no estimate. */
  count({ uncached }: Wanted, measured: Cost | undefined, times = 1): void {
    const { cpuSeconds = 0, originBytes = 0 } = uncached ?? measured ?? {};
    this.#store.countSaving({ cpuSeconds: times * cpuSeconds, originBytes: times * originBytes });
  }

  async #read(wanted: Wanted): Promise<Hit | undefined> {
    const hit = await this.#store.get(wanted.key);
    if (hit) {
      this.count(wanted, hit.object.cost);
    }
    return hit;
  }
}
