import { FF_ENCODER_LIBX265 } from 'node-av/constants';
import { Codec, type CodecContext, type Frame } from 'node-av/lib';
import { joinUnits, splitUnits } from '../../codecs/avc.js';
import { asStandIn, buildHevcConfig, isHevcParameterSet, readHevcFraming } from '../../codecs/hvc.js';
import type { EncoderSource, EncoderTarget, VideoEncoder } from '../encoder.js';
import { type EncodedPacket, encode, openCodec } from '../libav/libav.js';
import { describeFrames, rateAndColourOptions } from './encoder-setup.js';

const CONSTANT_RATE_FACTOR = 20;

/** For the GOPs of a copied rung that cannot be copied. They are at the source's full size, so speed comes first. */
export class HevcEncoder implements VideoEncoder {
  readonly config: string;
  readonly hasOwnParameterSets: boolean;
  readonly #context: CodecContext;
  /**
   * Firefox keeps only the first set of each kind that it finds, in the init segment or in band. So a
   * keyframe carries all of them: its own for the decoder, after the source's for Firefox to keep.
   */
  readonly #inBandSets: Buffer[];

  constructor(target: EncoderTarget, video: EncoderSource, threads: number) {
    const codec = Codec.findEncoderByName(FF_ENCODER_LIBX265);
    const fixed = 'log-level=none:info=0:keyint=-1:open-gop=0:high-tier=0:frame-threads=1';
    this.#context = openCodec(codec, (context) => describeFrames(context, target, video), {
      preset: 'ultrafast',
      crf: CONSTANT_RATE_FACTOR,
      a53cc: 1,
      'x265-params': `${fixed}:pools=${threads}${video.isStill ? ':bframes=0' : ''}`,
      ...rateAndColourOptions(target, video),
    });
    const declared = readHevcFraming(Buffer.from(target.config ?? '', 'base64')).units;
    const own = readHevcFraming(this.#context.extraData ?? Buffer.alloc(0))
      .units.filter(isHevcParameterSet)
      .map(asStandIn);
    const isDeclared = own.every((set) => declared.some((unit) => unit.equals(set)));
    this.hasOwnParameterSets = !isDeclared;
    const all = isDeclared ? declared : [...declared, ...own];
    this.#inBandSets = all.filter(isHevcParameterSet);
    this.config = buildHevcConfig(all)?.toString('base64') ?? '';
  }

  get reorderDepth(): number {
    return this.#context.hasBFrames;
  }

  /** Captions come with the frame's side data. */
  push(frame: Frame | null): EncodedPacket[] {
    return encode(this.#context, frame).map((packet) => {
      const units = (splitUnits(packet.data, 0) ?? [])
        .filter((unit) => !isHevcParameterSet(unit))
        .map(asStandIn);
      return { ...packet, data: joinUnits(packet.isKey ? [...this.#inBandSets, ...units] : units) };
    });
  }

  close(): void {
    this.#context.freeContext();
  }
}
