import { type Need, windowNeed } from './roc.js';

/** Of an interval, in segments. */
const MAX_LENGTH = 150;
const SIZES_KEPT = 512;
/** Needs are worked out again when this share of the sizes behind them has changed. */
const STALE_SHARE = 1 / 8;

/** A viewer, as its stream knows it. */
export interface Listed {
  /** The segment that it asked for last. It must not change while the viewer is listed. */
  index: number;
  /** Its place in the list of those at that segment, or -1. */
  place: number;
}

/** One rendition of one title: its segments' sizes, and who is at each segment. No call's time grows with its viewers. */
export class Stream<Viewer extends Listed> {
  /** Its segments' keys are this, a slash and their numbers. */
  readonly name: string;
  /** Listed or not. */
  viewerCount = 0;
  /** By number, in a ring. */
  readonly #sizes = new Float32Array(SIZES_KEPT);
  /** By an interval's length. */
  readonly #needs = new Map<number, Need>();
  readonly #listed = new Map<number, Viewer[]>();
  #sizesKnown = 0;
  #sizesChanged = 0;

  constructor(name: string) {
    this.name = name;
  }

  noteSize(index: number, sizeBytes: number): void {
    const before = this.#sizes[index % SIZES_KEPT];
    if (before === Math.fround(sizeBytes)) {
      return;
    }
    this.#sizes[index % SIZES_KEPT] = sizeBytes;
    this.#sizesKnown += before === 0 ? 1 : 0;
    if (++this.#sizesChanged >= STALE_SHARE * this.#sizesKnown) {
      this.#sizesChanged = 0;
      this.#needs.clear();
    }
  }

  needOf(length: number): Need {
    const need = this.#needs.get(length) ?? windowNeed(this.#sizes, length);
    this.#needs.set(length, need);
    return need;
  }

  list(viewer: Viewer): void {
    const others = this.#listed.get(viewer.index) ?? [];
    viewer.place = others.push(viewer) - 1;
    if (viewer.place === 0) {
      this.#listed.set(viewer.index, others);
    }
  }

  unlist(viewer: Viewer): void {
    const others = viewer.place < 0 ? undefined : this.#listed.get(viewer.index);
    const last = others?.pop();
    if (others && last && last !== viewer) {
      others[viewer.place] = last;
      last.place = viewer.place;
    } else if (others?.length === 0) {
      this.#listed.delete(viewer.index);
    }
    viewer.place = -1;
  }

  /** The nearest other listed viewer at its segment or after it. */
  leaderOf(viewer: Viewer): Viewer | undefined {
    return this.#nearest(viewer, 0, 1);
  }

  /** The nearest listed viewer before its segment. */
  followerOf(viewer: Viewer): Viewer | undefined {
    return this.#nearest(viewer, 1, -1);
  }

  #nearest(viewer: Viewer, leastDistance: number, direction: 1 | -1): Viewer | undefined {
    for (let distance = leastDistance; distance <= MAX_LENGTH && this.viewerCount > 1; distance++) {
      const others = this.#listed.get(viewer.index + direction * distance);
      const other = others?.at(others.at(-1) === viewer ? -2 : -1);
      if (other) {
        return other;
      }
    }
    return undefined;
  }
}
