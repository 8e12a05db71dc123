import { u16, u32 } from '../cmaf/box.js';

/** H.264 as MP4 carries it (ISO/IEC 14496-15), and as a byte stream does (Annex B). */

export const NAL = { slice: 1, idr: 5, sei: 6, sps: 7, pps: 8, delimiter: 9, filler: 12 } as const;

const START_CODE = Buffer.from([0, 0, 1]);
export const PROFILE = { baseline: 66, main: 77, high: 100, cavlc444: 44, predictive444: 244 } as const;
/** x264 wrote 4:4:4 and lossless streams against the standard before this build. */
const FIRST_SOUND_444_BUILD = 151;
/** And it predicted some B-frames of any stream so. */
const FIRST_SOUND_DIRECT_BUILD = 34;
const SEI_BUFFERING_PERIOD = 0;
const SEI_PICTURE_TIMING = 1;

export interface AvcFraming {
  /** The width of each unit's length prefix, or 0 for start codes. */
  lengthBytes: number;
  parameterSets: Buffer[];
}

export function nalType(unit: Buffer): number {
  return (unit[0] ?? 0) & 0x1f;
}

export function isParameterSet(unit: Buffer): boolean {
  return nalType(unit) === NAL.sps || nalType(unit) === NAL.pps;
}

/** Whether it is the first slice of a B-frame: `first_mb_in_slice` 0, then `slice_type` 1 or 6. */
export function startsBFrame(unit: Buffer): boolean {
  const bits = unit[1] ?? 0;
  return nalType(unit) === NAL.slice && (bits >> 4 === 0b1010 || bits >> 2 === 0b100111);
}

/** The build that x264's signature names, if a decoder has to know it to decode a stream of this profile. */
export function faultyX264Build(units: readonly Buffer[], profile: number): number | undefined {
  const texts = units.filter((unit) => nalType(unit) === NAL.sei).map((unit) => unit.toString('latin1'));
  const build = Number(/x264 - core (\d+)/.exec(texts.join())?.[1]);
  const is444 = profile === PROFILE.predictive444 || profile === PROFILE.cavlc444;
  return build > 0 && build < (is444 ? FIRST_SOUND_444_BUILD : FIRST_SOUND_DIRECT_BUILD) ? build : undefined;
}

/** Whether it is an SEI unit with picture timing, in which a stream says for each frame how it was scanned. */
export function hasPictureTiming(unit: Buffer): boolean {
  // Only a buffering period may come before it.
  const typeAt = unit[1] === SEI_BUFFERING_PERIOD ? 3 + (unit[2] ?? 0) : 1;
  return nalType(unit) === NAL.sei && unit[typeAt] === SEI_PICTURE_TIMING;
}

/** Reads libav's extradata, which is a configuration record or a piece of byte stream. */
export function readFraming(extradata: Buffer): AvcFraming {
  if (extradata[0] !== 1) {
    return { lengthBytes: 0, parameterSets: (splitUnits(extradata, 0) ?? []).filter(isParameterSet) };
  }
  const parameterSets: Buffer[] = [];
  let offset = 5;
  for (const countMask of [0x1f, 0xff]) {
    const count = (extradata[offset++] ?? 0) & countMask;
    for (let index = 0; index < count && offset + 2 <= extradata.length; index++) {
      const end = offset + 2 + extradata.readUInt16BE(offset);
      parameterSets.push(extradata.subarray(offset + 2, end));
      offset = end;
    }
  }
  return { lengthBytes: ((extradata[4] ?? 3) & 3) + 1, parameterSets };
}

/** The units of one sample, or undefined if its framing is broken. */
export function splitUnits(sample: Buffer, lengthBytes: number): Buffer[] | undefined {
  const units = lengthBytes === 0 ? splitAtStartCodes(sample) : splitByLength(sample, lengthBytes);
  return units?.length ? units : undefined;
}

/** One sample with four-byte lengths, as every init segment here declares. */
export function joinUnits(units: readonly Buffer[]): Buffer {
  return Buffer.concat(units.flatMap((unit) => [u32(unit.length), unit]));
}

/** The sample of some of a packet's units. It is the packet itself, uncopied, if that is the same. */
export function toSample(units: readonly Buffer[], packet: Buffer, lengthBytes: number): Buffer {
  const isSame = lengthBytes === 4 && units.reduce((sum, unit) => sum + 4 + unit.length, 0) === packet.length;
  return isSame ? packet : joinUnits(units);
}

/** The AVCDecoderConfigurationRecord of an 8-bit 4:2:0 stream, if the sets are enough for one. */
export function buildAvcConfig(parameterSets: readonly Buffer[]): Buffer | undefined {
  const spsUnits = parameterSets.filter((unit) => nalType(unit) === NAL.sps);
  const ppsUnits = parameterSets.filter((unit) => nalType(unit) === NAL.pps);
  const [first] = spsUnits;
  if (!first || first.length < 4 || ppsUnits.length === 0 || spsUnits.length > 31) {
    return undefined;
  }
  const sized = (units: Buffer[]) => units.flatMap((unit) => [u16(unit.length), unit]);
  return Buffer.concat([
    Buffer.from([1, ...first.subarray(1, 4), 0xff, 0xe0 | spsUnits.length]),
    ...sized(spsUnits),
    Buffer.from([ppsUnits.length]),
    ...sized(ppsUnits),
    Buffer.from(first[1] === PROFILE.high ? [0xfd, 0xf8, 0xf8, 0] : []),
  ]);
}

function splitByLength(sample: Buffer, lengthBytes: number): Buffer[] | undefined {
  const units: Buffer[] = [];
  let offset = 0;
  while (offset + lengthBytes < sample.length) {
    const length = sample.readUIntBE(offset, lengthBytes);
    offset += lengthBytes + length;
    if (offset > sample.length) {
      return undefined;
    }
    if (length > 0) {
      units.push(sample.subarray(offset - length, offset));
    }
  }
  return units;
}

function splitAtStartCodes(sample: Buffer): Buffer[] {
  const units: Buffer[] = [];
  let found = sample.indexOf(START_CODE);
  while (found >= 0) {
    const start = found + START_CODE.length;
    found = sample.indexOf(START_CODE, start);
    let end = found < 0 ? sample.length : found;
    // No unit ends in a zero: those pad the stream or lengthen the next start code.
    while (end > start && sample[end - 1] === 0) {
      end--;
    }
    if (end > start) {
      units.push(sample.subarray(start, end));
    }
  }
  return units;
}
