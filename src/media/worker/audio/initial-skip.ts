import { AV_PKT_DATA_SKIP_SAMPLES } from 'node-av/constants';
import type { CodecContext } from 'node-av/lib';
import { AUDIO_LEAD_IN_TICKS } from '../../job.js';
import { nearestSample, toSamples, toTicks } from '../../ticks.js';
import type { SourcePacket } from '../libav/demuxer.js';

/**
 * An edit list, a codec delay or a pre-skip hides a track's first samples. libav's decoder drops that
 * many from whatever it is given first, wherever in the track that lies.
 */

/** The lead-in takes a skip of this length, and leaves the three frames that shape a segment's first. */
const HARMLESS_TICKS = AUDIO_LEAD_IN_TICKS - toTicks(0.064);
/** The samples to drop from the start, those to drop from the end, and a reason for each. */
const SIDE_DATA_BYTES = 10;

export function hasLongSkip({ delay, sampleRate }: CodecContext): boolean {
  return sampleRate > 0 && delay > toSamples(HARMLESS_TICKS, sampleRate);
}

/** Has the decoder drop what lies between the packet and `startTicks`, in place of what it meant to. */
export function skipUntil(startTicks: number, { packet, ticks }: SourcePacket, sampleRate: number): void {
  const hidden = nearestSample(startTicks - (ticks ?? startTicks), sampleRate);
  const sideData = Buffer.alloc(SIDE_DATA_BYTES);
  packet.getSideData(AV_PKT_DATA_SKIP_SAMPLES)?.copy(sideData);
  // libav takes 0 for no instruction.
  sideData.writeUInt32LE(Math.min(Math.max(1, hidden), 2 ** 31 - 1));
  packet.addSideData(AV_PKT_DATA_SKIP_SAMPLES, sideData);
}
