import { AV_FRAME_FLAG_INTERLACED } from 'node-av/constants';
import type { CodecContext, Frame, Packet } from 'node-av/lib';
import { Problem } from '../../../problem.js';
import { TICKS_PER_SECOND } from '../../ticks.js';
import { FrameFilter } from '../libav/filter.js';
import { decode, knownTime } from '../libav/libav.js';

/** Shorter damage is played through. About ten seconds of frames. */
const MAX_FAILURES_IN_A_ROW = 300;
/** One frame out for each frame in, at the same time. bwdif doubles the time base. */
const DEINTERLACE = ['bwdif=mode=send_frame:deint=interlaced', `settb=1/${TICKS_PER_SECOND}`];

export interface DecodedFrame {
  frame: Frame;
  ticks: number;
}

/** Turns packets into progressive frames whose times only rise. */
export class VideoDecoder {
  /** The time of the latest packet that failed to decode. */
  lossTicks = -Infinity;
  readonly threads: number;
  readonly #decoder: CodecContext;
  readonly #deinterlacer: FrameFilter;
  readonly #frameTicks: number;
  #interlaced = false;
  #isSkipping = false;
  #lastTicks: number | undefined;
  #failures = 0;

  constructor(decoder: CodecContext, frameTicks: number, threads: number) {
    this.threads = threads;
    this.#decoder = decoder;
    this.#frameTicks = frameTicks;
    this.#deinterlacer = new FrameFilter(() => DEINTERLACE, threads);
  }

  /**
   * Takes null at the end of the stream. The caller frees each `frame`.
   * @param isUnwanted The packet is decoded only if other frames are predicted from it.
   */
  push(packet: Packet | null, isUnwanted = false): DecodedFrame[] {
    // Deinterlacing looks at a frame's neighbours, and only a frame shows whether it is needed.
    const isProgressive = this.#lastTicks !== undefined && !this.#interlaced;
    if (this.#isSkipping !== (isUnwanted && isProgressive)) {
      this.#isSkipping = !this.#isSkipping;
      this.#decoder.setOption('skip_frame', this.#isSkipping ? 'noref' : 'default');
    }
    const { frames, failed } = decode(this.#decoder, packet);
    if (failed && packet) {
      this.lossTicks = Math.max(this.lossTicks, knownTime(packet.pts) ?? knownTime(packet.dts) ?? -Infinity);
    }
    this.#failures = frames.length > 0 ? 0 : this.#failures + Number(failed);
    if (this.#failures > MAX_FAILURES_IN_A_ROW) {
      throw new Problem(
        'damaged',
        'The video cannot be decoded here. The file is damaged, or still being copied.',
      );
    }
    const progressive = frames.flatMap((frame) => this.#accept(frame));
    if (!packet) {
      progressive.push(...this.#deinterlacer.drain());
    }
    return progressive.map((frame) => ({ frame, ticks: Number(frame.pts) }));
  }

  /** Non-reference frames then go without deblocking, so the loss cannot spread. */
  setHasty(isHasty: boolean): void {
    this.#decoder.setOption('skip_loop_filter', isHasty ? 'noref' : 'default');
  }

  /** Forgets everything, as after a seek. */
  reset(): void {
    this.#decoder.flushBuffers();
    this.#deinterlacer.close();
    this.#lastTicks = undefined;
    this.lossTicks = -Infinity;
    this.#failures = 0;
  }

  close(): void {
    this.#deinterlacer.close();
    this.#decoder.freeContext();
  }

  #accept(frame: Frame): Frame[] {
    const last = this.#lastTicks;
    // AVI and MPEG program streams leave some frames without a time.
    const ticks =
      knownTime(frame.bestEffortTimestamp) ?? (last === undefined ? last : last + this.#frameTicks);
    if (ticks === undefined || (last !== undefined && Math.round(ticks) <= Math.round(last))) {
      frame.free();
      return [];
    }
    this.#lastTicks = ticks;
    frame.pts = BigInt(Math.round(ticks));
    this.#interlaced ||= frame.hasFlags(AV_FRAME_FLAG_INTERLACED);
    if (!this.#interlaced) {
      return [frame];
    }
    try {
      return this.#deinterlacer.push(frame);
    } finally {
      frame.free();
    }
  }
}
