import { crc32 } from 'node:zlib';
import type { SegmentPosition } from '../policy/model/graph.js';
import type { ObjectFacts, StoredObject } from './object.js';
import type { ObjectFiles } from './object-files.js';
import type { IndexChange, ObjectIndex } from './object-index.js';
import { ObjectsByTitle } from './objects-by-title.js';

/** When the disk falls this far behind, new objects are served without being kept. */
export const MAX_UNWRITTEN_BYTES = 256 * 2 ** 20;
const FLUSH_MS = 5000;

export interface WriterEvents {
  onError(error: unknown): void;
  /** An object that is still wanted could not be written. It is still among the unwritten. */
  onLost(key: string, nowSeconds: number): void;
  /** An object has been used under another ladder, which gives it another place. */
  onMoved(before: ObjectFacts, after: ObjectFacts): void;
}

/**
 * Makes the changes to the index and the files. An entry is written before its file and removed after it, so
 * a crash can leave an entry without a whole file, which the checksum shows, but never a file that nothing counts.
 */
export class DiskWriter {
  readonly unwritten = new ObjectsByTitle();
  readonly #index: ObjectIndex;
  readonly #files: ObjectFiles;
  readonly #events: WriterEvents;
  #unwrittenBytes = 0;
  /** Deletions go through these in turn. Those that fail are tried again at each flush. */
  readonly #doomedFiles = new Set<string>();
  readonly #stuckFiles = new Set<string>();
  readonly #doomedEntries = new Set<string>();
  /** Times of use that the index does not have yet. A hit must not wait for a commit. */
  #uses = new Map<string, { usedAtSeconds: number; place: SegmentPosition | undefined }>();
  readonly #flushTimer = setInterval(() => this.#flush(), FLUSH_MS).unref();
  /** Changes run one at a time, so that an eviction never meets a write of the same key. */
  #changes: Promise<void> = Promise.resolve();
  #isClosed = false;

  constructor(index: ObjectIndex, files: ObjectFiles, events: WriterEvents) {
    this.#index = index;
    this.#files = files;
    this.#events = events;
  }

  get isBacklogged(): boolean {
    return this.#unwrittenBytes > MAX_UNWRITTEN_BYTES;
  }

  write(key: string, object: StoredObject, nowSeconds: number): void {
    this.unwritten.set(key, object);
    this.#unwrittenBytes += object.body.length;
    this.#change(() => this.#write(key, object, nowSeconds));
  }

  /** Changes the entry alone, if it is still that object's. */
  annotate(key: string, { hash, refinement }: StoredObject, onDone: () => void): void {
    this.#change(async () => {
      const entry = this.#index.get(key);
      await this.#index.apply(entry?.hash === hash ? [[key, { ...entry, refinement }]] : [], onDone);
    });
  }

  delete(key: string): void {
    this.unwritten.delete(key);
    this.#doomedFiles.add(key);
    this.#change(() => this.#deleteDoomed());
  }

  noteUse(key: string, place: SegmentPosition | undefined, nowSeconds: number): void {
    this.#uses.set(key, { usedAtSeconds: nowSeconds, place });
  }

  /** Resolves when every change so far has been made, or has failed. */
  settled(): Promise<void> {
    return this.#changes;
  }

  /** Closes the index too. */
  async close(): Promise<void> {
    clearInterval(this.#flushTimer);
    this.#flush();
    this.#change(() => this.#index.close([...this.#entryRemovals()]));
    this.#isClosed = true;
    await this.#changes;
  }

  async #write(key: string, object: StoredObject, nowSeconds: number): Promise<void> {
    const { body, ...facts } = object;
    const isWanted = () => this.unwritten.get(key) === object;
    try {
      if (isWanted()) {
        for (const doomed of [this.#doomedFiles, this.#stuckFiles, this.#doomedEntries]) {
          doomed.delete(key);
        }
        const checksum = crc32(body);
        await this.#index.add(key, { ...facts, sizeBytes: body.length, checksum, usedAtSeconds: nowSeconds });
        await this.#files.write(key, body);
      }
    } catch (error) {
      this.#events.onError(error);
      if (isWanted()) {
        this.#events.onLost(key, nowSeconds);
      }
      // Half a file may be there, or the object that this one replaced.
      this.#doomedFiles.add(key);
      await this.#deleteDoomed();
    } finally {
      this.#unwrittenBytes -= body.length;
      if (isWanted()) {
        this.unwritten.delete(key);
      }
    }
  }

  /** All the files go first, since on a full disk that makes the room which removing their entries needs. */
  async #deleteDoomed(): Promise<void> {
    let hasDeleted = false;
    for (const key of [...this.#doomedFiles]) {
      this.#doomedFiles.delete(key);
      try {
        if (this.#index.get(key)) {
          await this.#files.remove(key);
          this.#doomedEntries.add(key);
          hasDeleted = true;
        }
      } catch (error) {
        this.#stuckFiles.add(key);
        this.#events.onError(error);
      }
    }
    if (hasDeleted) {
      await this.#deleteEntries();
    }
  }

  #deleteEntries(): Promise<void> {
    return this.#index.apply(this.#entryRemovals(), (key) => this.#doomedEntries.delete(key));
  }

  *#entryRemovals(): Generator<IndexChange> {
    for (const key of this.#doomedEntries) {
      yield [key, undefined];
    }
  }

  *#useUpdates(): Generator<IndexChange> {
    const uses = this.#uses;
    this.#uses = new Map();
    for (const [key, { usedAtSeconds, place }] of uses) {
      const entry = this.#index.get(key);
      if (entry) {
        if (place && entry.place && place.title !== entry.place.title) {
          this.#events.onMoved(entry, { ...entry, place });
        }
        yield [key, { ...entry, usedAtSeconds, place: place ?? entry.place }];
      }
    }
  }

  #flush(): void {
    this.#change(() => {
      for (const key of this.#stuckFiles) {
        this.#doomedFiles.add(key);
      }
      this.#stuckFiles.clear();
      return this.#deleteDoomed();
    });
    this.#change(() => this.#deleteEntries());
    this.#change(() => this.#index.apply(this.#useUpdates()));
  }

  #change(work: () => Promise<void>): void {
    if (!this.#isClosed) {
      this.#changes = this.#changes.then(work).catch(this.#events.onError);
    }
  }
}
