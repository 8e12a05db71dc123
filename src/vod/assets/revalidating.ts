import { setTimeout } from 'node:timers/promises';
import { LRUCache } from 'lru-cache';
import { atMost } from '../../at-most.js';
import type { Clock } from '../../clock.js';
import { isOutage } from '../../origin/remote/retry.js';
import { SingleFlight } from '../../single-flight.js';
import type { PurgeEpoch } from '../../store/purge-epochs.js';

const MAX_REMEMBERED_PATHS = 20_000;
/** After this long, requests go on with what was known, and the revalidation goes on without them. */
const TIMEOUT_MS = 1500;
/** However short `revalidate` is, an origin that has just failed is left alone this long. */
const OUTAGE_PAUSE_MS = 2000;

export interface RevalidatingRules<Value> {
  revalidateMsOf(path: string): number;
  clock: Clock;
  epochOf(path: string): PurgeEpoch;
  /** What an earlier run of the server knew. */
  loadPersisted(epoch: PurgeEpoch): Promise<Value | undefined>;
  revalidate(epoch: PurgeEpoch, before: Value | undefined): Promise<Value>;
}

interface Known<Value> {
  epoch: PurgeEpoch;
  value?: Value;
  /** What the origin has denied must not come back in its next outage. */
  isDenied?: boolean;
  freshUntilMs: number;
}

interface Revalidation<Value> {
  result: Promise<Value>;
  /** The result, or the stale value if that is slow to come. */
  answer: Promise<Value>;
}

/**
 * Something that the origin says of a path, believed for `revalidate` and forgotten on a purge.
 * The last known value is served while the origin fails or is slow.
 */
export class Revalidating<Value extends object> {
  readonly #rules: RevalidatingRules<Value>;
  readonly #known = new LRUCache<string, Known<Value>>(atMost(MAX_REMEMBERED_PATHS));
  readonly #revalidations = new SingleFlight<Known<Value>, Revalidation<Value>>();

  constructor(rules: RevalidatingRules<Value>) {
    this.#rules = rules;
  }

  async get(path: string): Promise<Value> {
    const known = this.#knownOf(path);
    if (known.value && this.#rules.clock.now() < known.freshUntilMs) {
      return known.value;
    }
    return this.#revalidations.run(known, () => this.#begin(known)).answer;
  }

  /** What is believed of the path, if there is no need to revalidate. */
  fresh(path: string): Value | undefined {
    const known = this.#known.get(path);
    return known && !known.epoch.isRevoked && this.#rules.clock.now() < known.freshUntilMs
      ? known.value
      : undefined;
  }

  expire(path: string): void {
    const known = this.#known.peek(path);
    if (known) {
      known.freshUntilMs = 0;
    }
  }

  #knownOf(path: string): Known<Value> {
    let known = this.#known.get(path);
    if (!known || known.epoch.isRevoked) {
      known = { epoch: this.#rules.epochOf(path), freshUntilMs: 0 };
      this.#known.set(path, known);
    }
    return known;
  }

  #begin(known: Known<Value>): Revalidation<Value> {
    // A record that cannot be read is as good as none, and the revalidation replaces it.
    const loading = known.value
      ? Promise.resolve(known.value)
      : this.#rules.loadPersisted(known.epoch).catch(() => undefined);
    const { isDenied } = known;
    const result = loading.then((before) => this.#revalidate(known, before, isDenied ? undefined : before));
    const answer = loading.then((before) =>
      before && !isDenied ? Promise.race([result, setTimeout(TIMEOUT_MS, before, { ref: false })]) : result,
    );
    return { result, answer };
  }

  async #revalidate(
    known: Known<Value>,
    before: Value | undefined,
    fallback: Value | undefined,
  ): Promise<Value> {
    const revalidateMs = this.#rules.revalidateMsOf(known.epoch.title);
    const startedMs = this.#rules.clock.now();
    try {
      known.value = await this.#rules.revalidate(known.epoch, before);
      known.isDenied = false;
      known.freshUntilMs = startedMs + revalidateMs;
      return known.value;
    } catch (error) {
      if (!fallback || !isOutage(error)) {
        known.isDenied ||= !isOutage(error);
        // Made-up paths must not push out the real ones.
        if (!before && this.#known.peek(known.epoch.title) === known) {
          this.#known.delete(known.epoch.title);
        }
        throw error;
      }
      known.value = fallback;
      known.freshUntilMs = this.#rules.clock.now() + Math.max(revalidateMs, OUTAGE_PAUSE_MS);
      return fallback;
    }
  }
}
