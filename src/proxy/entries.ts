import type { OutgoingHttpHeaders } from 'node:http';
import type { FileState } from '../origin/origin.js';
import { putRecord, readRecord } from '../store/metadata-records.js';
import { contentHash } from '../store/object.js';
import type { PurgeEpoch } from '../store/purge-epochs.js';
import type { Store } from '../store/store.js';
import { type ResponseHead, variantOf } from './rules.js';

const MAX_VARIANTS = 16;

/** A small body is one object. A large one is in the blocks that `/v` reads too. */
export type BodyPlace =
  { kind: 'object'; key: string } | { kind: 'blocks'; name: string; state: FileState; canRefetch: boolean };

/** One stored response. This is a stored format: see docs/reference/cache.md. */
export interface Entry extends ResponseHead {
  /** A hash, since the fields that a response varies on may be cookies. */
  variant: string;
  body: BodyPlace;
}

export function variantHash(head: ResponseHead, request: OutgoingHttpHeaders): string {
  return contentHash(variantOf(head, request));
}

/** The stored responses of each target, newest first. */
export class Entries {
  readonly #store: Store;
  readonly #scope: string;
  /** The last of the changes that are waiting for each target. */
  readonly #changes = new Map<string, Promise<void>>();

  constructor(store: Store, scope = '') {
    this.#scope = scope;
    this.#store = store;
  }

  async find(target: string, request: OutgoingHttpHeaders): Promise<Entry | 'uri-miss' | 'vary-miss'> {
    const entries = await this.#all(target);
    return (
      entries.find((entry) => matches(entry, request)) ?? (entries.length > 0 ? 'vary-miss' : 'uri-miss')
    );
  }

  /** Drops what the request would have matched, and stores the new entry if there is one. */
  replace(
    epoch: PurgeEpoch,
    target: string,
    request: OutgoingHttpHeaders,
    entry: Entry | undefined,
  ): Promise<void> {
    return this.#inTurn(target, () => this.#replace(epoch, target, request, entry));
  }

  /** At once, and again after the changes under way, which would bring back what they have read. */
  invalidate(target: string): void {
    this.#store.remove(this.#keyOf(target));
    if (this.#changes.has(target)) {
      void this.#inTurn(target, async () => this.#store.remove(this.#keyOf(target)));
    }
  }

  /** A change reads the list, waits, and writes it, so two at once would lose one. */
  #inTurn(target: string, change: () => Promise<void>): Promise<void> {
    const turn = (this.#changes.get(target) ?? Promise.resolve()).then(change, change).finally(() => {
      if (this.#changes.get(target) === turn) {
        this.#changes.delete(target);
      }
    });
    this.#changes.set(target, turn);
    return turn;
  }

  async #replace(
    epoch: PurgeEpoch,
    target: string,
    request: OutgoingHttpHeaders,
    entry: Entry | undefined,
  ): Promise<void> {
    const before = await this.#all(target);
    const kept = [...(entry ? [entry] : []), ...before.filter((other) => !matches(other, request))].slice(
      0,
      MAX_VARIANTS,
    );
    if (epoch.isRevoked) {
      return;
    }
    // A live playlist would otherwise leave a dead body behind every few seconds.
    const inUse = kept.flatMap(objectKeysOf);
    for (const key of before.flatMap(objectKeysOf).filter((each) => !inUse.includes(each))) {
      this.#store.remove(key);
    }
    if (kept.length > 0) {
      putRecord(this.#store, epoch, this.#keyOf(target), kept);
    } else {
      this.#store.remove(this.#keyOf(target));
    }
  }

  putBody(epoch: PurgeEpoch, target: string, body: Buffer): BodyPlace {
    const key = `${this.#keyOf(target)}/${contentHash(body)}`;
    this.#store.put(epoch, key, body, {
      making: 'origin',
      cost: { cpuSeconds: 0, originBytes: body.length },
    });
    return { kind: 'object', key };
  }

  #keyOf(target: string): string {
    return `${contentHash(this.#scope + target)}/raw`;
  }

  async #all(target: string): Promise<Entry[]> {
    return (await readRecord<Entry[]>(this.#store, this.#keyOf(target))) ?? [];
  }
}

function matches(entry: Entry, request: OutgoingHttpHeaders): boolean {
  return entry.variant === variantHash(entry, request);
}

function objectKeysOf({ body }: Entry): string[] {
  return body.kind === 'object' ? [body.key] : [];
}
