import {
  AV_FRAME_DATA_A53_CC,
  AV_FRAME_FLAG_INTERLACED,
  AV_FRAME_FLAG_TOP_FIELD_FIRST,
} from 'node-av/constants';
import type { Frame } from 'node-av/lib';
import type { Interlacing } from '../../source-info.js';
import { TICKS_PER_SECOND } from '../../ticks.js';
import { FrameFilter, sourceFor } from '../libav/filter.js';

export interface DecodedFrame {
  frame: Frame;
  ticks: number;
  /** The `cc_data` of its closed captions. */
  captions?: Buffer | undefined;
}

/** Gives one progressive frame for each of the decoder's pictures, at the same time. */
export interface Deinterlacer {
  /** Whether it looks at a picture's neighbours. */
  readonly isActive: boolean;
  /** Takes the picture over. Its `pts` is in ticks. */
  push(picture: Frame): DecodedFrame[];
  drain(): DecodedFrame[];
  /** The next picture starts it afresh. */
  close(): void;
}

export function openDeinterlacer(interlacing: Interlacing | undefined, threads: number): Deinterlacer {
  return interlacing === 'fields'
    ? new FieldDeinterlacer(threads)
    : new FrameDeinterlacer(interlacing, threads);
}

function describe(frame: Frame): DecodedFrame {
  return { frame, ticks: Number(frame.pts), captions: frame.getSideData(AV_FRAME_DATA_A53_CC) ?? undefined };
}

function isTop(field: Frame): boolean {
  return field.hasFlags(AV_FRAME_FLAG_TOP_FIELD_FIRST);
}

/** For pictures that are whole frames. It does nothing until one is interlaced. */
class FrameDeinterlacer implements Deinterlacer {
  isActive = false;
  readonly #filter: FrameFilter;
  readonly #fieldOrder: Interlacing | undefined;

  constructor(fieldOrder: Interlacing | undefined, threads: number) {
    this.#fieldOrder = fieldOrder;
    // bwdif doubles the time base.
    const chain = ['bwdif=mode=send_frame:deint=interlaced', `settb=1/${TICKS_PER_SECOND}`];
    this.#filter = new FrameFilter(() => chain, threads);
  }

  push(picture: Frame): DecodedFrame[] {
    if (this.#fieldOrder && !picture.hasFlags(AV_FRAME_FLAG_INTERLACED)) {
      picture.clearFlags(AV_FRAME_FLAG_TOP_FIELD_FIRST);
      picture.setFlags(
        AV_FRAME_FLAG_INTERLACED,
        this.#fieldOrder === 'top-first' ? AV_FRAME_FLAG_TOP_FIELD_FIRST : 0,
      );
    }
    this.isActive ||= picture.hasFlags(AV_FRAME_FLAG_INTERLACED);
    if (!this.isActive) {
      return [describe(picture)];
    }
    try {
      return this.#filter.push(picture).map(describe);
    } finally {
      picture.free();
    }
  }

  drain(): DecodedFrame[] {
    return this.#filter.drain().map(describe);
  }

  close(): void {
    this.#filter.close();
  }
}

/**
 * For pictures that are single fields. Any two neighbours can be woven, since each is made a frame
 * of its own again, so it does not matter on which field a seek lands.
 */
class FieldDeinterlacer implements Deinterlacer {
  readonly isActive = true;
  readonly #filter: FrameFilter;
  /** Of the fields in the filter, which keeps neither their times nor their captions. */
  #waiting: Omit<DecodedFrame, 'frame'>[] = [];
  /** The field that went in last, and whether it still lacks its partner. */
  #last: { field: Frame; isUnpaired: boolean } | undefined;

  constructor(threads: number) {
    const chainFor = (first: Frame) => [
      `weave=first_field=${isTop(first) ? 'top' : 'bottom'}`,
      `bwdif=mode=send_field:parity=${isTop(first) ? 'tff' : 'bff'}`,
    ];
    this.#filter = new FrameFilter(chainFor, threads);
  }

  push(picture: Frame): DecodedFrame[] {
    // A broadcast may turn progressive between programmes.
    if (!picture.hasFlags(AV_FRAME_FLAG_INTERLACED)) {
      return [...this.drain(), describe(picture)];
    }
    // After a lost field, the rest would be woven upside down.
    const previous = this.#last?.field;
    const follows =
      previous && isTop(previous) !== isTop(picture) && sourceFor(previous) === sourceFor(picture);
    const held = follows ? [] : this.drain();
    this.#last?.field.free();
    this.#last = { field: picture, isUnpaired: !this.#last?.isUnpaired };
    const { ticks, captions } = describe(picture);
    this.#waiting.push({ ticks, captions });
    return [...held, ...this.#timed(this.#filter.push(picture))];
  }

  drain(): DecodedFrame[] {
    // A field with no partner is woven with itself, and the spare frame is dropped.
    const paired = this.#last?.isUnpaired ? this.#filter.push(this.#last.field) : [];
    const held = this.#timed([...paired, ...this.#filter.drain()]);
    this.close();
    return held;
  }

  close(): void {
    this.#filter.close();
    this.#waiting = [];
    this.#last?.field.free();
    this.#last = undefined;
  }

  #timed(frames: Frame[]): DecodedFrame[] {
    return frames.flatMap((frame) => {
      const field = this.#waiting.shift();
      if (!field) {
        frame.free();
      }
      return field ? [{ ...field, frame }] : [];
    });
  }
}
