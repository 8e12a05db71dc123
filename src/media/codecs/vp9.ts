import { fullBox } from '../cmaf/box.js';
import { isHdr } from '../colour.js';
import type { Size } from '../source-info.js';
import type {
  CopyableStream,
  DecodedFormat,
  RepackagedSample,
  StreamInspector,
  VideoCodec,
} from './codec.js';
import { colourFields, twoDigits } from './codec-string.js';
import { readVp9Frames, type Vp9Frame, withColour } from './vp9-frames.js';

/** Each with the most luma samples in a second, in a frame and along a side. */
const LEVELS = [
  [10, 829_440, 36_864, 512],
  [11, 2_764_800, 73_728, 768],
  [20, 4_608_000, 122_880, 960],
  [21, 9_216_000, 245_760, 1344],
  [30, 20_736_000, 552_960, 2048],
  [31, 36_864_000, 983_040, 2752],
  [40, 83_558_400, 2_228_224, 4160],
  [41, 160_432_128, 2_228_224, 4160],
  [50, 311_951_360, 8_912_896, 8384],
  [51, 588_251_136, 8_912_896, 8384],
  [52, 1_176_502_272, 8_912_896, 8384],
  [60, 1_176_502_272, 35_651_584, 16_832],
  [61, 2_353_004_544, 35_651_584, 16_832],
  [62, 4_706_009_088, 35_651_584, 16_832],
] as const;
/** The two places of 4:2:0 chroma. The second is the default of codec strings. */
const CHROMA = { left: 0, colocated: 1 };

/** Its configuration record is the body of `vpcC`. A decoder needs nothing from it. */
export const VP9: VideoCodec = {
  idSuffix: '-vp9',
  sampleEntry: 'vp09',
  configBox: (config) => fullBox('vpcC', 1, 0, config),
  codecString,
  copy: {
    sourceCodec: 'vp9',
    acceptsFrames: ({ pixelFormat }) => /^yuv420p(10le)?$/.test(pixelFormat),
    inspect: () => new Vp9Inspector(),
    repackager: (_extradata, config, size) => (packet) => repackage(packet, config, size),
  },
};

function codecString(config: Buffer): string {
  const [profile = 0, level = 0, format = 0, primaries = 0, transfer = 0, matrix = 0] = config;
  const colour = { primaries, transfer, matrix };
  const basics = `vp09.${[profile, level, format >> 4].map(twoDigits).join('.')}`;
  return isHdr(colour)
    ? `${basics}.${twoDigits((format >> 1) & 7)}.${colourFields(colour)}.${twoDigits(format & 1)}`
    : basics;
}

class Vp9Inspector implements StreamInspector {
  #fitsSamples = true;

  add(packet: Buffer): void {
    const frames = readVp9Frames(packet);
    this.#fitsSamples &&= frames.length === 0 || showsOneFrame(frames);
  }

  finish(format: DecodedFormat): CopyableStream | undefined {
    const level = levelOf(format);
    if (!level || !this.#fitsSamples) {
      return undefined;
    }
    const { bitDepth, colour, isChromaLeft } = format;
    const chroma = isChromaLeft ? CHROMA.left : CHROMA.colocated;
    const config = Buffer.of(
      bitDepth === 10 ? 2 : 0,
      level,
      (bitDepth << 4) | (chroma << 1) | Number(colour.isFullRange),
      ...[colour.primaries, colour.transfer, colour.matrix],
      ...[0, 0],
    );
    return {
      config,
      reordersFrames: false,
      keyframeKind(packet) {
        const { keyframe, fitsConfig } = repackage(packet, config, format);
        return fitsConfig ? keyframe : undefined;
      },
      fitsConfig: (packet) => repackage(packet, config, format).fitsConfig,
    };
  }
}

/** The bitstream states none. This is the lowest that has room for the frames, whatever their bit rate. */
function levelOf({ width, height, framesPerSecond }: DecodedFormat): number | undefined {
  const samples = width * height;
  return LEVELS.find(
    ([, perSecond, perFrame, perSide]) =>
      samples * framesPerSecond <= perSecond && samples <= perFrame && Math.max(width, height) <= perSide,
  )?.[0];
}

/** As an MP4 sample must. Early encoders gave a hidden frame a packet of its own. */
function showsOneFrame(frames: readonly Vp9Frame[]): boolean {
  return frames.filter(({ isShown }) => isShown).length === 1;
}

/** Any frame may change the size, and not only a keyframe. */
function repackage(packet: Buffer, config: Buffer, declared: Size): RepackagedSample {
  const [declaredProfile, , format = 0, , , matrix = 0] = config;
  const frames = readVp9Frames(packet);
  const fits = ({ profile, bitDepth = format >> 4, size = declared }: Vp9Frame) =>
    profile === declaredProfile &&
    bitDepth === format >> 4 &&
    size.width === declared.width &&
    size.height === declared.height;
  const [first] = frames;
  return {
    data: first?.isKey ? withColour(packet, first.profile, matrix, (format & 1) === 1) : packet,
    keyframe: first?.isKey && first.isShown ? 'closed' : undefined,
    hasFrame: showsOneFrame(frames),
    fitsConfig: frames.length > 0 && frames.every(fits),
  };
}
