import { Queue } from '../collections/queue.js';
import type { Candidate, EvictionPolicy, Subject } from '../eviction.js';

const SMALL_SHARE = 0.1;
const MAX_USES = 3;

/** S3-FIFO (Yang et al., SOSP 2023): a small queue for newcomers, a main one, and the ghosts of the small one. */
export class S3Fifo implements EvictionPolicy {
  readonly capacityBytes: number;
  readonly #small = new Queue();
  readonly #main = new Queue();
  readonly #ghosts = new Queue();

  constructor(capacityBytes: number) {
    this.capacityBytes = capacityBytes;
  }

  get usedBytes(): number {
    return this.#small.bytes + this.#main.bytes;
  }

  get count(): number {
    return this.#small.count + this.#main.count;
  }

  has(key: string): boolean {
    return (this.#small.get(key) ?? this.#main.get(key)) !== undefined;
  }

  admit(candidate: Candidate): string[] {
    this.forget(candidate.key);
    if (candidate.sizeBytes > this.capacityBytes) {
      return [candidate.key];
    }
    const queue =
      this.#ghosts.remove(candidate.key) || candidate.history === 'reloaded' ? this.#main : this.#small;
    const victims: string[] = [];
    while (this.count > 0 && this.usedBytes + candidate.sizeBytes > this.capacityBytes) {
      const isSmallsTurn = this.#small.bytes > SMALL_SHARE * this.capacityBytes || this.#main.count === 0;
      const oldest = (isSmallsTurn ? this.#small : this.#main).shift();
      if (oldest && oldest.uses > 0) {
        this.#main.push(oldest, isSmallsTurn ? 0 : oldest.uses - 1);
      } else if (oldest) {
        victims.push(oldest.key);
        if (isSmallsTurn) {
          this.#ghosts.push(oldest);
        }
      }
    }
    while (this.#ghosts.bytes > (1 - SMALL_SHARE) * this.capacityBytes) {
      this.#ghosts.shift();
    }
    queue.push(candidate);
    return victims;
  }

  recordUse({ key }: Subject): void {
    const link = this.#small.get(key) ?? this.#main.get(key);
    if (link) {
      link.uses = Math.min(MAX_USES, link.uses + 1);
    }
  }

  forget(key: string): void {
    this.#small.remove(key);
    this.#main.remove(key);
  }
}
