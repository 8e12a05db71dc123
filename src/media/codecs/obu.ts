import type { ColourSignal, Size } from '../source-info.js';
import { BitReader, byteBits } from './bits.js';

/** AV1's open bitstream units, in the low-overhead format that MP4, Matroska and IVF share. */

export const OBU = {
  sequenceHeader: 1,
  temporalDelimiter: 2,
  frameHeader: 3,
  metadata: 5,
  frame: 6,
  redundantFrameHeader: 7,
  tileList: 8,
  padding: 15,
} as const;

const FORBIDDEN_BIT = 0x80;
const HAS_EXTENSION = 0x04;
const HAS_SIZE = 0x02;
const MAX_SIZE_BYTES = 8;
/** With 32 operating points that each have a decoder model, it is still shorter. */
const MAX_SEQUENCE_HEADER_BYTES = 512;
/** Levels up to 3.3 have no tiers. */
const LAST_LEVEL_WITHOUT_TIER = 7;
const UNSPECIFIED = 2;

export interface Obu {
  type: number;
  /** With its header. */
  bytes: Buffer;
  payload: Buffer;
}

/** Undefined if they do not fill the data exactly. */
export function splitObus(data: Buffer): Obu[] | undefined {
  const units: Obu[] = [];
  for (let start = 0; start < data.length; ) {
    const header = data.readUInt8(start);
    const afterHeader = start + (header & HAS_EXTENSION ? 2 : 1);
    const [from, sizeBytes] =
      header & HAS_SIZE ? readSize(data, afterHeader) : [afterHeader, data.length - afterHeader];
    const end = from + sizeBytes;
    if (header & FORBIDDEN_BIT || sizeBytes < 0 || end > data.length) {
      return undefined;
    }
    units.push({ type: header >> 3, bytes: data.subarray(start, end), payload: data.subarray(from, end) });
    start = end;
  }
  return units;
}

function readSize(data: Buffer, start: number): [end: number, sizeBytes: number] {
  let sizeBytes = 0;
  for (const [nth, byte] of data.subarray(start, start + MAX_SIZE_BYTES).entries()) {
    sizeBytes += (byte & 0x7f) * 128 ** nth;
    if (byte < 0x80) {
      return [start + nth + 1, sizeBytes];
    }
  }
  return [start, Infinity];
}

export function buildObu(type: number, payload: Buffer): Buffer {
  const size: number[] = [];
  let rest = payload.length;
  for (; rest >= 0x80; rest >>= 7) {
    size.push(0x80 | (rest & 0x7f));
  }
  return Buffer.concat([Buffer.of((type << 3) | HAS_SIZE, ...size, rest), payload]);
}

export function isFrame({ type }: Obu): boolean {
  return type === OBU.frame || type === OBU.frameHeader;
}

/** Of the Main profile. Its size is the largest that a frame may have. */
export interface SequenceHeader extends Size {
  /** Of the first operating point, which is the whole stream. */
  level: number;
  isHighTier: boolean;
  /** Its one frame is a keyframe, and does not say so. */
  isReduced: boolean;
  bitDepth: 8 | 10;
  chromaPosition: number;
  colour: ColourSignal;
  /** The bits before the colour's description and after its range, up to the trailing one. */
  aroundColour: [before: string, after: string];
}

/** Undefined unless it is of 4:2:0 frames in the Main profile. */
export function readSequenceHeader(payload: Buffer): SequenceHeader | undefined {
  const padded = Array.from(payload.subarray(0, MAX_SEQUENCE_HEADER_BYTES), byteBits).join('');
  const bits = padded.slice(0, padded.lastIndexOf('1') + 1);
  const reader = new BitReader(bits);
  const profile = reader.fixed(3);
  reader.flag();
  const isReduced = reader.flag();
  const point = isReduced ? { level: reader.fixed(5), isHighTier: false } : readOperatingPoints(reader);
  const [widthBits, heightBits] = [reader.fixed(4) + 1, reader.fixed(4) + 1];
  const size = { width: reader.fixed(widthBits) + 1, height: reader.fixed(heightBits) + 1 };
  skipTools(reader, isReduced);
  const bitDepth = reader.flag() ? 10 : 8;
  const isMonochrome = reader.flag();
  const before = bits.slice(0, reader.position);
  const isDescribed = reader.flag();
  const codePoint = () => (isDescribed ? reader.fixed(8) : UNSPECIFIED);
  const colour = {
    primaries: codePoint(),
    transfer: codePoint(),
    matrix: codePoint(),
    isFullRange: reader.flag(),
  };
  const after = bits.slice(reader.position);
  const chromaPosition = reader.fixed(2);
  return point && profile === 0 && !isMonochrome && reader.hasMore
    ? { ...point, ...size, isReduced, bitDepth, chromaPosition, colour, aroundColour: [before, after] }
    : undefined;
}

/** The whole unit. */
export function writeSequenceHeader({ aroundColour: [before, after], colour }: SequenceHeader): Buffer {
  const codePoints = [colour.primaries, colour.transfer, colour.matrix];
  const isDescribed = codePoints.some((codePoint) => codePoint !== UNSPECIFIED);
  const description = isDescribed ? `1${codePoints.map(byteBits).join('')}` : '0';
  const bytes = `${before}${description}${Number(colour.isFullRange)}${after}`.match(/.{1,8}/g) ?? [];
  const payload = Buffer.from(bytes.map((byte) => Number.parseInt(byte.padEnd(8, '0'), 2)));
  return buildObu(OBU.sequenceHeader, payload);
}

/** Gives the first. */
function readOperatingPoints(reader: BitReader): Pick<SequenceHeader, 'level' | 'isHighTier'> | undefined {
  const bufferDelayBits = reader.flag() ? readTiming(reader) : undefined;
  const hasDisplayDelays = reader.flag();
  const points = Array.from({ length: reader.fixed(5) + 1 }, () => {
    reader.fixed(12);
    const level = reader.fixed(5);
    const isHighTier = level > LAST_LEVEL_WITHOUT_TIER && reader.flag();
    if (bufferDelayBits !== undefined && reader.flag()) {
      reader.fixed(2 * bufferDelayBits + 1);
    }
    if (hasDisplayDelays && reader.flag()) {
      reader.fixed(4);
    }
    return { level, isHighTier };
  });
  return points[0];
}

/** Gives the length of a buffer delay, if there is a decoder model. */
function readTiming(reader: BitReader): number | undefined {
  reader.fixed(64);
  if (reader.flag()) {
    reader.unsigned();
  }
  if (!reader.flag()) {
    return undefined;
  }
  const bufferDelayBits = reader.fixed(5) + 1;
  reader.fixed(32 + 5 + 5);
  return bufferDelayBits;
}

/** From `frame_id_numbers_present_flag` to `enable_restoration`. */
function skipTools(reader: BitReader, isReduced: boolean): void {
  if (!isReduced && reader.flag()) {
    reader.fixed(7);
  }
  reader.fixed(3);
  if (!isReduced) {
    reader.fixed(4);
    const hasOrderHints = reader.flag();
    reader.fixed(hasOrderHints ? 2 : 0);
    const mayUseScreenTools = reader.flag() || reader.flag();
    if (mayUseScreenTools && !reader.flag()) {
      reader.flag();
    }
    reader.fixed(hasOrderHints ? 3 : 0);
  }
  reader.fixed(3);
}
