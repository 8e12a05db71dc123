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

/** These analyse so little that a refinement does more. It keeps their reference frames and tools, which the headers state. */
const QUICK_PRESETS = ['ultrafast', 'superfast', 'veryfast', 'faster', 'fast', 'medium', 'slow'];
const THOROUGH_ANALYSIS =
  ':subme=8:me=hex:trellis=2:partitions=p8x8,b8x8,i8x8,i4x4:b-adapt=2:direct=auto:deblock=0,0:mbtree=1';
/** Their psychovisual tuning lowers the chroma quantizer's offset, which the headers state too. */
const TUNED_PRESETS = ['fast', 'medium', 'slow', 'slower', 'veryslow'];
/** About 200 MB of frames. */
const MAX_LOOKAHEAD_PIXELS = 50e6;

/** For the most SSIM in the fewest bytes, under the preset's own headers. */
function refinedParameters({ width, height, encoding: { preset } }: EncoderTarget): string {
  const lookahead = Math.max(10, Math.min(60, Math.floor(MAX_LOOKAHEAD_PIXELS / (width * height))));
  const analysis = QUICK_PRESETS.includes(preset) ? THOROUGH_ANALYSIS : '';
  // Headers are the same for 3 to 5 B-frames, and `ultrafast` has none.
  const bFrames = analysis && preset !== 'ultrafast' ? ':bframes=5' : '';
  return `${analysis}${bFrames}:rc-lookahead=${lookahead}:aq-mode=2:psy=0:chroma-qp-offset=${TUNED_PRESETS.includes(preset) ? -2 : 0}`;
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
    const refined = encoding.refinedCrf === undefined ? '' : refinedParameters(target);
    const x264 = {
      preset: encoding.preset,
      crf: encoding.refinedCrf ?? CONSTANT_RATE_FACTOR,
      // Slices, libav's default, cost quality.
      thread_type: 'frame',
      // Without `stitchable`, the parameter sets depend on the content and one init would not fit all.
      'x264-params': `stitchable=1:keyint=infinite${guest}${refined}${video.isStill ? ':bframes=0' : ''}`,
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

  get hasOwnParameterSets(): boolean {
    return this.#inBandSets.length > 0;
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
