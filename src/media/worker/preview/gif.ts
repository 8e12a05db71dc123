import { AV_BUFFERSRC_FLAG_KEEP_REF, AV_PIX_FMT_PAL8, FF_ENCODER_GIF } from 'node-av/constants';
import { Codec, type CodecContext, type FilterContext, FilterGraph, type Frame, Rational } from 'node-av/lib';
import type { Size, VideoTrack } from '../../source-info.js';
import { addFilter, FrameFilter, pull, sourceFor } from '../libav/filter.js';
import { check, encode, openCodec } from '../libav/libav.js';
import type { Steps } from '../steps.js';
import { toSrgb } from '../video/image.js';
import { type Animation, UNITS_PER_SECOND } from './animation.js';

/** The signature, the screen's descriptor, and a palette of 256 colours. */
const HEADER_BYTES = 6 + 7 + 3 * 256;
/** Each frame opens with a graphic control extension, which has its delay here. */
const DELAY_OFFSET = 4;
/** Netscape's application extension, with a count of 0. */
const LOOP_FOR_EVER = Buffer.from('!\xff\x0bNETSCAPE2.0\x03\x01\0\0\0', 'latin1');
const TRAILER = Buffer.from(';');
/** An ordered pattern stays the same from frame to frame, and so compresses far better than diffused error. */
const DITHER = 'dither=bayer:bayer_scale=4';

/** One palette serves all frames, so that each need only hold what has changed. */
export class GifAnimation implements Animation {
  readonly #size: Size;
  readonly #toRgb: FrameFilter;
  readonly #toPalette: FrameFilter;
  readonly #frames: Frame[] = [];

  constructor(video: VideoTrack, size: Size) {
    this.#size = size;
    const toRgb = (frame: Frame) => [...toSrgb(video, frame), 'format=bgra'];
    this.#toRgb = new FrameFilter(toRgb);
    // Choosing the colours is one step, which takes as long as there are different ones to choose from.
    this.#toPalette = new FrameFilter((frame) => [
      ...toRgb(frame),
      'scale=64:64:flags=neighbor',
      'palettegen',
    ]);
  }

  add(frame: Frame): void {
    const [first] = this.#frames;
    this.#frames.push(frame);
    // Other tags would start the filters afresh, and lose the colours counted so far.
    frame.colorSpace = first?.colorSpace ?? frame.colorSpace;
    frame.colorRange = first?.colorRange ?? frame.colorRange;
    this.#toPalette.push(frame);
  }

  *finish(): Steps<Buffer> {
    const packets = yield* this.#encode();
    const [first = Buffer.alloc(0), ...later] = packets;
    const images = [first.subarray(HEADER_BYTES), ...later];
    for (const [index, { duration }] of this.#frames.entries()) {
      images[index]?.writeUInt16LE(Number(duration), DELAY_OFFSET);
    }
    return Buffer.concat([first.subarray(0, HEADER_BYTES), LOOP_FOR_EVER, ...images, TRAILER]);
  }

  close(): void {
    for (const frame of this.#frames) {
      frame.free();
    }
    this.#toRgb.close();
    this.#toPalette.close();
  }

  /** A packet for each frame. */
  *#encode(): Steps<Buffer[]> {
    const configure = (context: CodecContext) => {
      Object.assign(context, { ...this.#size, pixelFormat: AV_PIX_FMT_PAL8, threadCount: 1 });
      context.timeBase = new Rational(1, UNITS_PER_SECOND);
    };
    const encoder = openCodec(Codec.findEncoderByName(FF_ENCODER_GIF), configure, {});
    const quantiser = new Quantiser(this.#toPalette.drain());
    const packets: Buffer[] = [];
    try {
      for (const frame of [...this.#frames, undefined]) {
        const rgb = frame ? this.#toRgb.push(frame) : [null];
        for (const indexed of rgb.flatMap((each) => quantiser.push(each))) {
          packets.push(...encode(encoder, indexed).map(({ data }) => data));
          indexed.free();
        }
        yield;
      }
      return packets;
    } finally {
      quantiser.close();
      encoder.freeContext();
    }
  }
}

/** libav's `paletteuse` filter. It takes over all frames that it is given. */
class Quantiser {
  readonly #graph = new FilterGraph();
  readonly #palettes: Frame[];
  #ends: { source: FilterContext; sink: FilterContext } | undefined;

  constructor(palettes: Frame[]) {
    this.#palettes = palettes;
    this.#graph.alloc();
    this.#graph.nbThreads = 1;
  }

  /** Takes null after the last frame. */
  push(frame: Frame | null): Frame[] {
    try {
      this.#ends ??= frame ? this.#build(frame) : undefined;
      check(this.#ends?.source.buffersrcAddFrameSync(frame) ?? 0, 'reduce its colours');
      return this.#ends ? pull(this.#ends.sink) : [];
    } finally {
      frame?.free();
    }
  }

  close(): void {
    for (const palette of this.#palettes) {
      palette.free();
    }
    this.#graph.free();
  }

  #build(frame: Frame) {
    const [palette] = this.#palettes;
    if (!palette) {
      throw new RangeError('A GIF needs a palette');
    }
    const source = addFilter(this.#graph, 'buffer', sourceFor(frame));
    const colours = addFilter(this.#graph, 'buffer', sourceFor(palette));
    const filter = addFilter(this.#graph, 'paletteuse', DITHER);
    const sink = addFilter(this.#graph, 'buffersink', null);
    check(source.link(0, filter, 0), 'reduce its colours');
    check(colours.link(0, filter, 1), 'reduce its colours');
    check(filter.link(0, sink, 0), 'reduce its colours');
    check(this.#graph.configSync(), 'reduce its colours');
    check(colours.buffersrcAddFrameSync(palette, AV_BUFFERSRC_FLAG_KEEP_REF), 'reduce its colours');
    check(colours.buffersrcAddFrameSync(null), 'reduce its colours');
    return { source, sink };
  }
}
