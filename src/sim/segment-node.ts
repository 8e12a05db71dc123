import type { Candidate } from '../policy/eviction.js';
import { chooseSource, isFirstGeneration } from '../policy/fill/source-choice.js';
import { PREFETCH_TTL_SECONDS } from '../policy/model/constants.js';
import { cpuToMake, type Ladder, SOURCE } from '../policy/model/graph.js';
import { type CacheUnderTest, LADDER } from './cache-under-test.js';
import { type BlockRules, SourceReader } from './source-reader.js';

type Provenance = 'fromSource' | 'derived';

/** Titles that are alike in all but popularity. */
export interface Library {
  titles: number;
  ladder: Ladder;
  /** By version, then by segment. */
  segmentBytes: readonly (readonly number[])[];
  /** By segment: the byte range of the source that it is made from. */
  sourceBytes: readonly number[];
}

export interface Rules {
  /** From `any` higher rung; from one that was not itself derived; or from the original alone. */
  derive: string;
  /** How the source is fetched. Unset if version 0 is the original, served as it is. */
  blocks: BlockRules | undefined;
}

export interface Spending {
  cpuSeconds: number;
  originBytes: number;
}

/** One node that makes segments from the cheapest source at hand, as the server does, and counts the cost. */
export class SegmentNode {
  readonly spent: Spending = { cpuSeconds: 0, originBytes: 0 };
  nowSeconds = 0;
  readonly #cache: CacheUnderTest;
  readonly #library: Library;
  readonly #rules: Rules;
  readonly #slots: number;
  readonly #segments: (Candidate | undefined)[];
  readonly #source: SourceReader | undefined;
  readonly #prefetched = new Map<Candidate, { provenance: Provenance; atSeconds: number }>();

  constructor(cache: CacheUnderTest, library: Library, rules: Rules) {
    this.#cache = cache;
    this.#library = library;
    this.#rules = rules;
    this.#slots = library.sourceBytes.length;
    this.#segments = new Array(library.titles * library.ladder.length * this.#slots).fill(undefined);
    this.#source =
      rules.blocks &&
      new SourceReader(cache, library.sourceBytes, rules.blocks, (...where) => this.#placeOf(...where));
  }

  /** A viewer asks for a segment. What was prefetched for it counts as made for it. */
  serve(title: number, version: number, slot: number, isStart: boolean): Provenance | 'held' {
    const { policy } = this.#cache;
    const segment = this.#segment(title, version, slot);
    policy.recordUse(segment, isStart ? 'start' : 'demand', this.nowSeconds);
    const prefetched = this.#prefetched.get(segment);
    this.#prefetched.delete(segment);
    if (policy.has(segment.key)) {
      return prefetched?.provenance ?? 'held';
    }
    if (!prefetched) {
      return this.#make(title, version, slot);
    }
    policy.admit({ ...segment, history: 'refused' });
    return prefetched.provenance;
  }

  /** A prefetched segment waits a while for its viewer, whether or not the policy keeps it. */
  prefetch(title: number, version: number, slot: number): void {
    for (const [segment, { atSeconds }] of this.#prefetched) {
      if (atSeconds > this.nowSeconds - PREFETCH_TTL_SECONDS) {
        break;
      }
      this.#prefetched.delete(segment);
    }
    const segment = this.#segment(title, version, slot);
    if (!this.#cache.policy.has(segment.key) && !this.#prefetched.has(segment)) {
      this.#prefetched.set(segment, {
        provenance: this.#make(title, version, slot),
        atSeconds: this.nowSeconds,
      });
    }
  }

  #make(title: number, version: number, slot: number): Provenance {
    const { policy } = this.#cache;
    const { ladder } = this.#library;
    const from = chooseSource(ladder, version, (higher) => {
      const { key, canBeSource } = this.#segment(title, higher, slot);
      return canBeSource === true && policy.has(key);
    });
    const hasOriginal = !this.#source;
    if (from !== SOURCE) {
      policy.recordUse(this.#segment(title, from, slot), 'input', this.nowSeconds);
    } else if (this.#source) {
      this.spent.originBytes += this.#source.read(title, version, slot, this.nowSeconds);
    } else {
      this.#fetchOriginal(title, version, slot);
    }
    const isOriginal = hasOriginal && version === 0;
    const isFromOriginal = isFirstGeneration(from, hasOriginal ? 0 : SOURCE);
    const { derive } = this.#rules;
    const segment = this.#segment(title, version, slot);
    segment.canBeSource = isOriginal || derive === 'any' || (derive === 'one-step' && isFromOriginal);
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
      original.canBeSource = true;
      original.role = 'original';
      policy.recordUse(original, 'input', this.nowSeconds);
      policy.admit(original);
    }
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
      canBeSource: false,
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
