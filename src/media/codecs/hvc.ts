import { u16 } from '../cmaf/box.js';
import { splitUnits } from './avc.js';
import { BitReader, toBits, toUnit } from './bits.js';

/** The syntax of HEVC (ITU-T H.265, 7.3), and its configuration record (ISO/IEC 14496-15, 8.3.3). */

export const HEVC_NAL = {
  firstLeading: 6,
  lastLeading: 9,
  firstKeyframe: 16,
  brokenLink: 18,
  idrWithLeading: 19,
  idr: 20,
  lastKeyframe: 21,
  vps: 32,
  sps: 33,
  pps: 34,
  delimiter: 35,
  filler: 38,
  prefixSei: 39,
  /** Dolby Vision's enhancement layer. */
  enhancement: 63,
} as const;

/** The ids of a stand-in's parameter sets. In place of 0 it lengthens a slice header by exactly one byte. */
export const STAND_IN_ID = 15;
const STAND_IN_CODE = '000010000';
const HEADER_BITS = 16;
/** The general profile, tier and level. */
const PROFILE_BYTES = 12;
const RECORD_HEADER_BYTES = 22;
/** More than any slice header takes up to its picture order count. */
const SLICE_START_BYTES = 16;

export interface HevcFraming {
  /** The width of each unit's length prefix, or 0 for start codes. */
  lengthBytes: number;
  /** Parameter sets, and SEI that holds for the whole stream. */
  units: Buffer[];
}

export function hevcType(unit: Buffer): number {
  return ((unit[0] ?? 0) >> 1) & 0x3f;
}

export function isSlice(unit: Buffer): boolean {
  return hevcType(unit) <= HEVC_NAL.lastKeyframe;
}

export function isKeyframeSlice(unit: Buffer): boolean {
  return isSlice(unit) && hevcType(unit) >= HEVC_NAL.firstKeyframe;
}

export function isIdrSlice(unit: Buffer): boolean {
  return hevcType(unit) === HEVC_NAL.idr || hevcType(unit) === HEVC_NAL.idrWithLeading;
}

export function isHevcParameterSet(unit: Buffer): boolean {
  return hevcType(unit) >= HEVC_NAL.vps && hevcType(unit) <= HEVC_NAL.pps;
}

/** The other layers hold a second view, alpha or Dolby Vision's residual. */
export function isBaseLayer(unit: Buffer): boolean {
  return unit.length >= 2 && (unit.readUInt16BE() & 0x1f8) === 0 && hevcType(unit) !== HEVC_NAL.enhancement;
}

/** Reads libav's extradata, which is a configuration record or a piece of byte stream. */
export function readHevcFraming(extradata: Buffer): HevcFraming {
  // Early muxers wrote records of version 0.
  if (extradata.length <= RECORD_HEADER_BYTES || extradata.readUIntBE(0, 3) <= 1) {
    return { lengthBytes: 0, units: (splitUnits(extradata, 0) ?? []).filter(isBaseLayer) };
  }
  const units: Buffer[] = [];
  let offset = RECORD_HEADER_BYTES;
  for (let arrays = extradata.readUInt8(offset++); arrays > 0 && offset + 3 <= extradata.length; arrays--) {
    let count = extradata.readUInt16BE(offset + 1);
    for (offset += 3; count > 0 && offset + 2 <= extradata.length; count--) {
      const end = offset + 2 + extradata.readUInt16BE(offset);
      units.push(extradata.subarray(offset + 2, end));
      offset = end;
    }
  }
  return { lengthBytes: (extradata.readUInt8(21) & 3) + 1, units: units.filter(isBaseLayer) };
}

/** The HEVCDecoderConfigurationRecord that the first SPS describes, if the units are enough for one. */
export function buildHevcConfig(units: readonly Buffer[]): Buffer | undefined {
  const ofType = (type: number) => units.filter((unit) => hevcType(unit) === type);
  const sets = [HEVC_NAL.vps, HEVC_NAL.sps, HEVC_NAL.pps].map(ofType);
  const [first] = ofType(HEVC_NAL.sps);
  if (!first || sets.some(({ length }) => length === 0) || units.some(({ length }) => length > 0xffff)) {
    return undefined;
  }
  const sps = readSps(first);
  const arrays = [...sets, ofType(HEVC_NAL.prefixSei)].flatMap((same) => {
    const [unit] = same;
    const isComplete = unit && isHevcParameterSet(unit) ? 0x80 : 0;
    const sized = same.flatMap((each) => [u16(each.length), each]);
    return unit ? Buffer.concat([Buffer.of(isComplete | hevcType(unit)), u16(same.length), ...sized]) : [];
  });
  const depths = [sps.lumaBits, sps.chromaBits].map((bits) => 0xf8 | (bits - 8));
  return Buffer.concat([
    Buffer.of(1, ...sps.profile, 0xf0, 0, 0xfc, 0xfc | sps.chromaFormat, ...depths, 0, 0),
    Buffer.of((sps.temporalLayers << 3) | (Number(sps.isNested) << 2) | 3, arrays.length),
    ...arrays,
  ]);
}

