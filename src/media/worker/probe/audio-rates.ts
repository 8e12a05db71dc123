import { toTicks } from '../../ticks.js';
import type { Demuxer, SourcePacket } from '../libav/demuxer.js';
import type { Steps } from '../steps.js';
import { AudioSurvey } from './audio-survey.js';
import type { Head } from './head.js';

/** Where to look, as shares of the title. The probe has fetched the first two already, for their keyframes. */
const PLACES = [0.5, 0, 0.75, 0.25, 0.375, 0.625, 0.125, 0.875];
const SAMPLE_TICKS = toTicks(2);
/** The video between the frames is read too. No further place is visited once this much has been. */
const BUDGET_BYTES = 2 * 2 ** 20;
/** Ends a sample in which no packet has a time. It is 2 s at 128 Mb/s. */
const MAX_SAMPLE_BYTES = 32 * 2 ** 20;
/** Samples of a constant rate differ by less than this. */
const STEADY_SPREAD = 1.08;
/** Frames smaller than this are silence, which is steady at any rate. */
const SILENT_FRAME_BYTES = 48;
/** A variable rate is likely to peak somewhere that was not sampled. */
const UNSAMPLED_HEADROOM = 1.1;

function isSteady(frameSizes: readonly number[]): boolean {
  const least = Math.min(...frameSizes);
  return (
    frameSizes.length > 1 && least > SILENT_FRAME_BYTES && Math.max(...frameSizes) <= STEADY_SPREAD * least
  );
}

/** Estimates the peak frame size of each track that is copied, where the index gives no sizes. */
export function* sampleFrameSizes(
  demuxer: Demuxer,
  head: Head,
  seekTicks: readonly number[],
): Steps<Map<number, number>> {
  // AC-3 and E-AC-3 state their rate.
  const copied = head.audio.filter(
    ({ copyCodec, extraCopy }) => copyCodec ?? (extraCopy && !extraCopy.dolby),
  );
  const sizes = new Map(copied.map(({ stream }): [number, number[]] => [stream, []]));
  const places = new Set(
    copied.length > 0 ? PLACES.flatMap((share) => seekTicks[Math.floor(share * seekTicks.length)] ?? []) : [],
  );
  let readBytes = 0;
  let visits = 0;
  demuxer.select([head.mainStream, ...sizes.keys()]);
  for (const ticks of places) {
    if (
      readBytes > BUDGET_BYTES ||
      [...sizes.values()].every(isSteady) ||
      !demuxer.seek(head.mainStream, { ticks })
    ) {
      break;
    }
    visits++;
    const surveys = new Map(copied.map(({ stream }) => [stream, new AudioSurvey(false)]));
    const endByte = readBytes + MAX_SAMPLE_BYTES;
    const isWithin = (read: SourcePacket) => (read.ticks ?? 0) < ticks + SAMPLE_TICKS && readBytes < endByte;
    for (let read = demuxer.read(); read && isWithin(read); read = demuxer.read()) {
      surveys.get(read.stream)?.add(read, read.ticks ?? 0);
      readBytes += read.packet.size;
      yield;
    }
    for (const [stream, { peakFrameBytes }] of surveys) {
      sizes.get(stream)?.push(...(peakFrameBytes ? [peakFrameBytes] : []));
    }
  }
  const sawAll = visits * SAMPLE_TICKS >= (seekTicks.at(-1) ?? 0) - (seekTicks[0] ?? 0);
  const estimates = [...sizes]
    .filter(([, found]) => found.length > 0)
    .map(([stream, found]): [number, number] => {
      const peak = Math.max(...found);
      return [stream, sawAll || isSteady(found) ? peak : peak * UNSAMPLED_HEADROOM];
    });
  return new Map(estimates);
}
