import { join } from 'node:path';
import { setImmediate, setTimeout } from 'node:timers/promises';
import { crc32 } from 'node:zlib';
import { open, type RootDatabase } from 'lmdb';
import type { Candidate, EvictionPolicy, Subject, Use } from '../policy/eviction.js';
import type { Place } from '../policy/graph.js';
import { Rac } from '../policy/rac.js';
import { errorCode } from '../problem.js';
import { candidateOf } from './candidate.js';
import { candidatesIn, ENTRIES_BETWEEN_PAUSES, type Entry } from './index-entries.js';
import type { ObjectFacts, StoredObject } from './object.js';
import { ObjectFiles } from './object-files.js';
import { VerifiedFiles } from './verified-files.js';

/** When the disk falls this far behind, new objects are served without being kept. */
const MAX_UNWRITTEN_BYTES = 256 * 2 ** 20;
/** An index that takes longer to load goes on loading while requests are served. */
const LOAD_PATIENCE_MS = 1000;
const USE_FLUSH_MS = 5000;
/** After a failed write, the disk is offered nothing a second time for this long. */
const FAILURE_SECONDS = 60;

/**
 * Objects on disk. An entry is written before its file and removed after it, so a crash can leave
 * an entry without a whole file, which the checksum shows, but never a file that nothing counts.
 */
export class DiskTier {
  readonly policy: EvictionPolicy;
  /** Told of each object that comes or goes. */
  onChange: ((facts: ObjectFacts, isHeld: boolean) => void) | undefined;
  readonly verified = new VerifiedFiles();
  /** Resolves when the policy has been told of every object in the index. */
  loaded: Promise<void> = Promise.resolve();
  /** While loading, the keys that the policy has already ruled on. */
  #ruled: Set<string> | undefined = new Set();
  #isClosed = false;
  readonly #index: RootDatabase<Entry, string>;
  readonly #files: ObjectFiles;
  readonly #onError: (error: unknown) => void;
  readonly #unwritten = new Map<string, StoredObject>();
  #unwrittenBytes = 0;
  /** Times of use that the index does not have yet. A hit must not wait for a commit. */
  #uses = new Map<string, { usedAtSeconds: number; place: Place | undefined }>();
  #failedAtSeconds = -Infinity;
  readonly #flushTimer = setInterval(() => this.#flushUses(), USE_FLUSH_MS).unref();
  /** Changes run one at a time, so that an eviction never meets a write of the same key. */
  #changes: Promise<void> = Promise.resolve();

  private constructor(folder: string, policy: EvictionPolicy, onError: (error: unknown) => void) {
    this.policy = policy;
    this.#onError = onError;
    this.#files = new ObjectFiles(join(folder, 'objects'));
    this.#index = open({ path: join(folder, 'index.mdb') });
  }

  static async open(
    folder: string,
    policy: EvictionPolicy,
    onError: (error: unknown) => void,
  ): Promise<DiskTier> {
    const tier = new DiskTier(folder, policy, onError);
    const [first] = tier.#index.getKeys({ limit: 1 });
    if (first === undefined) {
      // Whatever is there belongs to an index that was lost.
      await tier.#files.clear();
    }
    const loading = tier.#load();
    await Promise.race([loading, setTimeout(LOAD_PATIENCE_MS, undefined, { ref: false })]);
    tier.loaded = loading.catch(onError);
    return tier;
  }

  /** While loading, an object that is asked for is taken out of its turn. */
  has(key: string): boolean {
    const entry =
      this.#ruled && !this.#ruled.has(key) && !this.policy.has(key) ? this.#index.get(key) : undefined;
    if (entry) {
      this.#ruled?.add(key);
      this.#reload(candidateOf(key, entry, entry.sizeBytes));
    }
    return this.policy.has(key);
  }

  factsOf(key: string): ObjectFacts | undefined {
    return this.#unwritten.get(key) ?? this.#entryOf(key);
  }

  async get(key: string): Promise<StoredObject | undefined> {
    const unwritten = this.#unwritten.get(key);
    const entry = unwritten ? undefined : this.#entryOf(key);
    if (!entry) {
      return unwritten;
    }
    try {
      const { hash, title, making, cost, place, missCosts, sizeBytes } = entry;
      const facts = { hash, title, making, cost, place, missCosts };
      const body = await this.verified.read(
        key,
        this.#files.pathOf(key),
        { ...facts, sizeBytes },
        entry.checksum,
      );
      if (!body) {
        throw new Error(`A cached object of ${title} failed its checksum and will be made again`);
      }
      if (this.#entryOf(key)?.hash !== hash || this.#unwritten.has(key)) {
        this.verified.forget(key);
      }
      return { ...facts, body };
    } catch (error) {
      if (errorCode(error) !== 'ENOENT') {
        this.#onError(error);
      }
      // If it has been made again meanwhile, the new one stays.
      if (!this.#unwritten.has(key) && this.#entryOf(key)?.hash === entry.hash) {
        this.remove(key);
      }
      return undefined;
    }
  }

  /** The object can be read back at once. A disk that is full or failing loses it quietly. */
  put(key: string, object: StoredObject, nowSeconds: number, history?: 'refused'): void {
    if (this.#unwrittenBytes > MAX_UNWRITTEN_BYTES) {
      // An older object under the key must not outlive its replacement.
      this.remove(key);
      return;
    }
    const wasHeld = this.has(key);
    this.#ruled?.add(key);
    if (wasHeld) {
      this.#drop(key);
    }
    const victims = this.policy.admit({ ...candidateOf(key, object, object.body.length), history });
    const doomed = victims.filter((victim) => victim !== key || wasHeld);
    for (const victim of doomed) {
      this.#drop(victim);
    }
    if (doomed.length > 0) {
      this.#change(() => this.#delete(doomed));
    }
    if (this.policy.has(key)) {
      this.#unwritten.set(key, object);
      this.#unwrittenBytes += object.body.length;
      this.onChange?.(object, true);
      this.#change(() => this.#write(key, object, nowSeconds));
    }
  }

