import type { Candidate } from '../policy/eviction.js';
import { cheapestParent, cpuToMake, type Ladder, SOURCE } from '../policy/graph.js';
import { Lru } from '../policy/lru.js';
import { type CacheUnderTest, LADDER } from './cache-under-test.js';

const READY_SECONDS = 20;

type Making = 'fromSource' | 'derived';

/** Titles that are alike in all but popularity. */
export interface Library {
  titles: number;
  ladder: Ladder;
  /** By version, then by segment. */
  segmentBytes: readonly (readonly number[])[];
  /** By segment: the stretch of the source that it is made from. */
  sourceBytes: readonly number[];
}

export interface Rules {
  /** From `any` higher rung; from one that was not itself derived; or from the original alone. */
  derive: string;
  /** The source is fetched in blocks of this size. With 0, version 0 is the original, served as it is. */
  blockBytes: number;
  /** How many blocks are fetched beyond those that a job reads. */
  readAheadBlocks: number;
  /** The blocks that were used last stay at hand, whatever the policy says. */
  recentBytes: number;
}

export interface Spending {
  cpuSeconds: number;
  originBytes: number;
}

/** One node that makes segments from the cheapest source at hand, as the server does, and counts the cost. */
export class SegmentNode {
  spent: Spending = { cpuSeconds: 0, originBytes: 0 };
  nowSeconds = 0;
  readonly #cache: CacheUnderTest;
  readonly #library: Library;
  readonly #rules: Rules;
  readonly #slots: number;
  /** Where each segment's stretch of the source begins, then where the last ends. */
  readonly #offsets = [0];
  readonly #segments: (Candidate | undefined)[];
  readonly #blocks = new Map<number, Candidate>();
  readonly #recentBlocks: Lru;
  readonly #ready = new Map<Candidate, { making: Making; atSeconds: number }>();

  constructor(cache: CacheUnderTest, library: Library, rules: Rules) {
    this.#cache = cache;
    this.#library = library;
    this.#rules = rules;
    this.#slots = library.sourceBytes.length;
    this.#segments = new Array(library.titles * library.ladder.length * this.#slots).fill(undefined);
    this.#recentBlocks = new Lru(rules.recentBytes);
    for (const bytes of library.sourceBytes) {
      this.#offsets.push((this.#offsets.at(-1) ?? 0) + bytes);
    }
  }

  /** A viewer asks for a segment. What was made ahead of it counts as made for it. */
  serve(title: number, version: number, slot: number, isStart: boolean): Making | 'held' {
    const { policy } = this.#cache;
    const segment = this.#segment(title, version, slot);
    policy.recordUse(segment, isStart ? 'start' : 'demand', this.nowSeconds);
    const ready = this.#ready.get(segment);
    this.#ready.delete(segment);
    if (policy.has(segment.key)) {
      return ready?.making ?? 'held';
    }
    if (!ready) {
      return this.#make(title, version, slot);
    }
    policy.admit(segment);
    return ready.making;
  }

  /** Makes a segment ahead of a viewer. It waits a while for one, whether or not the policy keeps it. */
  prepare(title: number, version: number, slot: number): void {
    for (const [segment, { atSeconds }] of this.#ready) {
      if (atSeconds > this.nowSeconds - READY_SECONDS) {
        break;
      }
      this.#ready.delete(segment);
    }
    const segment = this.#segment(title, version, slot);
    if (!this.#cache.policy.has(segment.key) && !this.#ready.has(segment)) {
      this.#ready.set(segment, { making: this.#make(title, version, slot), atSeconds: this.nowSeconds });
    }
  }

