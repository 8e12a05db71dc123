import type { Size } from '../source-info.js';
import { BitReader, byteBits } from './bits.js';

/** VP9's superframes, and the start of each frame's uncompressed header. */

const SUPERFRAME_MARKER = 0b110;
const FRAME_MARKER = 2;
const SYNC_CODE = 0x498342;
const RGB = 7;
/** By H.273's matrix. 0 is for one that is not known. */
const COLOUR_SPACES: Record<number, number> = { 5: 1, 1: 2, 6: 3, 7: 4, 9: 5 };
/** Of a keyframe: the one after the sync code. */
const COLOUR_BYTE = 4;
/** Enough to reach the size of any kind of frame. */
const READ_BYTES = 12;

export interface Vp9Frame {
  profile: number;
  isKey: boolean;
  isShown: boolean;
  /** Each is unset where the frame takes it from an earlier one. */
  bitDepth?: number | undefined;
  size?: Size | undefined;
}

/** The frames of a packet. Empty if any is malformed, or not 4:2:0. */
export function readVp9Frames(packet: Buffer): Vp9Frame[] {
  const frames = splitSuperframe(packet).map(readFrame);
  return frames.every((frame) => frame !== undefined) ? frames : [];
}

/** Decoders go by a keyframe's header. If that names no matrix, it is given the container's, and its range. */
export function withColour(keyframe: Buffer, profile: number, matrix: number, isFullRange: boolean): Buffer {
  const shift = profile > 0 ? 3 : 4;
  const own = keyframe[COLOUR_BYTE] ?? 0;
  const stated = own | ((((COLOUR_SPACES[matrix] ?? 0) << 1) | Number(isFullRange)) << shift);
  if (((own >> (shift + 1)) & 7) !== 0 || stated === own) {
    return keyframe;
  }
  return Buffer.from(keyframe).fill(stated, COLOUR_BYTE, COLOUR_BYTE + 1);
}

/** An index of sizes ends a superframe, with the same byte on both sides. */
function splitSuperframe(packet: Buffer): Buffer[] {
  const marker = packet.at(-1) ?? 0;
  const [count, fieldBytes] = [(marker & 7) + 1, ((marker >> 3) & 3) + 1];
  const indexStart = packet.length - 2 - count * fieldBytes;
  if (marker >> 5 !== SUPERFRAME_MARKER || packet[indexStart] !== marker) {
    return [packet];
  }
  let end = 0;
  const frames = Array.from({ length: count }, (_, nth) => {
    const start = end;
    end += packet.readUIntLE(indexStart + 1 + nth * fieldBytes, fieldBytes);
    return packet.subarray(start, end);
  });
  return end <= indexStart ? frames : [];
}

function readFrame(frame: Buffer): Vp9Frame | undefined {
  const reader = new BitReader(Array.from(frame.subarray(0, READ_BYTES), byteBits).join(''));
  const marker = reader.fixed(2);
  const profile = reader.fixed(1) + 2 * reader.fixed(1);
  if (marker !== FRAME_MARKER || profile % 2 === 1) {
    return undefined;
  }
  const showsExistingFrame = reader.flag();
  if (showsExistingFrame) {
    return { profile, isKey: false, isShown: true };
  }
  const [isKey, isShown, isErrorResilient] = [!reader.flag(), reader.flag(), reader.flag()];
  if (isKey) {
    const bitDepth = reader.fixed(24) === SYNC_CODE ? readBitDepth(reader, profile) : undefined;
    return bitDepth ? { profile, isKey, isShown, bitDepth, size: readSize(reader) } : undefined;
  }
  const isIntraOnly = !isShown && reader.flag();
  reader.fixed(isErrorResilient ? 0 : 2);
  if (isIntraOnly) {
    reader.fixed(24);
    const bitDepth = profile > 0 ? readBitDepth(reader, profile) : 8;
    reader.fixed(8);
    return { profile, isKey, isShown, bitDepth, size: readSize(reader) };
  }
  // Which references it refreshes, and the three that it uses.
  reader.fixed(8 + 3 * 4);
  const hasSizeOfReference = reader.flag() || reader.flag() || reader.flag();
  return { profile, isKey, isShown, size: hasSizeOfReference ? undefined : readSize(reader) };
}

/** Reads all of `color_config`. */
function readBitDepth(reader: BitReader, profile: number): number | undefined {
  const bitDepth = profile > 0 ? 10 + 2 * reader.fixed(1) : 8;
  const colourSpace = reader.fixed(3);
  reader.flag();
  return colourSpace === RGB ? undefined : bitDepth;
}

function readSize(reader: BitReader): Size {
  return { width: reader.fixed(16) + 1, height: reader.fixed(16) + 1 };
}
