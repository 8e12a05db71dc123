import { AV_CODEC_FLAG_GLOBAL_HEADER, AV_PIX_FMT_YUV420P, FF_ENCODER_LIBX264 } from 'node-av/constants';
import { Codec, type CodecContext, type Frame, Rational } from 'node-av/lib';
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
import { frameStepOf } from '../../ladder.js';
import { TICKS_PER_SECOND } from '../../ticks.js';
import type { EncoderSource, EncoderTarget, VideoEncoder } from '../encoder.js';
import { type EncodedPacket, encode, openCodec, TICK_BASE } from '../libav/libav.js';
import { HardwareInput, onDevice } from './hardware.js';

const CONSTANT_RATE_FACTOR = 23;
/** x264 derives the level from the frame rate, and a nonsensical rate would put it past any player's. */
const MAX_DECLARED_FRAME_RATE = 120;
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
    const frameTicks = Math.round(video.frameTicks * frameStepOf(encoding));
    const configure = (context: CodecContext) => {
      context.width = target.width;
      context.height = target.height;
      context.pixelFormat = AV_PIX_FMT_YUV420P;
      context.sampleAspectRatio = new Rational(1, 1);
      context.timeBase = TICK_BASE;
      context.framerate = new Rational(
        TICKS_PER_SECOND,
        Math.max(frameTicks, TICKS_PER_SECOND / MAX_DECLARED_FRAME_RATE),
      );
      context.threadCount = threads;
      context.setFlags(AV_CODEC_FLAG_GLOBAL_HEADER);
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
        maxrate: encoding.maxBitsPerSecond,
        bufsize: encoding.bufferBits,
        color_range: 'tv',
        color_primaries: video.colour.primaries,
        color_trc: video.colour.transfer,
        colorspace: video.colour.matrix,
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
    return packets.map((packet) => {
      // x264 would repeat its 700-byte signature in every segment.
      const units = (splitUnits(packet.data, 0) ?? []).filter((unit) => nalType(unit) !== NAL.sei);
      const ccData = this.#captions.get(packet.time);
      if (ccData) {
        this.#captions.delete(packet.time);
        const firstSlice = units.findIndex((unit) => nalType(unit) <= NAL.idr);
        units.splice(firstSlice, 0, ...captionUnits(ccData));
      }
      return { ...packet, data: joinUnits(packet.isKey ? [...this.#inBandSets, ...units] : units) };
    });
  }

  close(): void {
    this.#context.freeContext();
    this.#hardware?.close();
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
