import { isDeepStrictEqual } from 'node:util';
import type { Sps } from './avc-parameter-sets.js';
import { ensure } from './avc-rbsp.js';
import { type Frame, modulo, ReferenceBuffer } from './avc-references.js';
import { replaceHeader } from './avc-slice-data.js';
import { type Slice, type SliceHeader, writeSliceHeader } from './avc-slice-header.js';

/** The least `idr_pic_id` of four code lengths, each two bits longer. Encoders count from 0, so they seldom meet. */
const IDR_PIC_ID_BASES = [255, 511, 1023, 2047] as const;

/**
 * Rewrites frames, in decode order, for a stream that starts at the keyframe and lacks the dropped ones.
 * It follows a decoder of each stream. The two hold the same references, but for the earlier and the dropped ones.
 */
export class Renumbering {
  readonly #sps: Sps;
  readonly #source: ReferenceBuffer;
  readonly #output: ReferenceBuffer;
  readonly #keyframePoc: number;
  readonly #idrPicId: number;
  #frameCount = 0;
  /** References that the source has ended, and that the next kept reference frame has to end. */
  readonly #ended: Frame[] = [];

  /** `takenIdrPicId` is that of an IDR that follows the keyframe directly, from which it has to differ. */
  constructor(keyframe: Slice, takenIdrPicId: number | undefined) {
    const { header } = keyframe;
    ensure(header.priority > 0, 'a keyframe that is a reference');
    this.#sps = header.sps;
    this.#source = new ReferenceBuffer(header.sps, header.idrPicId !== undefined);
    this.#output = new ReferenceBuffer(header.sps, true);
    this.#keyframePoc = this.#source.poc(header);
    this.#idrPicId = chooseIdrPicId(keyframe, takenIdrPicId);
  }

  drop(slices: readonly Slice[]): void {
    this.#ended.push(...this.#source.add(this.#frameCount++, this.#commonHeader(slices)));
  }

  /** The frame's new NAL units, one for each slice. */
  keep(slices: readonly Slice[]): Buffer[] {
    const id = this.#frameCount++;
    const original = this.#commonHeader(slices);
    const poc = this.#source.poc(original) - this.#keyframePoc;
    ensure(id === 0 ? slices.every(({ header }) => header.type === 'I') : poc > 0, 'a keyframe shown first');
    const sourceLists = slices.map(({ header }) => this.#source.lists(header));
    this.#ended.push(...this.#source.add(id, original));
    const frameNum = this.#output.nextFrameNum;
    const changes = {
      frameNum,
      idrPicId: id === 0 ? this.#idrPicId : undefined,
      pocLsb: modulo(original.pocLsb - this.#keyframePoc, this.#sps.pocLsbBits),
      removals: id === 0 || original.priority === 0 ? undefined : this.#takeRemovals(original),
    };
    const renumbered = { ...original, ...changes };
    // Temporal direct prediction and implicit weights scale by the distances between order counts.
    ensure(this.#output.poc(renumbered) === poc, 'order counts that keep their distances');
    const units = slices.map((slice, index) =>
      replaceHeader(slice, this.#withLists({ ...slice.header, ...changes }, sourceLists[index] ?? [])),
    );
    this.#output.add(id, renumbered);
    return units;
  }

  #commonHeader(slices: readonly Slice[]): SliceHeader {
    const [first, ...others] = slices.map(({ header }) => header);
    ensure(first && isDeepStrictEqual(first.sps, this.#sps), 'a frame of the same sequence');
    const isSameFrame = (other: SliceHeader) =>
      other.firstMacroblock !== first.firstMacroblock &&
      isDeepStrictEqual(frameFields(other), frameFields(first));
    ensure(others.every(isSameFrame), 'one frame in a sample');
    return first;
  }

  /** With dropped frames gone the window fills later, so MMCO does what it did in the source. */
  #takeRemovals(original: SliceHeader): number[] | undefined {
    const frames = [...new Set(this.#ended.splice(0))].flatMap(({ id }) => this.#output.find(id) ?? []);
    const slides = !original.removals && frames.length === 1 && frames[0] === this.#output.nextToSlideOut;
    if (slides || frames.length === 0) {
      return undefined;
    }
    return frames.map(({ frameNum }) => modulo(this.#output.nextFrameNum - frameNum, this.#sps.frameNumBits));
  }

  /** A list that is not the default one, or that the source spelt out, is spelt out in full. */
  #withLists(header: SliceHeader, wanted: readonly number[][]): SliceHeader {
    const plain = this.#output.defaultLists(header);
    const lists = header.lists.map(({ length, steps }, index) => {
      const ids = wanted[index] ?? [];
      const isDefault = steps.length === 0 && isDeepStrictEqual(ids, plain[index]);
      return { length, steps: isDefault ? [] : this.#stepsThrough(ids) };
    });
    return { ...header, lists };
  }

  #stepsThrough(ids: readonly number[]): number[] {
    const { frameNumBits } = this.#sps;
    const current = this.#output.nextFrameNum;
    let previousAge = 0;
    return ids.map((id) => {
      const frame = this.#output.find(id);
      ensure(frame, 'no reference to a dropped frame');
      const age = modulo(current - frame.frameNum, frameNumBits);
      const step = previousAge - age;
      previousAge = age;
      // There is no step of 0, so a frame is repeated by going all the way round.
      return step === 0 ? -(2 ** frameNumBits) : step;
    });
  }
}

function frameFields({ sps, priority, frameNum, idrPicId, pocLsb, bottomPocDelta, removals }: SliceHeader) {
  return { sps, isReference: priority > 0, frameNum, idrPicId, pocLsb, bottomPocDelta, removals };
}

/**
 * Two IDRs in a row must differ in it, and two keyframes in a row differ in `frame_num`.
 * Where it can, its length keeps the slice data at the same place in a byte, which spares CAVLC a walk.
 */
function chooseIdrPicId({ header, headerBits }: Slice, taken: number | undefined): number {
  const ids = IDR_PIC_ID_BASES.map((base) => base + modulo(header.frameNum, 8)).filter((id) => id !== taken);
  const keepsAlignment = (idrPicId: number) =>
    (writeSliceHeader({ ...header, idrPicId }).length - headerBits.length) % 8 === 0;
  return header.idrPicId ?? ids.find(keepsAlignment) ?? Math.min(...ids);
}
