import { setTimeout } from 'node:timers/promises';
import { z } from 'zod';
import type { Clock } from '../../clock.js';
import { roles } from '../membership/reports.js';
import type { Bus } from '../transport/bus.js';
import { amount, count, word } from '../transport/protocol.js';
import type { NodeRow } from './state.js';

const BUCKET = 'weir-cluster';
const KEY = 'roster';
const READ_TIMEOUT_MS = 1000;
/** A node that has not been heard for this long is no longer listed. */
const LISTED_MS = 86_400_000;

/** The controllers in order of priority. Of two groups, the later choice holds, and then that of the later name. */
export const group = z.object({ choice: count, chooser: word, names: z.array(word) });
export type Group = z.output<typeof group>;

/** This is a stored format: see docs/internals/failover.md. */
const roster = z.object({
  group,
  members: z.array(z.object({ name: word, url: z.string(), roles, heardMs: amount })),
});
type Stored = z.output<typeof roster>;
export type Listed = Stored['members'][number];

/** The members and the controller group, kept in JetStream so that they outlast a restart of every node. */
export class Roster {
  readonly #bus: Bus;
  readonly #clock: Clock;
  #members: Listed[] = [];

  constructor(bus: Bus, clock: Clock) {
    this.#clock = clock;
    this.#bus = bus;
  }

  /** As of the last read or write. */
  get members(): Listed[] {
    return this.#members.filter(({ heardMs }) => heardMs > this.#clock.wallMs() - LISTED_MS);
  }

  /** Undefined if there is none, or JetStream does not answer soon. */
  async read(): Promise<Group | undefined> {
    const reading = this.#bus.withBucket(BUCKET, (bucket) => bucket.get(KEY)).catch(() => undefined);
    const entry = await Promise.race([reading, setTimeout(READ_TIMEOUT_MS, undefined, { ref: false })]);
    const stored = entry?.operation === 'PUT' ? this.#bus.unseal(KEY, entry.value, roster) : undefined;
    this.#members = stored?.members ?? this.#members;
    return stored?.group;
  }

  /** Returns whether it was written. */
  write(chosen: Group, heard: readonly NodeRow[]): Promise<boolean> {
    const fresh = heard.map(({ name, url, roles: own }) => ({
      name,
      url,
      roles: [...own],
      heardMs: this.#clock.wallMs(),
    }));
    this.#members = [...new Map([...this.members, ...fresh].map((member) => [member.name, member])).values()];
    const sealed = this.#bus.seal(KEY, { group: chosen, members: this.#members });
    return this.#bus
      .withBucket(BUCKET, (bucket) => bucket.put(KEY, sealed))
      .then(
        () => true,
        () => false,
      );
  }
}
