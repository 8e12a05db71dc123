import { Lru } from '../policy/baselines/lru.js';
import type { Candidate } from '../policy/eviction.js';
import { FIRST_READ_BYTES, LONGEST_READ_BYTES, READ_AHEAD_BLOCKS } from '../policy/model/constants.js';
import { type SegmentPosition, SOURCE } from '../policy/model/graph.js';
import type { CacheUnderTest } from './cache-under-test.js';

export const OPEN_READERS = 16;

export interface BlockRules {
  blockBytes: number;
  /** The blocks that were used last stay at hand, whatever the policy says. */
  recentBytes: number;
}

interface OpenReader {
  nextSlot: number;
  offset: number;
  readBytes: number;
}

/** Reads titles' sources through cached blocks. */
export class SourceReader {
  readonly #cache: CacheUnderTest;
  readonly #blockBytes: number;
  readonly #placeOf: (title: number, version: number, slot: number) => SegmentPosition;
  /** Where each slot's byte range of the source begins, then where the last ends. */
  readonly #offsets = [0];
  readonly #fileBytes: number;
  readonly #recent: Lru;
  /** Least recently used first. */
  readonly #readers = new Map<string, OpenReader>();

  constructor(
    cache: CacheUnderTest,
    sourceBytes: readonly number[],
    { blockBytes, recentBytes }: BlockRules,
    placeOf: (title: number, version: number, slot: number) => SegmentPosition,
  ) {
    this.#cache = cache;
    this.#blockBytes = blockBytes;
    this.#placeOf = placeOf;
    this.#recent = new Lru(recentBytes);
    for (const bytes of sourceBytes) {
      this.#offsets.push((this.#offsets.at(-1) ?? 0) + bytes);
    }
    this.#fileBytes = this.#offsets.at(-1) ?? 0;
  }

  /** Reads what a job needs, and returns the bytes that had to be fetched. */
  read(title: number, version: number, slot: number, nowSeconds: number): number {
    const name = `${title} ${version}`;
    const open = this.#readers.get(name);
    const reader =
      open?.nextSlot === slot
        ? open
        : { nextSlot: slot, offset: this.#offsets[slot] ?? 0, readBytes: FIRST_READ_BYTES };
    // Opening a file reads its index.
    let fetched = open ? 0 : this.#take(title, 0, nowSeconds);
    for (let used = -1; reader.offset < (this.#offsets[slot + 1] ?? 0); ) {
      const first = Math.max(used + 1, Math.floor(reader.offset / this.#blockBytes));
      reader.offset = Math.min(this.#fileBytes, reader.offset + reader.readBytes);
      used = Math.ceil(reader.offset / this.#blockBytes) - 1;
      const last = used + (reader.readBytes >= this.#blockBytes ? READ_AHEAD_BLOCKS : 0);
      for (let index = first; index <= last && index * this.#blockBytes < this.#fileBytes; index++) {
        fetched += this.#take(title, index, index <= used ? nowSeconds : undefined);
      }
      reader.readBytes = Math.min(LONGEST_READ_BYTES, 2 * reader.readBytes);
    }
    reader.nextSlot = slot + 1;
    this.#readers.delete(name);
    this.#readers.set(name, reader);
    const [oldest] = this.#readers.keys();
    if (oldest !== undefined && this.#readers.size > OPEN_READERS) {
      this.#readers.delete(oldest);
    }
    return fetched;
  }

  /** @param usedAtSeconds Unset for a block that is only read ahead. */
  #take(title: number, index: number, usedAtSeconds: number | undefined): number {
    const { policy, takesOriginals } = this.#cache;
    const block = this.#block(title, index);
    const isMissing = !policy.has(block.key) && !this.#recent.has(block.key);
    if (usedAtSeconds !== undefined) {
      policy.recordUse(block, 'input', usedAtSeconds);
    } else if (!isMissing) {
      return 0;
    }
    this.#recent.admit(block);
    if (takesOriginals && !policy.has(block.key)) {
      policy.admit(isMissing ? block : { ...block, history: 'refused' });
    }
    return isMissing ? block.sizeBytes : 0;
  }

  #block(title: number, index: number): Candidate {
    const start = index * this.#blockBytes;
    const sizeBytes = Math.min(this.#blockBytes, this.#fileBytes - start);
    const slot = this.#slotAt(start);
    const span = this.#slotAt(start + sizeBytes - 1) + 1 - slot;
    const isEnd = index === 0 || start + sizeBytes === this.#fileBytes;
    return {
      key: `${title}/block/${index}`,
      sizeBytes,
      cost: { cpuSeconds: 0, originBytes: sizeBytes },
      place: isEnd ? undefined : { ...this.#placeOf(title, SOURCE, slot), span, sourceBytes: sizeBytes },
      role: isEnd ? undefined : 'original',
    };
  }

  /** Slots are of much the same size, so a guess is near. */
  #slotAt(offset: number): number {
    let slot = Math.floor((offset / this.#fileBytes) * (this.#offsets.length - 1));
    while ((this.#offsets[slot] ?? 0) > offset) {
      slot--;
    }
    while ((this.#offsets[slot + 1] ?? Infinity) <= offset) {
      slot++;
    }
    return slot;
  }
}
