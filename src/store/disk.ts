import { join } from 'node:path';
import { setImmediate, setTimeout } from 'node:timers/promises';
import type { Clock } from '../clock.js';
import type { Candidate, EvictionPolicy, Subject, Use } from '../policy/eviction.js';
import { errorCode } from '../problem.js';
import { candidateOf, withFreeSource } from './candidate.js';
import { DiskWriter } from './disk-writer.js';
import { candidatesIn, ENTRIES_BETWEEN_PAUSES, visitKeys } from './index-entries.js';
import { KeyPrefixes } from './key-prefixes.js';
import { Leases } from './leases.js';
import type { ObjectFacts, StoredObject } from './object.js';
import { ObjectFiles } from './object-files.js';
import { type Entry, ObjectIndex } from './object-index.js';
import { RunningPurges } from './running-purges.js';
import { VerifiedFiles } from './verified-files.js';

/** An index that takes longer to load goes on loading while requests are served. */
const LOAD_WAIT_MS = 1000;
/** After a failed write, the disk is offered nothing a second time for this long. */
const FAILURE_SECONDS = 60;

type Listed = ObjectFacts & { key: string; sizeBytes: number };

export interface DiskOptions {
  folder: string;
  policy: EvictionPolicy;
  clock: Clock;
  onError(error: unknown): void;
  isSourceFree?: ((title: string) => boolean) | undefined;
  /** Told of each object that comes or goes, but not of those that were there at the start. */
  onChange(facts: ObjectFacts, isHeld: boolean): void;
}

/** Which objects the disk holds. The policy has the last word, and the index and the files follow it. */
export class DiskTier {
  readonly policy: EvictionPolicy;
  readonly verified: VerifiedFiles;
  readonly leases = new Leases();
  /** Resolves when the policy has been told of every object in the index. */
  loaded: Promise<void> = Promise.resolve();
  /** Objects that were lost to a backlog, a failed write or a stop. Those that the policy refused are not among them. */
  droppedWrites = 0;
  /** While loading, the keys that the policy has already ruled on. */
  #ruled: Set<string> | undefined = new Set();
  #isClosed = false;
  readonly #index: ObjectIndex;
  readonly #files: ObjectFiles;
  readonly #writer: DiskWriter;
  readonly #prefixes = new KeyPrefixes();
  readonly #purges = new RunningPurges();
  readonly #onError: (error: unknown) => void;
  readonly #onChange: DiskOptions['onChange'];
  readonly #isSourceFree: DiskOptions['isSourceFree'];
  #failedAtSeconds = -Infinity;