  #make(title: number, version: number, slot: number): Making {
    const { policy } = this.#cache;
    const { ladder } = this.#library;
    let parents = 0;
    for (let higher = 0; higher < version; higher++) {
      const { key, isParent } = this.#segment(title, higher, slot);
      parents |= Number(isParent === true && policy.has(key)) << higher;
    }
    const from = cheapestParent(ladder, parents, version);
    const hasOriginal = this.#rules.blockBytes === 0;
    if (from !== SOURCE) {
      policy.recordUse(this.#segment(title, from, slot), 'input', this.nowSeconds);
    } else if (hasOriginal) {
      this.#fetchOriginal(title, version, slot);
    } else {
      this.#readBlocks(title, slot);
    }
    const isOriginal = hasOriginal && version === 0;
    const isFirstHand = from === SOURCE || (hasOriginal && from === 0);
    const { derive } = this.#rules;
    const segment = this.#segment(title, version, slot);
    segment.isParent = isOriginal || derive === 'any' || (derive === 'one-step' && isFirstHand);
    segment.role = isOriginal ? undefined : 'output';
    this.spent.cpuSeconds += cpuToMake(ladder, from, version);
    policy.admit(segment);
    return from === SOURCE ? 'fromSource' : 'derived';
  }

  #fetchOriginal(title: number, forVersion: number, slot: number): void {
    const { policy, takesOriginals } = this.#cache;
    const original = this.#segment(title, 0, slot);
    this.spent.originBytes += original.cost.originBytes;
    if (forVersion > 0 && takesOriginals) {
      original.isParent = true;
      original.role = 'original';
      policy.recordUse(original, 'input', this.nowSeconds);
      policy.admit(original);
    }
  }

  #readBlocks(title: number, slot: number): void {
    const { policy, takesOriginals } = this.#cache;
    const { blockBytes, readAheadBlocks } = this.#rules;
    const blockCount = Math.ceil((this.#offsets.at(-1) ?? 0) / blockBytes);
    const end = Math.ceil((this.#offsets[slot + 1] ?? 0) / blockBytes);
    const first = Math.floor((this.#offsets[slot] ?? 0) / blockBytes);
    for (let index = first; index < Math.min(blockCount, end + readAheadBlocks); index++) {
      const block = this.#blocks.get(title * blockCount + index) ?? this.#newBlock(title, index);
      this.#blocks.set(title * blockCount + index, block);
      const isMissing = !policy.has(block.key) && !this.#recentBlocks.has(block.key);
      if (index < end) {
        policy.recordUse(block, 'input', this.nowSeconds);
      }
      if (index < end || isMissing) {
        this.#recentBlocks.admit(block);
      }
      this.spent.originBytes += isMissing ? block.sizeBytes : 0;
      if ((isMissing || index < end) && takesOriginals && !policy.has(block.key)) {
        policy.admit(block);
      }
    }
  }

  #newBlock(title: number, index: number): Candidate {
    const { blockBytes } = this.#rules;
    const start = index * blockBytes;
    const sizeBytes = Math.min(blockBytes, (this.#offsets.at(-1) ?? 0) - start);
    const slot = this.#offsets.findLastIndex((offset) => offset <= start);
    const span = this.#offsets.findIndex((offset) => offset >= start + sizeBytes) - slot;
    return {
      key: `${title}/block/${index}`,
      sizeBytes,
      cost: { cpuSeconds: 0, originBytes: sizeBytes },
      place: { ...this.#placeOf(title, SOURCE, slot), span, sourceBytes: sizeBytes },
      role: 'original',
    };
  }

  #segment(title: number, version: number, slot: number): Candidate {
    const { ladder, segmentBytes } = this.#library;
    const index = (title * this.#slots + slot) * ladder.length + version;
    const known = this.#segments[index];
    if (known) {
      return known;
    }
    const place = this.#placeOf(title, version, slot);
    const segment = {
      key: String(index),
      sizeBytes: segmentBytes[version]?.[slot] ?? 0,
      cost: { cpuSeconds: cpuToMake(ladder, SOURCE, version), originBytes: place.sourceBytes },
      place,
      role: undefined,
      isParent: false,
    };
    this.#segments[index] = segment;
    return segment;
  }

  #placeOf(title: number, version: number, slot: number) {
    const sourceBytes = this.#library.sourceBytes[slot] ?? 0;
    return {
      title: String(title),
      ladder: LADDER,
      version,
      slot,
      span: 1,
      slots: this.#slots,
      sourceBytes,
      effort: 1,
    };
  }
}
