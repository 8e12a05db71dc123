import { AV_NOPTS_VALUE, AV_PKT_FLAG_CORRUPT, AV_PKT_FLAG_DISCARD, AV_PKT_FLAG_KEY } from 'node-av/constants';
import type { CodecParameters, Packet } from 'node-av/lib';
import type { ClockShift } from '../../source-info.js';
import { TICKS_PER_SECOND } from '../../ticks.js';
import { knownTime } from './libav.js';

/** Puts a packet on the title's clock. */

const MAX_REORDER_TICKS = 3 * TICKS_PER_SECOND;

/** Good until the next read. Times are in title ticks, in `packet` too. */
export interface SourcePacket {
  packet: Packet;
  stream: number;
  parameters: CodecParameters;
  /** Of a recording that is read in parts, and otherwise 0. The codec may change with it. */
  part: number;
  ticks: number | undefined;
  decodeTicks: number | undefined;
  durationTicks: number;
  /** Of this packet or, if it shares a container packet, of the one that it came in. */
  byte: number;
  isKey: boolean;
  isHidden: boolean;
  isCorrupt: boolean;
}

/** A stream that is being read. */
export interface SelectedStream extends Pick<SourcePacket, 'stream' | 'parameters' | 'part'> {
  /** Of its latest packet that had a position, or of the latest seek. */
  byte: number;
  ticksPerUnit: number;
  shifts: ClockShift[];
  /** The source's own time at the title's time 0. */
  zeroTicks: number;
  /** It may have been received over the air. */
  mayBeGarbled: boolean;
}

/** Rewrites the packet's own times too. */
export function describePacket(packet: Packet, selected: SelectedStream): SourcePacket {
  const { stream, parameters, part, byte, ticksPerUnit } = selected;
  const shift = selected.shifts.findLast(({ fromByte }) => fromByte <= byte)?.ticks ?? 0;
  const inTicks = (timestamp: bigint) => {
    const units = knownTime(timestamp);
    return units === undefined ? undefined : Math.round(units * ticksPerUnit) + shift - selected.zeroTicks;
  };
  const stamped = inTicks(packet.pts);
  const decodeTicks = inTicks(packet.dts);
  const durationTicks = Math.round(Number(packet.duration) * ticksPerUnit);
  // A reception error can flip a bit of one timestamp. No frame is reordered as far as that puts it.
  const delayTicks = Math.abs((stamped ?? 0) - (decodeTicks ?? stamped ?? 0));
  const isGarbled = selected.mayBeGarbled && delayTicks > Math.max(MAX_REORDER_TICKS, 20 * durationTicks);
  const ticks = isGarbled ? undefined : stamped;
  packet.pts = ticks === undefined ? AV_NOPTS_VALUE : BigInt(ticks);
  packet.dts = decodeTicks === undefined ? AV_NOPTS_VALUE : BigInt(decodeTicks);
  packet.duration = BigInt(durationTicks);
  const { flags } = packet;
  return {
    packet,
    stream,
    parameters,
    part,
    ticks,
    decodeTicks,
    durationTicks,
    byte,
    isKey: (flags & AV_PKT_FLAG_KEY) !== 0,
    isHidden: (flags & AV_PKT_FLAG_DISCARD) !== 0,
    isCorrupt: (flags & AV_PKT_FLAG_CORRUPT) !== 0,
  };
}
