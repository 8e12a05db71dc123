import { box } from '../cmaf/box.js';
import { joinUnits, splitUnits, toSample } from './avc.js';
import type { CopyableStream, GopSample, RepackagedSample, StreamInspector, VideoCodec } from './codec.js';
import {
  buildHevcConfig,
  HEVC_NAL,
  type HevcFraming,
  hevcCodecString,
  hevcType,
  isBaseLayer,
  isHevcParameterSet,
  isIdrSlice,
  isKeyframeSlice,
  isSlice,
  parameterSetId,
  pictureOrder,
  readHevcFraming,
  STAND_IN_ID,
} from './hvc.js';

/** Main and Main 10. */
const PLAYER_PROFILES = [1, 2];
/** The second bit of a keyframe's slice header, with which it discards the frames that are still to be shown. */
const NO_OUTPUT_OF_PRIOR_PICTURES = 0x40;

/** As `hvc1`, which Apple's players insist on: every parameter set is in the init segment, and none in a sample. */
export const HEVC: VideoCodec = {
  idSuffix: '-hevc',
  sampleEntry: 'hvc1',
  configBox: (config) => box('hvcC', config),
  codecString: hevcCodecString,
  copy: {
    sourceCodec: 'hevc',
    acceptsFrames: ({ pixelFormat }) => /^yuvj?420p(10le)?$/.test(pixelFormat),
    inspect: (extradata) => new HevcInspector(extradata),
    repackager(extradata, config) {
      const framing = { ...readHevcFraming(extradata), units: readHevcFraming(config).units };
      return (packet) => repackage(packet, framing);
    },
    closeGop: (_config, samples) => closeGop(samples),
  },
};

class HevcInspector implements StreamInspector {
  readonly #framing: HevcFraming;
  #lastOrder: number | undefined;
  #reordersFrames = false;
  #redefinesSets = false;

  constructor(extradata: Buffer) {
    this.#framing = readHevcFraming(extradata);
  }

  add(packet: Buffer): void {
    const units = baseUnits(packet, this.#framing);
    for (const set of units.filter(isHevcParameterSet)) {
      this.#addSet(set);
    }
    const slice = units.find(isSlice);
    if (slice) {
      const order = pictureOrder(slice, this.#framing.units);
      const goesBack = (order - (this.#lastOrder ?? order) + 1) % 1 > 0.5;
      const startsAfresh = isKeyframeSlice(slice) || this.#framing.units.length === 0;
      this.#reordersFrames ||= goesBack && !startsAfresh;
      this.#lastOrder = order;
    }
  }

  finish(): CopyableStream | undefined {
    const framing = this.#framing;
    const config = buildHevcConfig(framing.units);
    const takesStandInId = framing.units.filter(isHevcParameterSet).map(parameterSetId).includes(STAND_IN_ID);
    if (
      !config ||
      !PLAYER_PROFILES.includes(config.readUInt8(1) & 0x1f) ||
      this.#redefinesSets ||
      takesStandInId
    ) {
      return undefined;
    }
    return {
      config,
      reordersFrames: this.#reordersFrames,
      hasLastingSets: true,
      keyframeKind(packet) {
        const { keyframe, fitsConfig } = repackage(packet, framing);
        return fitsConfig ? keyframe : undefined;
      },
      fitsConfig: (packet) => hasKnownSets(baseUnits(packet, framing), framing),
    };
  }

  /** Before the first frame, a set in band replaces the container's, as it would in a decoder. */
  #addSet(set: Buffer): void {
    const { units } = this.#framing;
    const at = units.findIndex(
      (unit) => hevcType(unit) === hevcType(set) && parameterSetId(unit) === parameterSetId(set),
    );
    if (at < 0) {
      units.push(set);
    } else if (this.#lastOrder === undefined) {
      units[at] = set;
    } else {
      this.#redefinesSets ||= !units[at]?.equals(set);
    }
  }
}

function baseUnits(packet: Buffer, { lengthBytes }: HevcFraming): Buffer[] {
  return (splitUnits(packet, lengthBytes) ?? []).filter(isBaseLayer);
}

function hasKnownSets(units: readonly Buffer[], framing: HevcFraming): boolean {
  return units.filter(isHevcParameterSet).every((set) => framing.units.some((known) => known.equals(set)));
}

function repackage(packet: Buffer, framing: HevcFraming): RepackagedSample {
  const units = baseUnits(packet, framing);
  const isPadding = (unit: Buffer) =>
    hevcType(unit) === HEVC_NAL.delimiter || hevcType(unit) === HEVC_NAL.filler;
  const kept = units.filter((unit) => !isHevcParameterSet(unit) && !isPadding(unit));
  const keyframe = units.find(isKeyframeSlice);
  return {
    data: toSample(kept, packet, framing.lengthBytes),
    keyframe: keyframe && (isIdrSlice(keyframe) ? 'closed' : 'open'),
    hasFrame: units.some(isSlice),
    fitsConfig: hasKnownSets(units, framing),
  };
}

/** HEVC was made for this: a clean random access picture only has to be called a broken link. */
function closeGop([first, ...rest]: readonly GopSample[]): Buffer[] | undefined {
  const unitsOf = (data: Buffer) => splitUnits(data, 4) ?? [];
  const isLeadingSlice = (unit: Buffer) =>
    hevcType(unit) >= HEVC_NAL.firstLeading && hevcType(unit) <= HEVC_NAL.lastLeading;
  const mayBeDropped = ({ data }: GopSample) => unitsOf(data).filter(isSlice).every(isLeadingSlice);
  if (!first || !rest.filter(({ isLeading }) => isLeading).every(mayBeDropped)) {
    return undefined;
  }
  const keyframe = joinUnits(unitsOf(first.data));
  for (const slice of unitsOf(keyframe).filter((unit) => isKeyframeSlice(unit) && unit.length > 2)) {
    slice.writeUInt8(isIdrSlice(slice) ? slice.readUInt8(0) : HEVC_NAL.brokenLink << 1, 0);
    slice.writeUInt8(slice.readUInt8(2) & ~NO_OUTPUT_OF_PRIOR_PICTURES, 2);
  }
  return [keyframe, ...rest.flatMap(({ data, isLeading }) => (isLeading ? [] : [data]))];
}
