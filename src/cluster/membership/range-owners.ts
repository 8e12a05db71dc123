import { setTimeout } from 'node:timers/promises';
import type { KV } from '@nats-io/kv';
import { LRUCache } from 'lru-cache';
import { atMost } from '../../at-most.js';
import type { Clock } from '../../clock.js';
import { errorCode } from '../../problem.js';
import { SingleFlight } from '../../single-flight.js';
import type { Bus } from '../transport/bus.js';
import { word } from '../transport/protocol.js';
import type { Identity } from './identity.js';
import type { Members } from './members.js';

const BUCKET = 'weir-makers';
const REMEMBERED_MS = 30_000;
/** A miss waits this long for NATS, and after that NATS is not waited for again for a while. */
const TIMEOUT_MS = 1000;
const PAUSE_MS = 5000;
/** JetStream's codes for a key that another node has written first, or is writing. */
const LOST_RACE = ['10071', '10164'];
const [MAX_TRIES, RETRY_MS] = [5, 20];

/**
 * Which node coordinates the fills in each range of a title's segments: the first that missed in it. So nodes
 * that miss one segment at once make it once, and one node reads that part of the source.
 */
export class RangeOwners {
  readonly #bus: Bus;
  readonly #self: Identity;
  readonly #members: Members;
  readonly #clock: Clock;
  readonly #known: LRUCache<string, string>;
  readonly #claims = new SingleFlight<string, Promise<string>>();
  #pausedUntilMs = 0;

  constructor(bus: Bus, self: Identity, members: Members, clock: Clock) {
    this.#clock = clock;
    this.#known = new LRUCache({ ...atMost(10_000), ttl: REMEMBERED_MS, perf: clock });
    this.#bus = bus;
    this.#self = self;
    this.#members = members;
  }

  /** Without NATS it is this node. An owner that has gone is replaced. */
  async of(title: string, range: number): Promise<string> {
    const key = `${title}.${range}`;
    const known = this.#known.get(key);
    if (known !== undefined && this.#isThere(known)) {
      return known;
    }
    return this.#claims.run(key, async () => {
      const owner = await this.#ask(key);
      this.#known.set(key, owner);
      return owner;
    });
  }

  /** Has the bucket made before a viewer waits for it. */
  prepare(): void {
    this.#bus.withBucket(BUCKET, async () => {}).catch(() => {});
  }

  async #ask(key: string): Promise<string> {
    if (this.#clock.now() < this.#pausedUntilMs) {
      return this.#self.name;
    }
    const late = setTimeout(TIMEOUT_MS, undefined, { ref: false }).then(() =>
      Promise.reject(new Error('No answer')),
    );
    try {
      return await Promise.race([this.#bus.withBucket(BUCKET, (bucket) => this.#claim(bucket, key)), late]);
    } catch (error) {
      this.#pausedUntilMs = this.#clock.now() + PAUSE_MS;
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
}
