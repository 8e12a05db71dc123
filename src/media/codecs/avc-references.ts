import type { Sps } from './avc-parameter-sets.js';
import { ensure } from './avc-rbsp.js';
import type { SliceHeader } from './avc-slice-header.js';

/** A decoder's short-term reference frames, from a keyframe on (ITU-T H.264, 8.2.1, 8.2.4 and 8.2.5). */

export interface Frame {
  /** The same for a frame in the source and in the rewritten stream. */
  id: number;
  frameNum: number;
  /** The picture order count. */
  poc: number;
}

/** Stands for the references from before the keyframe, which precede it in decode order and in display order. */
const EARLIER: Frame = { id: -1, frameNum: -1, poc: -Infinity };

export function modulo(value: number, bits: number): number {
  return value & (2 ** bits - 1);
}

export class ReferenceBuffer {
  readonly #sps: Sps;
  /** The latest first. */
  #frames: Frame[] = [];
  /** At most so many references are left from before the keyframe. */
  #earlierCount: number;
  /** The latest reference frame, with the order count of its top field. */
  #previous: { frameNum: number; topPoc: number } | undefined;

  constructor(sps: Sps, startsEmpty: boolean) {
    this.#sps = sps;
    this.#earlierCount = startsEmpty ? 0 : sps.maxReferences;
  }

  get nextFrameNum(): number {
    return this.#previous ? modulo(this.#previous.frameNum + 1, this.#sps.frameNumBits) : 0;
  }

  /** The frame that the sliding window would remove now. */
  get nextToSlideOut(): Frame | undefined {
    return this.#frames[this.#sps.maxReferences - 1];
  }

  find(id: number): Frame | undefined {
    return this.#frames.find((frame) => frame.id === id);
  }

  /** The order count of the next frame. */
  poc(header: SliceHeader): number {
    return this.#topPoc(header) + Math.min(0, header.bottomPocDelta);
  }

  /** The ids in each reference list of a slice. Throws unless every entry is certain. */
  lists(header: SliceHeader): number[][] {
    const lists = this.#build(header, this.#frames);
    const withEarlier = this.#earlierCount > 0 ? this.#build(header, [...this.#frames, EARLIER]) : lists;
    const isFull = lists.every((list, index) => list.length === header.lists[index]?.length);
    ensure(isFull && lists.join(';') === withEarlier.join(';'), 'no reference from before the keyframe');
    return lists;
  }

  /** The ids that a slice's lists would have with no modification. */
  defaultLists(header: SliceHeader): number[][] {
    return this.#build(
      { ...header, lists: header.lists.map(({ length }) => ({ length, steps: [] })) },
      this.#frames,
    );
  }

  /** Takes in a decoded frame, and returns the references that it ends. */
  add(id: number, header: SliceHeader): Frame[] {
    const { frameNum, removals } = header;
    ensure(!this.#previous || frameNum === this.nextFrameNum, 'no gap in frame_num');
    if (header.priority === 0) {
      return [];
    }
    const targets = removals?.map((distance) => this.#withFrameNum(frameNum - distance));
    const removed = (targets ?? [this.nextToSlideOut]).filter((frame) => frame !== undefined);
    const others = this.#frames.filter((frame) => !removed.includes(frame));
    ensure(others.length < this.#sps.maxReferences, 'room for a reference frame');
    ensure(!this.#withFrameNum(frameNum), 'a frame_num that is not in use');
    this.#frames = [{ id, frameNum, poc: this.poc(header) }, ...others];
    const earlierLeft = this.#earlierCount - (targets ? targets.length - removed.length : 0);
    this.#earlierCount = Math.min(earlierLeft, this.#sps.maxReferences - this.#frames.length);
    this.#previous = { frameNum, topPoc: this.#topPoc(header) };
    return removed;
  }

  #topPoc({ pocLsb, priority }: SliceHeader): number {
    const { pocLsbBits } = this.#sps;
    if (!this.#previous) {
      return pocLsb;
    }
    const { topPoc } = this.#previous;
    if (pocLsbBits === 0) {
      return topPoc + (priority > 0 ? 2 : 1);
    }
    const ahead = modulo(pocLsb - topPoc, pocLsbBits);
    return topPoc + (ahead > 2 ** (pocLsbBits - 1) ? ahead - 2 ** pocLsbBits : ahead);
  }

  #withFrameNum(unwrapped: number): Frame | undefined {
    return this.#frames.find(({ frameNum }) => frameNum === modulo(unwrapped, this.#sps.frameNumBits));
  }

  #build(header: SliceHeader, frames: readonly Frame[]): number[][] {
    const defaults = header.type === 'B' ? defaultBLists(frames, this.poc(header)) : [frames];
    return header.lists.map(({ length, steps }, index) => {
      let frameNum = header.frameNum;
      const moved = steps.map((step) => {
        frameNum += step;
        const frame = this.#withFrameNum(frameNum);
        ensure(frame, 'no reference from before the keyframe');
        return frame;
      });
      const rest = defaults[index]?.slice(0, length).filter((frame) => !moved.includes(frame)) ?? [];
      return [...moved, ...rest].slice(0, length).map(({ id }) => id);
    });
  }
}

function defaultBLists(frames: readonly Frame[], poc: number): Frame[][] {
  const past = frames.filter((frame) => frame.poc < poc).sort((a, b) => b.poc - a.poc);
  const future = frames.filter((frame) => frame.poc >= poc).sort((a, b) => a.poc - b.poc);
  const backward = [...future, ...past];
  // Where the two lists would be the same, the second has its first two entries swapped.
  const swapped = past.length === 0 || future.length === 0 ? backward.splice(0, 2).reverse() : [];
  return [
    [...past, ...future],
    [...swapped, ...backward],
  ];
}
