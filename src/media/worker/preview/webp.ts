import { AV_PIX_FMT_YUV420P, FF_ENCODER_LIBWEBP } from 'node-av/constants';
import { Codec, type CodecContext, type Frame, Rational } from 'node-av/lib';
import type { Size, VideoTrack } from '../../source-info.js';
import { FrameFilter } from '../libav/filter.js';
import { encode, openCodec } from '../libav/libav.js';
import type { Steps } from '../steps.js';
import { toSrgb } from '../video/image.js';
import { type Animation, UNITS_PER_SECOND } from './animation.js';

/** Of 100. */
const QUALITY = 55;
/** `RIFF`, the size and `WEBP`. In a still that is lossy and opaque, its one chunk follows. */
const HEADER_BYTES = 12;
const IS_ANIMATED = 0b10;
const IS_NOT_BLENDED = 0b10;

/**
 * Each frame is a still of its own, in the container of RFC 9649. libwebp's animation encoder would keep blocks that
 * are nearly unchanged, which leaves trails behind all that moves.
 */
export class WebpAnimation implements Animation {
  readonly #size: Size;
  readonly #converter: FrameFilter;
  readonly #encoder: CodecContext;
  readonly #stills: { chunk: Buffer; ms: number }[] = [];

  constructor(video: VideoTrack, size: Size) {
    this.#size = size;
    // WebP is always limited range and BT.601.
    this.#converter = new FrameFilter((frame) => [
      ...toSrgb(video, frame),
      'scale=out_range=tv:out_color_matrix=bt601',
      'format=yuv420p',
    ]);
    const configure = (context: CodecContext) => {
      Object.assign(context, { ...size, pixelFormat: AV_PIX_FMT_YUV420P, threadCount: 1 });
      context.timeBase = new Rational(1, UNITS_PER_SECOND);
    };
    this.#encoder = openCodec(Codec.findEncoderByName(FF_ENCODER_LIBWEBP), configure, { quality: QUALITY });
  }

  add(frame: Frame): void {
    const ms = (1000 * Number(frame.duration)) / UNITS_PER_SECOND;
    let converted: Frame[] = [];
    try {
      converted = this.#converter.push(frame);
      for (const { data } of converted.flatMap((each) => encode(this.#encoder, each))) {
        this.#append(data.subarray(HEADER_BYTES), ms);
      }
    } finally {
      for (const each of [frame, ...converted]) {
        each.free();
      }
    }
  }

  *finish(): Steps<Buffer> {
    const size = [field(this.#size.width - 1, 3), field(this.#size.height - 1, 3)];
    const frames: Buffer[] = [];
    for (const still of this.#stills) {
      const [x, y] = [field(0, 3), field(0, 3)];
      frames.push(chunk('ANMF', x, y, ...size, field(still.ms, 3), field(IS_NOT_BLENDED, 1), still.chunk));
      yield;
    }
    const [background, loopForEver] = [field(0, 4), field(0, 2)];
    return chunk(
      'RIFF',
      Buffer.from('WEBP'),
      chunk('VP8X', field(IS_ANIMATED, 4), ...size),
      chunk('ANIM', background, loopForEver),
      ...frames,
    );
  }

  close(): void {
    this.#converter.close();
    this.#encoder.freeContext();
  }

  /** A slide is stored once, however long it is on show. */
  #append(still: Buffer, ms: number): void {
    const last = this.#stills.at(-1);
    if (last?.chunk.equals(still)) {
      last.ms += ms;
    } else {
      this.#stills.push({ chunk: still, ms });
    }
  }
}

/** Every payload here is of even length, and needs no padding. */
function chunk(name: string, ...parts: Buffer[]): Buffer {
  const payload = Buffer.concat(parts);
  return Buffer.concat([Buffer.from(name), field(payload.length, 4), payload]);
}

function field(value: number, bytes: number): Buffer {
  const buffer = Buffer.alloc(bytes);
  buffer.writeUIntLE(value, 0, bytes);
  return buffer;
}
