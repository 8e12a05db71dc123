import { setTimeout } from 'node:timers/promises';
import { LRUCache } from 'lru-cache';
import { isOutage } from '../../origin/remote/retry.js';
import type { Lease } from '../../store/purge-epochs.js';

const MAX_REMEMBERED_PATHS = 20_000;
/** After this long, requests go on with what was known, and the look goes on without them. */
const PATIENCE_MS = 1500;
/** However short `revalidate` is, an origin that has just failed is left alone this long. */
const OUTAGE_PAUSE_MS = 2000;

export interface RevalidatingRules<Value> {
  revalidateMs: number;
  leaseOf(path: string): Lease;
  /** What an earlier run of the server knew. */
  recall(lease: Lease): Promise<Value | undefined>;
  look(lease: Lease, before: Value | undefined): Promise<Value>;
}

interface Known<Value> {
  lease: Lease;
  value?: Value;
  /** What the origin has denied must not come back in its next outage. */
  isDenied?: boolean;
  freshUntilMs: number;
  looking?: Promise<Value>;
}

/**
 * Something that the origin says of a path, believed for `revalidate` and forgotten on a purge.
 * The last known value stands while the origin fails or is slow.
 */
export class Revalidating<Value extends object> {
  readonly #rules: RevalidatingRules<Value>;
  readonly #known = new LRUCache<string, Known<Value>>({ max: MAX_REMEMBERED_PATHS });

  constructor(rules: RevalidatingRules<Value>) {
    this.#rules = rules;
  }

  async get(path: string): Promise<Value> {
    let known = this.#known.get(path);
    if (!known || known.lease.isRevoked) {
      known = { lease: this.#rules.leaseOf(path), freshUntilMs: 0 };
      this.#known.set(path, known);
    }
    if (known.value && performance.now() < known.freshUntilMs) {
      return known.value;
    }
    known.looking ??= this.#refresh(known);
    return known.looking;
  }

  /** What is believed of the path, if there is no need to look. */
  fresh(path: string): Value | undefined {
    const known = this.#known.get(path);
    return known && !known.lease.isRevoked && performance.now() < known.freshUntilMs
      ? known.value
      : undefined;
  }

  expire(path: string): void {
    const known = this.#known.peek(path);
    if (known) {
      known.freshUntilMs = 0;
    }
  }

  async #refresh(known: Known<Value>): Promise<Value> {
    // A record that cannot be read is as good as none, and the look replaces it.
    const before = known.value ?? (await this.#rules.recall(known.lease).catch(() => undefined));
    const fallback = known.isDenied ? undefined : before;
    const look = this.#look(known, before, fallback).finally(() => {
      known.looking = undefined;
    });
    return fallback ? Promise.race([look, setTimeout(PATIENCE_MS, fallback, { ref: false })]) : look;
  }

  async #look(known: Known<Value>, before: Value | undefined, fallback: Value | undefined): Promise<Value> {
    const { revalidateMs } = this.#rules;
    const startedMs = performance.now();
    try {
      known.value = await this.#rules.look(known.lease, before);
      known.isDenied = false;
      known.freshUntilMs = startedMs + revalidateMs;
      return known.value;
    } catch (error) {
      if (!fallback || !isOutage(error)) {
        known.isDenied ||= !isOutage(error);
        // Made-up paths must not push out the real ones.
        if (!before && this.#known.peek(known.lease.title) === known) {
          this.#known.delete(known.lease.title);
        }
        throw error;
      }
      known.value = fallback;
      known.freshUntilMs = performance.now() + Math.max(revalidateMs, OUTAGE_PAUSE_MS);
      return fallback;
    }
  }
}
