import { FF_ENCODER_LIBSVTAV1 } from 'node-av/constants';
import { Codec, type CodecContext, type Frame } from 'node-av/lib';
import { belongsInSample } from '../../codecs/av1.js';
import { captionObus } from '../../codecs/captions.js';
import { isFrame, splitObus } from '../../codecs/obu.js';
import type { EncoderSource, EncoderTarget, VideoEncoder } from '../encoder.js';
import { type EncodedPacket, encodeStepwise, openCodec } from '../libav/libav.js';
import { withoutRoot } from '../without-root.js';
import { describeFrames, rateAndColourOptions } from './encoder-setup.js';

/** A stand-in is at the source's full size, so speed comes first. */
const STAND_IN = { preset: 10, crf: 30 };
/** SVT-AV1 refuses a higher cap. */
const MAX_BITS_PER_SECOND = 100_000_000;
/** It takes a level of parallelism, and not a count. These are the most cores that each level is meant for. */
const CORES_BY_LEVEL = [1, 2, 5, 11, Infinity];

export class Av1Encoder implements VideoEncoder {
  readonly config: string;
  /** A sample holds the hidden frames that come before its own. */
  readonly reorderDepth = 0;
  readonly #context: CodecContext;
  /** Of the frames that the encoder still holds, by their times. */
  readonly #captions = new Map<number, Buffer>();

  constructor(target: EncoderTarget, video: EncoderSource, threads: number) {
    const level = 1 + CORES_BY_LEVEL.findIndex((cores) => threads <= cores);
    const options = {
      ...rateAndColourOptions(target, video),
      ...STAND_IN,
      maxrate: Math.min(target.encoding.maxBitsPerSecond, MAX_BITS_PER_SECOND),
      'svtav1-params': `lp=${level}:keyint=-1:mbr-overshoot-pct=0`,
    };
    const codec = Codec.findEncoderByName(FF_ENCODER_LIBSVTAV1);
    this.config = target.config ?? '';
    this.#context = withoutRoot(() =>
      openCodec(codec, (context) => describeFrames(context, target, video), options),
    );
  }

  push(frame: Frame | null, captions?: Buffer): EncodedPacket[] {
    if (frame && captions) {
      this.#captions.set(Number(frame.pts), captions);
    }
    return [...encodeStepwise(this.#context, frame)].map((packet) => this.#toSample(packet));
  }

  *drain(): Iterable<EncodedPacket> {
    for (const packet of encodeStepwise(this.#context, null)) {
      yield this.#toSample(packet);
    }
  }

  close(): void {
    this.#context.freeContext();
  }

  #toSample(packet: EncodedPacket): EncodedPacket {
    const units = (splitObus(packet.data) ?? []).filter(belongsInSample);
    const parts = units.map(({ bytes }) => bytes);
    const ccData = this.#captions.get(packet.time);
    if (ccData) {
      this.#captions.delete(packet.time);
      // A decoder gives them to the next frame, and only the last one is shown now.
      parts.splice(units.findLastIndex(isFrame), 0, ...captionObus(ccData));
    }
    return { ...packet, data: Buffer.concat(parts) };
  }
}
