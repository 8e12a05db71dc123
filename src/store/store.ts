import type { Readable } from 'node:stream';
import { type Clock, nowSeconds } from '../clock.js';
import type { SegmentRequest } from '../policy/demand/demand.js';
import type { Cost, EvictionPolicy, IntervalUsage, Subject, Use } from '../policy/eviction.js';
import type { CacheDigest } from '../policy/model/cache-digest.js';
import { MAX_VERSIONS, type SegmentPosition, SOURCE } from '../policy/model/graph.js';
import type { Explanation } from '../policy/rac/valuer.js';
import { isFirstGeneration } from './candidate.js';
import { DiskTier } from './disk.js';
import type { Lease } from './leases.js';
import { MemoryTier } from './memory.js';
import { contentHash, type ObjectFacts, type Refinement, type StoredObject } from './object.js';
import { type PurgeEpoch, PurgeEpochs } from './purge-epochs.js';
import { ReplacedBodies } from './replaced-bodies.js';

/** Enough for the framing of the message in which a worker sends a body. */
const MAX_SLACK_BYTES = 128;

export type Tier = 'memory' | 'disk';

export interface Hit {
  object: StoredObject;
  tier: Tier;
}

export interface Purged {
  objects: number;
  bytes: number;
}

export type DemandWatcher = (
  request: SegmentRequest & Pick<SegmentPosition, 'ladder'>,
  isStart: boolean,
) => void;

export interface StoreOptions {
  folder: string;
  policies: Record<Tier, EvictionPolicy>;
  clock: Clock;
  /** Kept up to date with the segments on disk. Those that are there at the start are added in the background. */
  digest?: CacheDigest | undefined;
  /** Whether a title's source is read at no cost, though the bytes of others have one. */
  isSourceFree?: (title: string) => boolean;
  /** Told of disk failures, none of which reaches a caller. */
  onError(error: unknown): void;
}

/** The two tiers as one. Memory holds copies of what is hot; the disk holds all that is kept. */
export class Store {
  /** What hits and deriving have spared, as their callers reckon it. */
  readonly saved: Cost = { cpuSeconds: 0, originBytes: 0 };
  /** How many have been recorded. */
  uses = 0;
  /** Each is told of every viewer's request for a segment. */
  readonly demandWatchers: DemandWatcher[] = [];
  readonly replaced: ReplacedBodies;
  readonly folder: string;
  readonly #memory: MemoryTier;
  readonly #disk: DiskTier;
  readonly #epochs = new PurgeEpochs();
  readonly #clock: Clock;

  private constructor(memory: MemoryTier, disk: DiskTier, clock: Clock, folder: string) {
    this.folder = folder;
    this.#memory = memory;
    this.#disk = disk;
    this.#clock = clock;
    this.replaced = new ReplacedBodies(clock);
  }

  static async open({
    folder,
    policies,
    clock,
    digest,
    isSourceFree,
    onError,
  }: StoreOptions): Promise<Store> {
    const onChange = ({ title, place, making }: ObjectFacts, isHeld: boolean) => {
      if (digest && place && place.version !== SOURCE && place.version < MAX_VERSIONS) {
        digest.mark(title, place, isFirstGeneration(making), isHeld);
      }
    };
    const disk = await DiskTier.open({
      folder,
      policy: policies.disk,
      clock,
      onError,
      onChange,
      isSourceFree,
    });
    const addHeld = async () => {
      for await (const entry of disk.entries()) {
        onChange(entry, true);
      }
    };
    if (digest) {
      addHeld().catch(onError);
    }
    return new Store(new MemoryTier(policies.memory), disk, clock, folder);
  }

  /** How many objects the disk has lost to a backlog, a failed write or a stop. */
  get droppedWrites(): number {
    return this.#disk.droppedWrites;
  }

  usage(tier: Tier): Pick<EvictionPolicy, 'usedBytes' | 'count' | 'capacityBytes'> {
    return tier === 'memory' ? this.#memory.policy : this.#disk.policy;
  }

  tierOf(key: string): Tier | undefined {
    return this.#memory.get(key) ? 'memory' : this.#disk.has(key) ? 'disk' : undefined;
  }

  isOnDisk(key: string): boolean {
    return this.#disk.has(key);
  }

  /** Answers at once, without reading the object. A `get` may still find it damaged. */
  factsOf(key: string): (ObjectFacts & { hash: string }) | undefined {
    return this.#memory.get(key) ?? this.#disk.factsOf(key);
  }

  factsOnDisk(key: string): (ObjectFacts & { sizeBytes: number }) | undefined {
    const facts = this.#disk.factsOf(key);
    return facts && 'body' in facts ? { ...facts, sizeBytes: facts.body.length } : facts;
  }

  /** For background work, which must not push anything out of memory. */
  async peek(key: string): Promise<StoredObject | undefined> {
    return this.#memory.get(key) ?? this.#disk.get(key);
  }

