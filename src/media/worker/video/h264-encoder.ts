import { FF_ENCODER_LIBX264 } from 'node-av/constants';
import { Codec, type CodecContext, type Frame } from 'node-av/lib';
import {
  buildAvcConfig,
  joinUnits,
  NAL,
  nalType,
  PROFILE,
  readFraming,
  splitUnits,
} from '../../codecs/avc.js';
import { captionUnits } from '../../codecs/captions.js';
import type { EncoderSource, EncoderTarget, VideoEncoder } from '../encoder.js';
import { type EncodedPacket, encode, encodeStepwise, openCodec } from '../libav/libav.js';
import { describeFrames, rateAndColourOptions } from './encoder-setup.js';
import { HardwareInput, onDevice } from './hardware.js';

const CONSTANT_RATE_FACTOR = 23;
/** Sources all but always use 0, so parameter sets sent under this id do not replace the source's. */
const GUEST_PARAMETER_SET_ID = 7;

/** x264 declares the lowest profile that has the tools in use. */
const TOOLS_OUTSIDE_PROFILE: Record<number, string> = {
  [PROFILE.baseline]: ':8x8dct=0:cabac=0:bframes=0:weightp=0',
  [PROFILE.main]: ':8x8dct=0',
};

/** For a segment among copied ones, which has to stay within the profile and level that their `CODECS` declares. */
function guestParameters(config: string): string {
  const [, profile = 0, , level] = Buffer.from(config, 'base64');
  return `:sps-id=${GUEST_PARAMETER_SET_ID}${TOOLS_OUTSIDE_PROFILE[profile] ?? ''}${level ? `:level=${level}` : ''}`;
}

export class H264Encoder implements VideoEncoder {
  readonly config: string;
  readonly #context: CodecContext;
  readonly #hardware: HardwareInput | undefined;
  readonly #inBandSets: Buffer[];
  /** Of the frames that the encoder still holds, by their times. */
  readonly #captions = new Map<number, Buffer>();

  constructor(target: EncoderTarget, video: EncoderSource, threads: number) {
    const { encoding } = target;
    const name = encoding.hardware;
    const hardware = name && onDevice(() => new HardwareInput(name, target));
    this.#hardware = hardware;
    const configure = (context: CodecContext) => {
      describeFrames(context, target, video);
      context.threadCount = threads;
      hardware?.configure(context);
    };
    const guest = target.kind === 'remux' ? guestParameters(target.config ?? '') : '';
    const x264 = {
      preset: encoding.preset,
      crf: CONSTANT_RATE_FACTOR,
      // Slices, libav's default, cost quality.
      thread_type: 'frame',
      // Without `stitchable`, the parameter sets depend on the content and one init would not fit all.
      'x264-params': `stitchable=1:keyint=infinite${guest}${video.isStill ? ':bframes=0' : ''}`,
    };
    const open = () =>
      openCodec(hardware ? hardware.codec : Codec.findEncoderByName(FF_ENCODER_LIBX264), configure, {
        ...(hardware
          ? { ...HardwareInput.optionsFor(encoding.maxBitsPerSecond), ...(video.isStill && { bf: 0 }) }
          : x264),
        ...rateAndColourOptions(target, video),
      });
    this.#context = hardware ? onDevice(open, () => hardware.close()) : open();
    const { parameterSets } = readFraming(this.#context.extraData ?? Buffer.alloc(0));
    this.config = buildAvcConfig(parameterSets)?.toString('base64') ?? '';
    // The init segment may be the source's, or have come from another release of x264.
    this.#inBandSets = this.config === target.config ? [] : parameterSets;
  }

  get reorderDepth(): number {
    return this.#context.hasBFrames;
  }

  push(frame: Frame | null, captions?: Buffer): EncodedPacket[] {
    if (frame && captions) {
      this.#captions.set(Number(frame.pts), captions);
    }
    const packets = this.#hardware ? onDevice(() => this.#encode(frame)) : this.#encode(frame);
    return packets.map((packet) => this.#toSample(packet));
  }

  /** x264 holds about a third of a segment, and a viewer may be waiting for the first of that. */
  *drain(): Iterable<EncodedPacket> {
    if (this.#hardware) {
      yield* this.push(null);
      return;
    }
    for (const packet of encodeStepwise(this.#context, null)) {
      yield this.#toSample(packet);
    }
  }

  close(): void {
    this.#context.freeContext();
    this.#hardware?.close();
  }

  #toSample(packet: EncodedPacket): EncodedPacket {
    // x264 would repeat its 700-byte signature in every segment.
    const units = (splitUnits(packet.data, 0) ?? []).filter((unit) => nalType(unit) !== NAL.sei);
    const ccData = this.#captions.get(packet.time);
    if (ccData) {
      this.#captions.delete(packet.time);
      const firstSlice = units.findIndex((unit) => nalType(unit) <= NAL.idr);
      units.splice(firstSlice, 0, ...captionUnits(ccData));
    }
    return { ...packet, data: joinUnits(packet.isKey ? [...this.#inBandSets, ...units] : units) };
  }

  #encode(frame: Frame | null): EncodedPacket[] {
    const converted = frame && this.#hardware?.convert(frame);
    try {
      return (converted ?? [frame]).flatMap((each) => encode(this.#context, each));
    } finally {
      for (const each of converted ?? []) {
        each.free();
      }
    }
  }
}