/** As in ISO/IEC 14496-15, E.3. */
export function hevcCodecString(config: Buffer): string {
  const general = config.readUInt8(1);
  const compatibility = [...config.readUInt32BE(2).toString(2).padStart(32, '0')].reverse().join('');
  const constraints = [...config.subarray(6, 12)];
  return [
    'hvc1',
    `${['', 'A', 'B', 'C'][general >> 6]}${general & 0x1f}`,
    Number.parseInt(compatibility, 2).toString(16).toUpperCase(),
    `${general & 0x20 ? 'H' : 'L'}${config.readUInt8(12)}`,
    ...constraints
      .slice(0, constraints.findLastIndex(Boolean) + 1)
      .map((byte) => byte.toString(16).toUpperCase().padStart(2, '0')),
  ].join('.');
}

function readerOf(unit: Buffer): BitReader {
  const reader = new BitReader(toBits(unit));
  reader.fixed(HEADER_BITS);
  return reader;
}

function readSps(unit: Buffer) {
  const reader = readerOf(unit);
  reader.fixed(4); // sps_video_parameter_set_id
  const temporalLayers = reader.fixed(3) + 1;
  const isNested = reader.flag();
  const profile = Array.from({ length: PROFILE_BYTES }, () => reader.fixed(8));
  // A sub-layer may have a profile of 88 bits and a level of 8.
  const subLayerBits = Array.from(
    { length: temporalLayers - 1 },
    () => 88 * reader.fixed(1) + 8 * reader.fixed(1),
  );
  reader.position += subLayerBits.reduce(
    (sum, bits) => sum + bits,
    temporalLayers > 1 ? 2 * (9 - temporalLayers) : 0,
  );
  const idAt = reader.position;
  const id = reader.unsigned();
  const chromaFormat = reader.unsigned();
  reader.fixed(chromaFormat === 3 ? 1 : 0); // separate_colour_plane_flag
  reader.skipCodes(2); // Width and height
  const isCropped = reader.flag();
  reader.skipCodes(isCropped ? 4 : 0);
  const [lumaBits, chromaBits, orderBits] = [
    reader.unsigned() + 8,
    reader.unsigned() + 8,
    reader.unsigned() + 4,
  ];
  return { id, idAt, temporalLayers, isNested, profile, chromaFormat, lumaBits, chromaBits, orderBits };
}

export function parameterSetId(unit: Buffer): number {
  if (hevcType(unit) === HEVC_NAL.sps) {
    return readSps(unit).id;
  }
  return hevcType(unit) === HEVC_NAL.vps ? readerOf(unit).fixed(4) : readerOf(unit).unsigned();
}

/** The low bits of a picture's order count, as a share of their range. @param slice The picture's first. */
export function pictureOrder(slice: Buffer, sets: readonly Buffer[]): number {
  const find = (type: number, id: number) =>
    sets.find((unit) => hevcType(unit) === type && parameterSetId(unit) === id) ?? Buffer.alloc(0);
  const reader = readerOf(slice.subarray(0, SLICE_START_BYTES));
  reader.fixed(isKeyframeSlice(slice) ? 2 : 1); // The flags of a first slice, and of a keyframe
  const pps = readerOf(find(HEVC_NAL.pps, reader.unsigned()));
  pps.skipCodes(1); // Its own id
  const { orderBits } = readSps(find(HEVC_NAL.sps, pps.unsigned()));
  pps.flag(); // dependent_slice_segments_enabled_flag
  const hasOutputFlag = pps.flag();
  reader.fixed(pps.fixed(3)); // Reserved bits
  reader.skipCodes(1); // slice_type
  reader.fixed(hasOutputFlag ? 1 : 0);
  return isIdrSlice(slice) ? 0 : reader.fixed(orderBits) / 2 ** orderBits;
}

/** Moves a unit of a stream whose ids are all 0 to `STAND_IN_ID`, so that it can play among a source's. */
export function asStandIn(unit: Buffer): Buffer {
  if (isSlice(unit)) {
    const before = isKeyframeSlice(unit) ? 2 : 1;
    const bits = unit.readUInt8(2).toString(2).padStart(8, '0');
    const start = u16(Number.parseInt(bits.slice(0, before) + STAND_IN_CODE + bits.slice(before + 1), 2));
    return Buffer.concat([unit.subarray(0, 2), start, unit.subarray(3)]);
  }
  if (!isHevcParameterSet(unit)) {
    return unit;
  }
  const bits = toBits(unit);
  const header = bits.slice(0, HEADER_BITS);
  if (hevcType(unit) === HEVC_NAL.pps) {
    return toUnit(header + STAND_IN_CODE + STAND_IN_CODE + bits.slice(HEADER_BITS + 2));
  }
  const idAt = hevcType(unit) === HEVC_NAL.sps ? readSps(unit).idAt : bits.length;
  const rest = idAt < bits.length ? STAND_IN_CODE + bits.slice(idAt + 1) : '';
  return toUnit(header + STAND_IN_ID.toString(2) + bits.slice(HEADER_BITS + 4, idAt) + rest);
}