  /**
   * A hit that needs no wait: from memory, or from a file that has just been checked.
   * @param spareBuffer Lends a buffer for a body that memory could not hold anyway.
   */
  getNow(key: string, spareBuffer: (sizeBytes: number) => Buffer = Buffer.allocUnsafeSlow): Hit | undefined {
    const hot = this.#memory.get(key);
    if (hot) {
      return { object: hot, tier: 'memory' };
    }
    if (!this.#disk.has(key)) {
      return undefined;
    }
    const fits = (sizeBytes: number) => sizeBytes <= this.#memory.policy.capacityBytes;
    const object = this.#disk.verified.readAgain(key, (sizeBytes) =>
      fits(sizeBytes) ? Buffer.allocUnsafeSlow(sizeBytes) : spareBuffer(sizeBytes),
    );
    if (object && fits(object.body.length)) {
      this.#memory.put(key, object);
    }
    return object && { object, tier: 'disk' };
  }

  /** What is served from memory is in demand, so the disk gets another chance at it. */
  noteHit(key: string): void {
    const hot = this.#memory.get(key);
    if (hot) {
      this.#disk.offerAgain(key, hot, nowSeconds(this.#clock));
    }
  }

  /** Part of an object that has just been read from disk, in small pieces. */
  stream(key: string, hash: string, start: number, end: number): Readable | undefined {
    return this.#disk.verified.stream(key, hash, start, end);
  }

  async get(key: string): Promise<Hit | undefined> {
    const quick = this.getNow(key);
    if (quick) {
      this.noteHit(key);
      return quick;
    }
    const object = await this.#disk.get(key);
    // It may have been purged or replaced while it was being read.
    if (object && this.#disk.factsOf(key)?.hash === object.hash && !this.#memory.get(key)) {
      this.#memory.put(key, object);
    }
    return object && { object, tier: 'disk' };
  }

  /** Returns the function that gives the lease up, or undefined unless the disk holds those bytes. */
  lease(key: string, hash: string, lease: Lease): (() => void) | undefined {
    return this.#disk.factsOf(key)?.hash === hash ? this.#disk.leases.take(key, lease) : undefined;
  }

  epoch(title: string): PurgeEpoch {
    return this.#epochs.take(title);
  }

  /**
   * Returns the object whether or not it is kept.
   * @param isPlacedHere False if the cluster has chosen other disks for it.
   */
  put(
    epoch: PurgeEpoch,
    key: string,
    body: Buffer,
    facts: Omit<ObjectFacts, 'title'>,
    isPlacedHere = true,
  ): StoredObject {
    const object = { ...facts, title: epoch.title, body: unshared(body), hash: contentHash(body) };
    if (!epoch.isRevoked) {
      this.#memory.put(key, object);
      if (isPlacedHere) {
        this.#disk.put(key, object, nowSeconds(this.#clock));
      } else {
        this.#disk.policy.passOver?.(body.length);
      }
    }
    return object;
  }

  /**
   * Notes what came of refining an object, in the tiers that hold it. False if they no longer hold those bytes.
   * @param body Takes their place. Unset if they could not be bettered.
   */
  refine(key: string, old: StoredObject, refinement: Refinement, body: Buffer | undefined): boolean {
    const made = body && { making: 'transcode' as const, body: unshared(body), hash: contentHash(body) };
    const object = { ...old, ...made, refinement };
    const isHeld = this.factsOf(key)?.hash === old.hash;
    if (!isHeld || (this.#disk.has(key) && !this.#disk.replace(key, object, nowSeconds(this.#clock)))) {
      return false;
    }
    if (this.#memory.get(key)) {
      this.#memory.put(key, object);
    }
    if (made) {
      this.replaced.keep(key, old);
    }
    return true;
  }

  /** For an object that a caller still has, and that has been asked for since it was put. */
  offerAgain(epoch: PurgeEpoch, key: string, object: StoredObject): void {
    if (!epoch.isRevoked) {
      this.#disk.offerAgain(key, object, nowSeconds(this.#clock));
    }
  }

  remove(key: string): void {
    this.#memory.remove(key);
    this.#disk.remove(key);
  }

  /** Removes every object of the matching titles, and resolves when the disk has lost them too. */
  async purge(matches: (title: string) => boolean): Promise<Purged> {
    this.#epochs.revoke(matches);
    this.replaced.purge(matches);
    const sizes = new Map([...this.#memory.purge(matches), ...(await this.#disk.purge(matches))]);
    return { objects: sizes.size, bytes: [...sizes.values()].reduce((sum, size) => sum + size, 0) };
  }

  /** The object is wanted, whether or not it is here. */
  recordUse(subject: Subject, use: Use = 'demand'): void {
    const now = nowSeconds(this.#clock);
    this.uses++;
    this.#memory.policy.recordUse(subject, use, now);
    this.#disk.recordUse(subject, use, now);
    if (subject.place && subject.place.version !== SOURCE && (use === 'start' || use === 'demand')) {
      for (const watcher of this.demandWatchers) {
        watcher(subject.place, use === 'start');
      }
    }
  }

  countSaving({ cpuSeconds, originBytes }: Cost): void {
    this.saved.cpuSeconds += Math.max(0, cpuSeconds);
    this.saved.originBytes += originBytes;
  }

  /** What the disk would lose each second by making room. A policy that has no values takes whatever comes. */
  lossFor(sizeBytes: number, subject: Subject): number {
    return this.#disk.policy.lossFor?.(sizeBytes, subject) ?? 0;
  }

  /** A viewer is about to be served a segment. @param viewer Unique to the viewer, the title and the track. */
  follow(viewer: string, key: string): void {
    this.#memory.policy.follow?.(viewer, key, nowSeconds(this.#clock));
  }

  get intervals(): IntervalUsage {
    return (
      this.#memory.policy.intervalUsage?.(nowSeconds(this.#clock)) ?? { held: 0, bytes: 0, overloads: 0 }
    );
  }

  /** Undefined under a policy that gives no reasons. */
  explain(key: string): Explanation | undefined {
    return this.#disk.policy.explain?.(key);
  }

  /** What the disk holds, by key. */
  list(prefix: string, after: string | undefined, limit: number) {
    return this.#disk.list(prefix, after, limit);
  }

  close(): Promise<void> {
    return this.#disk.close();
  }
}

/** A slice would keep its whole buffer alive, unaccounted for. */
function unshared(body: Buffer): Buffer {
  return body.buffer.byteLength - body.byteLength <= MAX_SLACK_BYTES
    ? body
    : Buffer.from(Uint8Array.prototype.slice.call(body).buffer);
}
