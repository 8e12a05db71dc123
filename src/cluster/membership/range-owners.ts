import { setTimeout } from 'node:timers/promises';
import { StorageType } from '@nats-io/jetstream';
import type { KV } from '@nats-io/kv';
import { LRUCache } from 'lru-cache';
import { errorCode } from '../../problem.js';
import type { Bus } from '../transport/bus.js';
import { word } from '../transport/protocol.js';
import type { Identity } from './identity.js';
import type { Members } from './members.js';

const BUCKET = 'weir-makers';
/** By then the maker may no longer hold the stretch's source, and the viewers may be elsewhere. */
const CLAIM_MS = 30 * 60_000;
const REMEMBERED_MS = 30_000;
/** A miss waits this long for NATS, and after that NATS is not waited for again for a while. */
const TIMEOUT_MS = 1000;
const PAUSE_MS = 5000;
/** JetStream's codes for a key that another node has written first, or is writing. */
const LOST_RACE = ['10071', '10164'];
const [MAX_TRIES, RETRY_MS] = [5, 20];

/**
 * Which node sees to the making of each stretch of a title: the first that missed in it. So nodes
 * that miss one segment at once make it once, and one node reads that part of the source.
 */
export class RangeOwners {
  readonly #bus: Bus;
  readonly #self: Identity;
  readonly #members: Members;
  readonly #known = new LRUCache<string, Promise<string>>({ max: 10_000, ttl: REMEMBERED_MS });
  #pausedUntilMs = 0;

  constructor(bus: Bus, self: Identity, members: Members) {
    this.#bus = bus;
    this.#self = self;
    this.#members = members;
  }

  /** Without NATS it is this node. A maker that has gone is replaced. */
  async of(title: string, stretch: number): Promise<string> {
    const key = `${title}.${stretch}`;
    const known = this.#known.get(key);
    const name = await known;
    if (name !== undefined && this.#isThere(name)) {
      return name;
    }
    const current = this.#known.get(key);
    const claim = current && current !== known ? current : this.#ask(key);
    this.#known.set(key, claim);
    return claim;
  }

  /** Has the bucket made before a viewer waits for it. */
  prepare(): void {
    this.#withBucket(async () => {}).catch(() => {});
  }

  async #ask(key: string): Promise<string> {
    if (performance.now() < this.#pausedUntilMs) {
      return this.#self.name;
    }
    const late = setTimeout(TIMEOUT_MS, undefined, { ref: false }).then(() =>
      Promise.reject(new Error('No answer')),
    );
    try {
      return await Promise.race([this.#withBucket((bucket) => this.#claim(bucket, key)), late]);
    } catch (error) {
      this.#pausedUntilMs = performance.now() + PAUSE_MS;
      this.#bus.warn('JetStream does not answer, so this node makes what no other holds', error);
      return this.#self.name;
    }
  }

  async #claim(bucket: KV, key: string, tries = 1): Promise<string> {
    const entry = await bucket.get(key);
    const holder = entry?.operation === 'PUT' ? this.#bus.unseal(key, entry.value, word) : undefined;
    if (holder !== undefined && (tries > 1 || this.#isThere(holder))) {
      return holder;
    }
    try {
      await bucket.put(key, this.#bus.seal(key, this.#self.name), { previousSeq: entry?.revision ?? 0 });
      return this.#self.name;
    } catch (error) {
      if (!LOST_RACE.includes(errorCode(error) ?? '') || tries === MAX_TRIES) {
        throw error;
      }
      await setTimeout((tries - 1) * RETRY_MS);
      return this.#claim(bucket, key, tries + 1);
    }
  }

  #isThere(name: string): boolean {
    const member = this.#members.named(name);
    return name === this.#self.name || (member?.isHeard === true && !member.load.isDraining);
  }

  #withBucket<Result>(work: (bucket: KV) => Promise<Result>): Promise<Result> {
    return this.#bus.withBucket(BUCKET, { storage: StorageType.Memory, ttl: CLAIM_MS }, work);
  }
}
