import type { CodecParameters, Packet } from 'node-av/lib';
import { configUnits, isSequenceHeader } from '../../codecs/av1.js';
import { splitObus } from '../../codecs/obu.js';

/**
 * dav1d takes a sequence header only from a packet. This puts the container's before a keyframe that has none.
 * @returns Whether it did.
 */
export function supplySequenceHeader(packet: Packet, { extradata }: CodecParameters): boolean {
  const data = packet.isKeyframe ? packet.data : null;
  const header = data && extradata && configUnits(extradata).find(isSequenceHeader);
  if (!header || splitObus(data)?.some(isSequenceHeader)) {
    return false;
  }
  const { pts, dts, duration, flags } = packet;
  packet.data = Buffer.concat([header.bytes, data]);
  Object.assign(packet, { pts, dts, duration, flags });
  return true;
}
