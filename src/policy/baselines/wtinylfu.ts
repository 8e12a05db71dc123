import { hashText } from '../collections/hash.js';
import { Queue, type QueueEntry } from '../collections/queue.js';
import { Counters } from '../demand/counters.js';
import type { Candidate, EvictionPolicy, Subject } from '../eviction.js';

const PROTECTED_SHARE = 0.8;
/** Counts are halved after this many uses for each object held. */
const USES_PER_HALVING = 50;
const MIN_USES_PER_HALVING = 10_000;

/**
 * W-TinyLFU (Einziger, Friedman and Manes, 2017). Newcomers wait in an LRU window, and enter the
 * segmented LRU behind it only if they have been asked for more often, byte for byte, than what they would replace.
 */
export class WTinyLfu implements EvictionPolicy {
  /** After lowering it, call `shrink`. */
  capacityBytes: number;
  readonly #windowShare: number;
  readonly #window = new Queue();
  readonly #probation = new Queue();
  readonly #protected = new Queue();
  readonly #counts = new Counters();
  #uses = 0;

  constructor(capacityBytes: number, windowShare = 0.01) {
    this.capacityBytes = capacityBytes;
    this.#windowShare = windowShare;
  }

  get usedBytes(): number {
    return this.#window.bytes + this.#probation.bytes + this.#protected.bytes;
  }

  get count(): number {
    return this.#window.count + this.#probation.count + this.#protected.count;
  }

  has(key: string): boolean {
    return this.sizeOf(key) !== undefined;
  }

  admit(candidate: Candidate): string[] {
    this.forget(candidate.key);
    if (candidate.sizeBytes > this.capacityBytes) {
      return [candidate.key];
    }
    this.insert(candidate);
    return this.shrink();
  }

  sizeOf(key: string): number | undefined {
    return (this.#window.get(key) ?? this.#probation.get(key) ?? this.#protected.get(key))?.sizeBytes;
  }

  /** Takes a newcomer, and leaves making room to `shrink`. */
  insert(newcomer: Pick<Candidate, 'key' | 'sizeBytes'>): void {
    this.#window.push(newcomer);
  }

  /** Returns the keys that have to go for the rest to fit. */
  shrink(): string[] {
    const victims: string[] = [];
    while (this.#window.oldest && this.#window.bytes > this.#windowShare * this.capacityBytes) {
      const entrant = this.#window.oldest;
      const losers = this.#losersTo(entrant);
      this.#window.shift();
      this.#probation.push(entrant);
      for (const { key } of losers) {
        victims.push(key);
        this.forget(key);
      }
    }
    while (this.usedBytes > this.capacityBytes && this.count > 0) {
      const oldest = this.#probation.shift() ?? this.#protected.shift() ?? this.#window.shift();
      victims.push(oldest?.key ?? '');
    }
    return victims;
  }

  recordUse({ key }: Subject): void {
    this.#counts.add(hashText(key), 1, this.count);
    if (++this.#uses > Math.max(MIN_USES_PER_HALVING, USES_PER_HALVING * this.count)) {
      this.#counts.scale(0.5);
      this.#uses /= 2;
    }
    if (this.#protected.renew(key) || this.#window.renew(key)) {
      return;
    }
    const promoted = this.#probation.remove(key);
    if (promoted) {
      this.#protected.push(promoted);
    }
    const limit = PROTECTED_SHARE * (1 - this.#windowShare) * this.capacityBytes;
    while (this.#protected.oldest && this.#protected.bytes > limit) {
      this.#probation.push(this.#protected.oldest);
      this.#protected.shift();
    }
  }

  forget(key: string): void {
    this.#window.remove(key);
    this.#probation.remove(key);
    this.#protected.remove(key);
  }

  /** Those that would make room for the entrant, or itself if they are used as often for their size. */
  #losersTo(entrant: QueueEntry): QueueEntry[] {
    const rivals: QueueEntry[] = [];
    const mainBytes = this.#probation.bytes + this.#protected.bytes + entrant.sizeBytes;
    const overBytes = Math.min(
      this.usedBytes - this.capacityBytes,
      mainBytes - (1 - this.#windowShare) * this.capacityBytes,
    );
    const excessBytes = Math.min(entrant.sizeBytes, overBytes);
    let [bytes, uses] = [0, 0];
    for (const queue of [this.#probation, this.#protected]) {
      for (let rival = queue.oldest; rival && bytes < excessBytes; rival = rival.newer) {
        rivals.push(rival);
        bytes += rival.sizeBytes;
        uses += this.#countOf(rival);
      }
    }
    const wins = bytes >= excessBytes && this.#countOf(entrant) * bytes > uses * entrant.sizeBytes;
    return wins || excessBytes <= 0 ? rivals : [entrant];
  }

  #countOf({ key }: QueueEntry): number {
    return this.#counts.get(hashText(key));
  }
}
