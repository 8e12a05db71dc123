import { findAlignedEnd } from './avc-cavlc.js';
import { ensure, fromRbsp, RbspReader, toRbsp } from './avc-rbsp.js';
import { type Slice, type SliceHeader, writeSliceHeader } from './avc-slice-header.js';
import { toUnit } from './bits.js';

/** The slice's NAL unit with another header before the same macroblocks. */
export function replaceHeader(slice: Slice, header: SliceHeader): Buffer {
  const bits = writeSliceHeader(header);
  if (bits === slice.headerBits) {
    return slice.unit;
  }
  return header.pps.isCabac ? joinCabac(bits, slice) : joinCavlc(bits, slice);
}

/** CABAC data starts on a byte. No header ends in a zero byte, so emulation prevention does not span the join. */
function joinCabac(bits: string, { unit, headerBits }: Slice): Buffer {
  const align = (header: string) => toUnit(header.padEnd(Math.ceil(header.length / 8) * 8, '1'));
  const before = align(headerBits);
  const after = align(bits);
  ensure(before.equals(unit.subarray(0, before.length)), 'CABAC alignment bits');
  ensure(before.at(-1) !== 0 && after.at(-1) !== 0, 'a quantiser in range');
  return Buffer.concat([after, unit.subarray(before.length)]);
}

/** CAVLC data follows the header's last bit, so it shifts, up to the first place where it is padded to a byte. */
function joinCavlc(bits: string, { unit, header, headerBits }: Slice): Buffer {
  const rbsp = toRbsp(unit);
  const start = headerBits.length;
  const reader = new RbspReader(rbsp, start);
  const end = (bits.length - start) % 8 === 0 ? reader.stopBit + 1 : findAlignedEnd(reader, header);
  const length = bits.length + end - start;
  const shifted = Buffer.alloc(Math.ceil(length / 8));
  const headerBytes = toRbsp(toUnit(bits)).copy(shifted);
  const spareBits = headerBytes * 8 - bits.length;
  reader.position = start;
  if (spareBits > 0) {
    shifted[headerBytes - 1] = shifted.readUInt8(headerBytes - 1) | reader.peek(spareBits);
  }
  reader.position += spareBits;
  for (let at = headerBytes; at < shifted.length; at++, reader.position += 8) {
    shifted[at] = reader.peek(8);
  }
  const last = shifted.length - 1;
  shifted[last] = shifted.readUInt8(last) & (0xff << (shifted.length * 8 - length));
  return fromRbsp(Buffer.concat([shifted, rbsp.subarray(Math.ceil(end / 8))]));
}
