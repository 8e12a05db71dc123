import { WTinyLfu } from '../baselines/wtinylfu.js';
import type { Candidate, EvictionPolicy, IntervalUsage, Subject } from '../eviction.js';
import { Intervals } from './intervals.js';

/** Of the memory that intervals leave, this much holds what is newest and the rest what is hottest. */
const NEWEST_SHARE = 0.2;

/** The memory tier under ROC: first the segments that a follower is about to ask for, then the hottest objects. */
export class IntervalCache implements EvictionPolicy {
  readonly capacityBytes: number;
  readonly intervals: Intervals;
  pinnedBytes = 0;
  /** How often the intervals really outgrew the memory. */
  overloads = 0;
  /** How many intervals want each segment, held or not. */
  readonly #wanted = new Map<string, number>();
  readonly #pinned = new Map<string, number>();
  readonly #rest: WTinyLfu;

  constructor(capacityBytes: number) {
    this.capacityBytes = capacityBytes;
    this.#rest = new WTinyLfu(capacityBytes, NEWEST_SHARE);
    this.intervals = new Intervals(capacityBytes, (key, change) => this.#want(key, change));
  }

  get usedBytes(): number {
    return this.pinnedBytes + this.#rest.usedBytes;
  }

  get count(): number {
    return this.#pinned.size + this.#rest.count;
  }

  has(key: string): boolean {
    return this.#pinned.has(key) || this.#rest.has(key);
  }

  /** To be called before the segment is fetched. */
  follow(viewer: string, key: string, nowSeconds: number): void {
    this.intervals.follow(viewer, key, nowSeconds);
    const sizeBytes = this.#pinned.get(key) ?? this.#rest.sizeOf(key);
    if (sizeBytes !== undefined) {
      this.intervals.noteSize(key, sizeBytes);
    }
  }

  intervalUsage(nowSeconds: number): IntervalUsage {
    this.intervals.expire(nowSeconds);
    return { held: this.intervals.count, bytes: this.pinnedBytes, overloads: this.overloads };
  }

  admit({ key, sizeBytes }: Candidate): string[] {
    this.forget(key);
    this.intervals.noteSize(key, sizeBytes);
    if (sizeBytes > this.capacityBytes) {
      return [key];
    }
    this.#rest.insert({ key, sizeBytes });
    if (this.#wanted.has(key)) {
      this.#pin(key);
    }
    if (this.pinnedBytes > this.capacityBytes) {
      this.overloads++;
    }
    while (this.pinnedBytes > this.capacityBytes && this.intervals.dropLargest()) {
      // Its segments have joined the rest.
    }
    this.#rest.capacityBytes = this.capacityBytes - this.pinnedBytes;
    return this.#rest.shrink();
  }

  recordUse(subject: Subject, _use: unknown, nowSeconds: number): void {
    this.intervals.expire(nowSeconds);
    this.#rest.recordUse(subject);
  }

  forget(key: string): void {
    this.pinnedBytes -= this.#pinned.get(key) ?? 0;
    this.#pinned.delete(key);
    this.#rest.forget(key);
  }

  /** Objects only change sides here, so nothing has to be evicted. */
  #want(key: string, change: 1 | -1): void {
    const count = (this.#wanted.get(key) ?? 0) + change;
    if (count > 0) {
      this.#wanted.set(key, count);
      this.#pin(key);
      return;
    }
    this.#wanted.delete(key);
    const sizeBytes = this.#pinned.get(key);
    if (sizeBytes !== undefined) {
      this.forget(key);
      this.#rest.insert({ key, sizeBytes });
    }
  }

  #pin(key: string): void {
    const sizeBytes = this.#rest.sizeOf(key);
    if (sizeBytes !== undefined) {
      this.#rest.forget(key);
      this.#pinned.set(key, sizeBytes);
      this.pinnedBytes += sizeBytes;
    }
  }
}
