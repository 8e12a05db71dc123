import type { CodecContext, Frame, Packet } from 'node-av/lib';
import { Problem } from '../../../problem.js';
import { decode, knownTime } from '../libav/libav.js';
import { type DecodedFrame, type Deinterlacer, openDeinterlacer } from './deinterlacer.js';
import type { VideoFeed } from './video-feed.js';

/** Shorter damage is played through. About ten seconds of frames. */
const MAX_FAILURES_IN_A_ROW = 300;
/** A rushed decoder filters again this many frames after a keyframe, so that drift stays bounded in a long GOP. */
const MAX_RUSHED_FRAMES = 60;

/** Turns packets into progressive frames whose times only rise. */
export class VideoDecoder {
  /** The time of the latest packet that failed to decode. */
  lossTicks = -Infinity;
  readonly threads: number;
  readonly #decoder: CodecContext;
  readonly #deinterlacer: Deinterlacer;
  readonly #frameTicks: number;
  readonly #isRushed: boolean;
  #isHasty = false;
  #unfiltered = 'default';
  #framesSinceKey = 0;
  #isSkipping = false;
  #lastTicks: number | undefined;
  #failures = 0;

  /** @param isRushed Only intra frames go through the loop filter. */
  constructor(feed: VideoFeed, frameTicks: number, threads: number, isRushed = false) {
    this.threads = threads;
    this.#decoder = feed.openDecoder(threads);
    this.#isRushed = isRushed;
    this.#frameTicks = frameTicks;
    this.#deinterlacer = openDeinterlacer(feed.interlacing, threads);
  }

  /**
   * Takes null at the end of the stream. The caller frees each `frame`.
   * @param isUnwanted The packet is decoded only if other frames are predicted from it.
   */
  push(packet: Packet | null, isUnwanted = false): DecodedFrame[] {
    // Deinterlacing looks at a frame's neighbours, and only a frame shows whether it is needed.
    const isProgressive = this.#lastTicks !== undefined && !this.#deinterlacer.isActive;
    if (this.#isSkipping !== (isUnwanted && isProgressive)) {
      this.#isSkipping = !this.#isSkipping;
      this.#decoder.setOption('skip_frame', this.#isSkipping ? 'noref' : 'default');
    }
    this.#chooseLoopFilter(packet);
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
    return progressive;
  }

  /** Non-reference frames then go without deblocking, so the loss cannot spread. */
  setHasty(isHasty: boolean): void {
    this.#isHasty = isHasty;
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

  #chooseLoopFilter(packet: Packet | null): void {
    this.#framesSinceKey = packet?.isKeyframe ? 0 : this.#framesSinceKey + 1;
    const harmless = this.#isHasty ? 'noref' : 'default';
    const unfiltered = this.#isRushed && this.#framesSinceKey < MAX_RUSHED_FRAMES ? 'nointra' : harmless;
    if (unfiltered !== this.#unfiltered) {
      this.#unfiltered = unfiltered;
      this.#decoder.setOption('skip_loop_filter', unfiltered);
    }
  }

  #accept(frame: Frame): DecodedFrame[] {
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
    return this.#deinterlacer.push(frame);
  }
}
