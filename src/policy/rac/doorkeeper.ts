import { hashPair, hashText } from '../collections/hash.js';
import type { Subject, Use } from '../eviction.js';
import { SOURCE } from '../model/graph.js';

/** Between this many objects and twice as many are remembered. */
const GENERATION_OBJECTS = 32_768;
const RATE_SECONDS = 5;
/** It is a flood when about that long has brought this many glances, and so many for each request that counts. */
const FLOOD_GLANCES = 20;
const FLOOD_RATIO = 4;

/**
 * Knows which objects have had only glances: requests that are no sign of demand, such as `HEAD`. Those cost a
 * client nothing to make up, so what they bring may take free room, and no other object's.
 */
export class Doorkeeper {
  /** Whether each is in demand. Empty until the first glance. */
  #young = new Map<number, boolean>();
  #old = new Map<number, boolean>();
  #recent = { glances: 0, counted: 0, atSeconds: -Infinity };

  get isFlooded(): boolean {
    return this.#recent.glances > Math.max(FLOOD_GLANCES, FLOOD_RATIO * this.#recent.counted);
  }

  record(subject: Subject, use: Use, nowSeconds: number): void {
    if (use !== 'glance' && this.#young.size === 0) {
      return;
    }
    const isSegment = segmentOf(subject) !== undefined;
    const fading = Math.exp((this.#recent.atSeconds - nowSeconds) / RATE_SECONDS);
    this.#recent = {
      glances: fading * this.#recent.glances + (use === 'glance' ? 1 : 0),
      counted: fading * this.#recent.counted + (isSegment && (use === 'start' || use === 'demand') ? 1 : 0),
      atSeconds: nowSeconds,
    };
    if (use === 'glance') {
      // The next segment is prefetched on no better grounds.
      for (const hash of isSegment ? [hashOf(subject), hashOf(subject, 1)] : [hashOf(subject)]) {
        this.#mark(hash, this.#markOf(hash) ?? false);
      }
    } else if (use !== 'input') {
      this.#mark(hashOf(subject), true);
    }
  }

  /** Whether the object may have others evicted. In a flood, the blocks that jobs read are taken to be the flood's. */
  admits(subject: Subject): boolean {
    const mark = this.#young.size > 0 ? this.#markOf(hashOf(subject)) : true;
    return mark ?? (segmentOf(subject) !== undefined || !this.isFlooded);
  }

  #markOf(hash: number): boolean | undefined {
    return this.#young.get(hash) ?? this.#old.get(hash);
  }

  #mark(hash: number, isInDemand: boolean): void {
    if (this.#young.size >= GENERATION_OBJECTS) {
      [this.#old, this.#young] = [this.#young, new Map()];
    }
    this.#young.set(hash, isInDemand);
  }
}

function segmentOf({ place }: Subject): Subject['place'] {
  return place?.version === SOURCE ? undefined : place;
}

function hashOf(subject: Subject, segmentsOn = 0): number {
  const place = segmentOf(subject);
  return place
    ? hashPair(hashPair(hashText(place.title), place.version), place.slot + segmentsOn * place.span)
    : hashText(subject.key);
}
