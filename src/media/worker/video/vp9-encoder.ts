import { FF_ENCODER_LIBVPX_VP9 } from 'node-av/constants';
import { Codec, type CodecContext, type Frame } from 'node-av/lib';
import type { EncoderSource, EncoderTarget, VideoEncoder } from '../encoder.js';
import { type EncodedPacket, encode, openCodec } from '../libav/libav.js';
import { describeFrames, rateAndColourOptions } from './encoder-setup.js';

/** Of 63. A finer one would only spend the rate. */
const FINEST_QUANTIZER = 20;

/** For the GOPs of a copied rung that cannot be copied. They are at the source's full size, so speed comes first. */
export class Vp9Encoder implements VideoEncoder {
  /** It describes the frames, which a stand-in keeps as they are. */
  readonly config: string;
  readonly reorderDepth = 0;
  readonly #context: CodecContext;

  constructor(target: EncoderTarget, video: EncoderSource, threads: number) {
    const configure = (context: CodecContext) => {
      describeFrames(context, target, video);
      context.threadCount = threads;
    };
    this.config = target.config ?? '';
    this.#context = openCodec(Codec.findEncoderByName(FF_ENCODER_LIBVPX_VP9), configure, {
      deadline: 'realtime',
      'cpu-used': 7,
      'lag-in-frames': 0,
      'row-mt': 1,
      // libvpx keeps to a buffer only at a constant rate. It does not pad.
      b: target.encoding.maxBitsPerSecond,
      minrate: target.encoding.maxBitsPerSecond,
      qmin: FINEST_QUANTIZER,
      ...rateAndColourOptions(target, video),
    });
  }

  push(frame: Frame | null): EncodedPacket[] {
    return encode(this.#context, frame);
  }

  close(): void {
    this.#context.freeContext();
  }
}
