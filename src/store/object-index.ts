import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { open, type RootDatabase } from 'lmdb';
import type { Clock } from '../clock.js';
import { checkRoomForDatabase, DiskFull, freeBytesIn } from './free-space.js';
import type { ObjectFacts } from './object.js';

/** Objects leave this much of the disk free, so that the index and the folder's small files can be written. */
const RESERVE_BYTES = 512 * 1024;
/** LMDB copies each page that it changes: the tree's trunk and the free list, and a leaf or so for each entry. */
const COMMIT_BYTES = 64 * 1024;
const CHANGE_BYTES = 16 * 1024;
const MAX_COMMIT_CHANGES = 500;
/** LMDB prints each failed commit on standard error, so the pause after one doubles up to the longest. */
const FIRST_PAUSE_MS = 1000;
const LONGEST_PAUSE_MS = 60_000;
const CAUSE_PATIENCE_MS = 1000;

/** One object in the index. This is a stored format: see docs/reference/cache.md. */
export interface Entry extends ObjectFacts {
  sizeBytes: number;
  hash: string;
  checksum: number;
  usedAtSeconds: number;
}

/** A key with its new entry, or with none if it is removed. */
export type IndexChange = readonly [key: string, entry: Entry | undefined];

/** The LMDB index. A write that fails rejects, and harms nothing else. Callers write one at a time. */
export class ObjectIndex {
  readonly #folder: string;
  readonly #clock: Clock;
  readonly #database: RootDatabase<Entry, string>;
  #failure: { cause: unknown; pauseMs: number; untilMs: number } | undefined;

  private constructor(folder: string, path: string, clock: Clock) {
    this.#clock = clock;
    this.#folder = folder;
    // A batch that LMDB begins by itself has a promise that nobody can catch, which ends the process if the commit fails.
    this.#database = open({ path, eventTurnBatching: false });
  }

  static async open(folder: string, clock: Clock): Promise<ObjectIndex> {
    const path = join(folder, 'index.mdb');
    await checkRoomForDatabase(path);
    return new ObjectIndex(folder, path, clock);
  }

  get isEmpty(): boolean {
    const [first] = this.#database.getKeys({ limit: 1 });
    return first === undefined;
  }

  get(key: string): Entry | undefined {
    return this.#database.get(key);
  }

  /** In the order of their keys. The caller may pause, and the index may change meanwhile. */
  *range(prefix = '', start = prefix): Generator<{ key: string; value: Entry }> {
    for (const found of this.#database.getRange({ snapshot: false, ...(start !== '' && { start }) })) {
      if (!found.key.startsWith(prefix)) {
        return;
      }
      yield found;
    }
  }

  /** Rejects unless the disk has room for the object's file too. */
  async add(key: string, entry: Entry): Promise<void> {
    this.#checkPause();
    if ((await freeBytesIn(this.#folder)) < entry.sizeBytes + RESERVE_BYTES) {
      throw new DiskFull();
    }
    await this.#commit([[key, entry]]);
  }

  /** In commits that are small enough for the room on the disk. Those before a failure hold. */
  async apply(changes: Iterable<IndexChange>, onCommitted?: (key: string) => void): Promise<void> {
    let batch: IndexChange[] = [];
    let room = 0;
    const commit = async () => {
      await this.#commit(batch);
      for (const [key] of batch) {
        onCommitted?.(key);
      }
      batch = [];
    };
    for (const change of changes) {
      room = batch.length === 0 ? await this.#roomInChanges() : room;
      if (batch.push(change) >= room) {
        await commit();
      }
    }
    if (batch.length > 0) {
      await commit();
    }
  }

  /** @param lastChanges Tried even on a full disk, since the index may have free pages of its own. */
  async close(lastChanges: readonly IndexChange[]): Promise<void> {
    try {
      for (let first = 0; first < lastChanges.length; first += MAX_COMMIT_CHANGES) {
        await this.#commit(lastChanges.slice(first, first + MAX_COMMIT_CHANGES));
      }
    } finally {
      if (this.#failure) {
        // LMDB closes when its last commit is flushed, which a failed one never is. An empty one needs no room.
        await this.#commit([]);
      }
      await this.#database.close();
    }
  }

  async #roomInChanges(): Promise<number> {
    this.#checkPause();
    const changes = Math.floor(((await freeBytesIn(this.#folder)) - COMMIT_BYTES) / CHANGE_BYTES);
    if (changes < 1) {
      throw new DiskFull();
    }
    return Math.min(changes, MAX_COMMIT_CHANGES);
  }

  #checkPause(): void {
    if (this.#failure && this.#clock.now() < this.#failure.untilMs) {
      throw this.#failure.cause;
    }
  }

  async #commit(changes: readonly IndexChange[]): Promise<void> {
    let refusal: unknown;
    try {
      await this.#database.batch(() => {
        // Throwing out of a batch would leave its promise uncaught.
        try {
          for (const [key, entry] of changes) {
            void (entry ? this.#database.put(key, entry) : this.#database.remove(key));
          }
        } catch (error) {
          refusal = error;
        }
      });
      this.#failure = undefined;
    } catch (error) {
      const cause = await causeOf(error);
      const pauseMs = this.#failure ? Math.min(2 * this.#failure.pauseMs, LONGEST_PAUSE_MS) : FIRST_PAUSE_MS;
      this.#failure = { cause, pauseMs, untilMs: this.#clock.now() + pauseMs };
      throw cause;
    }
    if (refusal) {
      throw refusal;
    }
  }
}

/** LMDB gives the cause of a failed commit as a second promise, which ends the process unless it is caught too. */
async function causeOf(error: unknown): Promise<unknown> {
  return error instanceof Error && 'commitError' in error && error.commitError instanceof Promise
    ? Promise.race([error.commitError.catch((cause) => cause), setTimeout(CAUSE_PATIENCE_MS, error)])
    : error;
}
