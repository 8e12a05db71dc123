import type { SourceBytes } from './bytes.js';

/** The packets of a transport stream, by ITU-T H.222.0. */

export const SYNC_BYTE = 0x47;
export const PACKET_BYTES = 188;
/** Plain, with Blu-ray's arrival times, and with error correction. */
const STRIDES = [PACKET_BYTES, 192, 204];
const SYNCS_IN_A_ROW = 5;
/** A PES packet that is under way ends within this, even among the other programmes of a multiplex. */
const MAX_OVERRUN_BYTES = 2 ** 20;

function firstSync(data: Buffer, strideBytes: number): number {
  const isSync = (at: number) =>
    Array.from({ length: SYNCS_IN_A_ROW }).every(
      (_, packet) => data[at + packet * strideBytes] === SYNC_BYTE,
    );
  let at = data.indexOf(SYNC_BYTE);
  while (at >= 0 && !isSync(at)) {
    at = data.indexOf(SYNC_BYTE, at + 1);
  }
  return at < 0 ? Infinity : at;
}

/** The bytes from one packet to the next. */
export function findStride(data: Buffer): number {
  const firsts = STRIDES.map((strideBytes) => firstSync(data, strideBytes));
  return STRIDES[firsts.indexOf(Math.min(...firsts))] ?? PACKET_BYTES;
}

export function pidAt(data: Buffer, at: number): number {
  return data.readUInt16BE(at + 1) & 0x1fff;
}

/** Whether a PES packet or a section begins in the packet. */
export function startsUnit(data: Buffer, at: number): boolean {
  return ((data[at + 1] ?? 0) & 0x40) !== 0;
}

export function payloadOf(packet: Buffer): Buffer {
  const control = packet[3] ?? 0;
  const start = control & 0x20 ? 5 + (packet[4] ?? 0) : 4;
  return packet.subarray(control & 0x10 ? start : packet.length);
}

/** A stretch of the file as a file of its own, followed by the rest of the PES packets that began in it. */
export function sliceStream(bytes: SourceBytes, fromByte: number, toByte: number): SourceBytes {
  const overrun =
    toByte < bytes.sizeBytes ? unfinishedUnits(bytes.read(toByte, MAX_OVERRUN_BYTES)) : Buffer.alloc(0);
  const ownBytes = toByte - fromByte;
  return {
    sizeBytes: ownBytes + overrun.length,
    read(offset, length, scratch) {
      if (offset + length <= ownBytes) {
        return bytes.read(fromByte + offset, length, scratch);
      }
      const own = offset < ownBytes ? [bytes.read(fromByte + offset, ownBytes - offset)] : [];
      return Buffer.concat([
        ...own,
        overrun.subarray(Math.max(0, offset - ownBytes), offset + length - ownBytes),
      ]);
    },
  };
}

/** Each PID's packets before its first that starts a unit. */
function unfinishedUnits(data: Buffer): Buffer {
  const strideBytes = findStride(data);
  const started = new Set<number>();
  const kept: Buffer[] = [];
  for (let at = 0; data[at] === SYNC_BYTE && at + PACKET_BYTES <= data.length; at += strideBytes) {
    if (startsUnit(data, at)) {
      started.add(pidAt(data, at));
    } else if (!started.has(pidAt(data, at))) {
      kept.push(data.subarray(at, at + strideBytes));
    }
  }
  return Buffer.concat(kept);
}
