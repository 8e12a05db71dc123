import { createHash } from 'node:crypto';
import { setTimeout } from 'node:timers/promises';
import { Bucket, type KV } from '@nats-io/kv';
import { SUBJECTS } from '../membership/reports.js';
import type { Bus } from '../transport/bus.js';
import { type Purge, type PurgeCursor, purge } from '../transport/protocol.js';
import type { PurgeLog } from './purge-log.js';

const BUCKET = 'weir-purges';
const SYNC_EVERY_MS = 10_000;
const RETRY_MS = 1000;
/** A read of the bucket that brings nothing for this long is given up. */
const STALL_MS = 5000;
/** A node starts serving after this long even if it has not caught up. */
const START_TIMEOUT_MS = 5000;
/** Each takes a request, and new purges wait behind them. */
const MAX_REMOVALS_PER_SYNC = 500;

interface StoredPurge extends Purge {
  revision: number;
}

/**
 * Spreads purges through the mesh: at once by a message, and through JetStream to nodes that were
 * away. Every node writes what the bucket lacks, so purges outlive the loss of NATS's own data, and
 * removes what is obsolete.
 */
export class SharedPurges {
  readonly #bus: Bus;
  readonly #log: PurgeLog;
  /** What the bucket is known to hold, and how much of the log has been held against that. */
  #seen = unseen('');
  #syncing: Promise<void> = Promise.resolve();
  #isDue = false;
  #timer: NodeJS.Timeout | undefined;

  constructor(bus: Bus, log: PurgeLog) {
    this.#bus = bus;
    this.#log = log;
    bus.listen(SUBJECTS.purges, purge, (heard) => {
      log.learn([heard]).catch((error) => bus.warn('A purge failed', error));
    });
    bus.onConnect.push(() => this.#sync());
    log.watchers.push((issued) => {
      bus.publish(SUBJECTS.purges, issued);
      this.#sync();
    });
  }

  /** Resolves when what is under way has been read and written. */
  async settled(): Promise<void> {
    await Promise.race([this.#syncing, setTimeout(START_TIMEOUT_MS, undefined, { ref: false })]);
  }

  close(): void {
    clearTimeout(this.#timer);
  }

  #sync(): void {
    if (this.#isDue) {
      return;
    }
    this.#isDue = true;
    this.#syncing = this.#syncing.then(async () => {
      this.#isDue = false;
      let pauseMs = SYNC_EVERY_MS;
      try {
        await this.#bus.withBucket(BUCKET, (bucket) => this.#exchange(bucket));
      } catch (error) {
        this.#bus.warn('JetStream does not answer, so purges reach nodes that are away only later', error);
        pauseMs = RETRY_MS;
      }
      clearTimeout(this.#timer);
      this.#timer = globalThis.setTimeout(() => this.#sync(), pauseMs).unref();
    });
  }

  async #exchange(bucket: KV): Promise<void> {
    const { created, state } = (await bucket.status()).streamInfo;
    if (this.#seen.created !== created || state.last_seq < this.#seen.revision) {
      this.#seen = unseen(created);
    }
    if (state.messages > 0 && state.last_seq > this.#seen.revision) {
      await this.#read(bucket);
    }
    // Listed before the writes and removed after them, so that whatever supersedes one is in the bucket first.
    this.#listObsolete();
    for (let hasMore = true; hasMore; ) {
      const page = this.#log.since(this.#seen.cursor);
      for (const { prefix, atMs } of page.since) {
        if ((this.#seen.stored.get(prefix)?.atMs ?? -1) < atMs) {
          const key = keyOf(prefix);
          const revision = await bucket.put(key, this.#bus.seal(key, { prefix, atMs }));
          this.#seen.stored.set(prefix, { prefix, atMs, revision });
          // It may be from while NATS was down, and the others read the bucket only now and then.
          this.#bus.publish(SUBJECTS.purges, { prefix, atMs });
        }
      }
      this.#seen.cursor = page.cursor;
      hasMore = page.hasMore;
    }
    await this.#removeObsolete(bucket);
  }

  #listObsolete(): void {
    const { forgotten } = this.#log;
    if (forgotten !== this.#seen.forgotten) {
      this.#seen.forgotten = forgotten;
      this.#seen.obsolete = [...this.#seen.stored.values()].filter((each) => this.#log.isObsolete(each));
    }
  }

  /** From the bucket's stream, since a delete by the key would leave a marker for ever. */
  async #removeObsolete(bucket: KV): Promise<void> {
    const { obsolete, stored, revision: newestRevision } = this.#seen;
    // The newest message stays, since a reader that has not reached the last revision waits for it.
    const due = obsolete.filter(({ revision }) => revision < newestRevision).slice(0, MAX_REMOVALS_PER_SYNC);
    if (!(bucket instanceof Bucket) || due.length === 0) {
      return;
    }
    for (const { prefix, revision } of due) {
      // Only up to that revision, since another node may just have written a new purge of the prefix.
      await bucket.purgeBucket({ filter: bucket.subjectForKey(keyOf(prefix)), seq: revision + 1 });
      if (stored.get(prefix)?.revision === revision) {
        stored.delete(prefix);
      }
    }
    const removed = new Set(due);
    this.#seen.obsolete = obsolete.filter((each) => !removed.has(each));
  }

  async #read(bucket: KV): Promise<void> {
    const entries = await bucket.watch({ resumeFromRevision: this.#seen.revision + 1 });
    const stall = globalThis.setTimeout(() => entries.stop(), STALL_MS);
    const purges: StoredPurge[] = [];
    let { revision } = this.#seen;
    for await (const entry of entries) {
      const found = entry.operation === 'PUT' ? this.#bus.unseal(entry.key, entry.value, purge) : undefined;
      purges.push(...(found ? [{ ...found, revision: entry.revision }] : []));
      revision = entry.revision;
      stall.refresh();
      if (entry.delta === 0) {
        break;
      }
    }
    clearTimeout(stall);
    entries.stop();
    await this.#log.learn(purges);
    for (const found of purges) {
      this.#seen.stored.set(found.prefix, found);
      if (this.#log.isObsolete(found)) {
        this.#seen.forgotten = undefined;
      }
      // Two nodes wrote one prefix at once, and the earlier purge came last. The log is gone through again.
      if (this.#log.knows({ ...found, atMs: found.atMs + 1 })) {
        this.#seen.cursor = undefined;
      }
    }
    this.#seen.revision = revision;
  }
}

function keyOf(prefix: string): string {
  return createHash('sha256').update(prefix).digest('base64url');
}

function unseen(created: string): {
  created: string;
  revision: number;
  stored: Map<string, StoredPurge>;
  /** Those that are yet to be removed, and the log's count of forgotten purges when they were listed. */
  obsolete: StoredPurge[];
  forgotten?: number | undefined;
  cursor?: PurgeCursor | undefined;
} {
  return { created, revision: 0, stored: new Map(), obsolete: [] };
}