  private constructor(
    index: ObjectIndex,
    { folder, policy, clock, onError, onChange, isSourceFree }: DiskOptions,
  ) {
    this.#isSourceFree = isSourceFree;
    this.verified = new VerifiedFiles(clock);
    this.#onChange = onChange;
    this.policy = policy;
    this.#onError = onError;
    this.#files = new ObjectFiles(join(folder, 'objects'));
    this.#index = index;
    this.#writer = new DiskWriter(index, this.#files, {
      onError,
      onMoved(before, after) {
        onChange(before, false);
        onChange(after, true);
      },
      onLost: (key, nowSeconds) => {
        this.droppedWrites++;
        this.#failedAtSeconds = nowSeconds;
        this.#evict(key);
      },
    });
  }

  static async open(options: DiskOptions): Promise<DiskTier> {
    const tier = new DiskTier(await ObjectIndex.open(options.folder, options.clock), options);
    if (tier.#index.isEmpty) {
      // Whatever is there belongs to an index that was lost.
      await tier.#files.clear();
    }
    const loading = tier.#load();
    await Promise.race([loading, setTimeout(LOAD_WAIT_MS, undefined, { ref: false })]);
    tier.loaded = loading.catch(options.onError);
    return tier;
  }

  /** An object that is asked for is loaded, or purged, out of its turn. */
  has(key: string): boolean {
    if (this.#isClosed) {
      return false;
    }
    const unloaded =
      this.#ruled && !this.#ruled.has(key) && !this.policy.has(key) ? this.#index.get(key) : undefined;
    if (unloaded) {
      this.#ruled?.add(key);
      this.#reload(candidateOf(key, unloaded, unloaded.sizeBytes), unloaded.title);
    }
    const mayBePurged = this.#purges.isAnyRunning && this.policy.has(key) && !this.#writer.unwritten.get(key);
    const entry = mayBePurged ? this.#index.get(key) : undefined;
    if (entry && this.#purges.claim(key, entry)) {
      this.#evict(key);
    }
    return this.policy.has(key);
  }

  factsOf(key: string): StoredObject | Entry | undefined {
    return this.#writer.unwritten.get(key) ?? this.#entryOf(key);
  }

  async get(key: string): Promise<StoredObject | undefined> {
    const unwritten = this.#writer.unwritten.get(key);
    const entry = unwritten ? undefined : this.#entryOf(key);
    if (!entry) {
      return unwritten;
    }
    const { hash, title, making, cost, place, missCosts, refinement, sizeBytes, checksum } = entry;
    const facts = { hash, title, making, cost, place, missCosts, refinement };
    const isCurrent = () => !this.#writer.unwritten.get(key) && this.#entryOf(key)?.hash === hash;
    try {
      const body = await this.verified.read(key, this.#files.pathOf(key), { ...facts, sizeBytes }, checksum);
      if (!body) {
        throw new Error(`A cached object of ${title} failed its checksum and will be made again`);
      }
      if (!isCurrent()) {
        this.verified.forget(key);
      }
      return { ...facts, body };
    } catch (error) {
      // It has been refined or made again meanwhile, or has gone.
      if (!isCurrent()) {
        return this.get(key);
      }
      this.remove(key);
      if (errorCode(error) !== 'ENOENT') {
        this.#onError(error);
      }
      return undefined;
    }
  }

  /** The object can be read back at once. A disk that is full, failing or far behind loses it. */
  put(key: string, object: StoredObject, nowSeconds: number, history?: Candidate['history']): void {
    if (this.#isClosed || this.#writer.isBacklogged) {
      this.droppedWrites++;
      // An older object under the key must not outlive its replacement.
      this.remove(key);
      return;
    }
    const wasHeld = this.has(key);
    this.#ruled?.add(key);
    if (wasHeld) {
      this.#drop(key);
    }
    const victims = this.#admit({ ...candidateOf(key, object, object.body.length), history }, object.title);
    for (const victim of victims.filter((each) => each !== key)) {
      this.#delete(victim);
    }
    if (this.policy.has(key)) {
      this.#purges.spare(key);
      this.#prefixes.add(object.title, key);
      this.#writer.write(key, object, nowSeconds);
      this.#onChange(object, true);
    } else if (wasHeld) {
      this.#writer.delete(key);
    }
  }

  /** For a held object that has new facts, and perhaps fewer bytes. False if the disk is too far behind. */
  replace(key: string, object: StoredObject, nowSeconds: number): boolean {
    if (this.#writer.isBacklogged) {
      return false;
    }
    if (this.#writer.unwritten.get(key) || this.#entryOf(key)?.hash !== object.hash) {
      this.put(key, object, nowSeconds, 'reloaded');
    } else {
      this.#writer.annotate(key, object, () => this.verified.forget(key));
    }
    return true;
  }

  /** For an object that was refused or evicted, and is in demand after all. */
  offerAgain(key: string, object: StoredObject, nowSeconds: number): void {
    if (
      !this.has(key) &&
      !this.#writer.isBacklogged &&
      nowSeconds > this.#failedAtSeconds + FAILURE_SECONDS
    ) {
      this.put(key, object, nowSeconds, 'refused');
    }
  }

  remove(key: string): void {
    if (this.has(key)) {
      this.#evict(key);
    }
  }

  /**
   * From the call on, none of the titles' objects is found, and those that are put later stay.
   * Resolves when their files are gone, with the size in bytes of each by its key.
   */
  purge(matches: (title: string) => boolean): Promise<Map<string, number>> {
    return this.#purges.run(matches, async (sizes) => {
      for (const [key, { body }] of this.#writer.unwritten.ofTitles(matches)) {
        sizes.set(key, body.length);
        this.#evict(key);
      }
      await this.loaded;
      // Asking for an object is what has a running purge claim it.
      await visitKeys(this.#index, this.#prefixes, matches, (key) => this.has(key));
      if (this.#isClosed || this.#ruled) {
        throw new Error('The index was closed or could not be read, so the purge is not complete');
      }
      await this.#writer.settled();
    });
  }

  /** Everything held, with pauses so that hits go on being served. */
  async *entries(): AsyncGenerator<Listed> {
    await this.loaded;
    for (const [key, { body, ...facts }] of this.#writer.unwritten.ofTitles(() => true)) {
      if (this.policy.has(key)) {
        yield { ...facts, key, sizeBytes: body.length };
      }
    }
    let count = 0;
    for (const { key, value } of this.#index.range()) {
      if (this.policy.has(key)) {
        yield { ...value, key };
      }
      if (++count % ENTRIES_BETWEEN_PAUSES === 0) {
        await setImmediate();
      }
    }
  }

  /** In the order of their keys. */
  async list(prefix: string, after: string | undefined, limit: number): Promise<Listed[]> {
    await this.#writer.settled();
    const found = [];
    for (const { key, value } of this.#index.range(prefix, after && after > prefix ? after : prefix)) {
      if (found.length >= limit) {
        break;
      }
      if (key !== after && this.has(key)) {
        found.push({ ...value, key });
      }
    }
    return found;
  }

  recordUse(subject: Subject, use: Use, nowSeconds: number): void {
    this.policy.recordUse(subject, use, nowSeconds);
    this.#writer.noteUse(subject.key, subject.place, nowSeconds);
  }

  async close(): Promise<void> {
    this.#isClosed = true;
    await this.loaded;
    await this.#purges.ended();
    await this.#writer.close();
  }

  #evict(key: string): void {
    this.policy.forget(key);
    this.#delete(key);
  }

  /** For an object that the policy has let go. */
  #delete(key: string): void {
    this.#drop(key);
    this.#writer.delete(key);
  }

  /** For an object that goes or is replaced, while its entry is still there. */
  #drop(key: string): void {
    const facts = this.#writer.unwritten.get(key) ?? this.#index.get(key);
    this.#ruled?.add(key);
    this.verified.forget(key);
    this.leases.end(key, () => this.#writer.unwritten.get(key)?.body ?? this.#files.pathOf(key));
    if (facts) {
      this.#prefixes.remove(facts.title, key);
      this.#onChange(facts, false);
    }
  }

  #entryOf(key: string): Entry | undefined {
    return this.has(key) ? this.#index.get(key) : undefined;
  }

  async #load(): Promise<void> {
    for await (const batch of candidatesIn(this.#index, !this.policy.ignoresAge)) {
      if (this.#isClosed) {
        return;
      }
      for (const { candidate, title } of batch) {
        if (!this.#ruled?.has(candidate.key) && !this.policy.has(candidate.key)) {
          this.#reload(candidate, title);
        }
      }
    }
    await this.#writer.settled();
    this.#ruled = undefined;
  }

  #admit(candidate: Candidate, title: string): string[] {
    return this.policy.admit(this.#isSourceFree?.(title) ? withFreeSource(candidate) : candidate);
  }

  #reload(candidate: Candidate, title: string): void {
    this.#prefixes.add(title, candidate.key);
    for (const victim of this.#admit({ ...candidate, history: 'reloaded' }, title)) {
      this.#delete(victim);
    }
  }
}