  /** For an object that was refused or evicted, and is in demand after all. */
  offerAgain(key: string, object: StoredObject, nowSeconds: number): void {
    if (!this.has(key) && nowSeconds > this.#failedAtSeconds + FAILURE_SECONDS) {
      this.put(key, object, nowSeconds, 'refused');
    }
  }

  remove(key: string): void {
    if (this.has(key)) {
      this.policy.forget(key);
      this.#drop(key);
      this.#change(() => this.#delete([key]));
    }
  }

  /** Everything held, with pauses so that hits go on being served. */
  async *entries(): AsyncGenerator<ObjectFacts & { key: string; sizeBytes: number }> {
    await this.loaded;
    for (const [key, { body, ...facts }] of [...this.#unwritten]) {
      if (this.policy.has(key)) {
        yield { ...facts, key, sizeBytes: body.length };
      }
    }
    let count = 0;
    for (const { key, value } of this.#index.getRange({ snapshot: false })) {
      if (this.policy.has(key)) {
        yield { ...value, key };
      }
      if (++count % ENTRIES_BETWEEN_PAUSES === 0) {
        await setImmediate();
      }
    }
  }

  /** In the order of their keys. */
  async list(
    prefix: string,
    after: string | undefined,
    limit: number,
  ): Promise<(ObjectFacts & { key: string; sizeBytes: number })[]> {
    await this.#changes;
    const found = [];
    for (const { key, value } of this.#index.getRange({ start: after && after > prefix ? after : prefix })) {
      if (!key.startsWith(prefix) || found.length >= limit) {
        break;
      }
      if (key !== after && this.has(key)) {
        found.push({ ...value, key });
      }
    }
    return found;
  }

  /** Resolves when every change so far has been made. */
  settled(): Promise<void> {
    return this.#changes;
  }

  recordUse(subject: Subject, use: Use, nowSeconds: number): void {
    this.policy.recordUse(subject, use, nowSeconds);
    this.#uses.set(subject.key, { usedAtSeconds: nowSeconds, place: subject.place });
  }

  async close(): Promise<void> {
    this.#isClosed = true;
    clearInterval(this.#flushTimer);
    await this.loaded;
    this.#flushUses();
    await this.#changes;
    await this.#index.close();
  }

  /** For an object that the policy has let go, while its entry is still there. */
  #drop(key: string): void {
    const facts = this.onChange && (this.#unwritten.get(key) ?? this.#index.get(key));
    this.#unwritten.delete(key);
    this.#ruled?.add(key);
    this.verified.forget(key);
    if (facts) {
      this.onChange?.(facts, false);
    }
  }

  #entryOf(key: string): Entry | undefined {
    return this.has(key) ? this.#index.get(key) : undefined;
  }

  async #load(): Promise<void> {
    // RAC does not go by age, so it needs no list of them all.
    for await (const batch of candidatesIn(this.#index, !(this.policy instanceof Rac))) {
      if (this.#isClosed) {
        return;
      }
      for (const candidate of batch) {
        if (!this.#ruled?.has(candidate.key)) {
          this.#reload(candidate);
        }
      }
    }
    await this.#changes;
    this.#ruled = undefined;
  }

  #reload(candidate: Candidate): void {
    const victims = this.policy.has(candidate.key)
      ? []
      : this.policy.admit({ ...candidate, history: 'reloaded' });
    if (victims.length > 0) {
      for (const victim of victims) {
        this.#drop(victim);
      }
      this.#change(() => this.#delete(victims));
    }
  }

  async #write(key: string, object: StoredObject, nowSeconds: number): Promise<void> {
    const { body, ...facts } = object;
    const isWanted = () => this.#unwritten.get(key) === object;
    try {
      if (isWanted()) {
        await this.#index.put(key, {
          ...facts,
          sizeBytes: body.length,
          checksum: crc32(body),
          usedAtSeconds: nowSeconds,
        });
        await this.#files.write(key, body);
      }
    } catch (error) {
      if (isWanted()) {
        this.policy.forget(key);
        this.onChange?.(object, false);
      }
      this.#failedAtSeconds = nowSeconds;
      this.#onError(error);
      await this.#delete([key]);
    } finally {
      this.#unwrittenBytes -= body.length;
      if (isWanted()) {
        this.#unwritten.delete(key);
      }
    }
  }

  async #delete(keys: readonly string[]): Promise<void> {
    for (const key of keys) {
      await this.#files.remove(key);
    }
    await Promise.all(keys.map((key) => this.#index.remove(key)));
  }

  #flushUses(): void {
    const uses = this.#uses;
    this.#uses = new Map();
    this.#change(async () => {
      const writes = [...uses].map(([key, { usedAtSeconds, place }]) => {
        const entry = this.#entryOf(key);
        return entry && this.#index.put(key, { ...entry, usedAtSeconds, place: place ?? entry.place });
      });
      await Promise.all(writes);
    });
  }

  #change(work: () => Promise<void>): void {
    this.#changes = this.#changes.then(work).catch(this.#onError);
  }
}
