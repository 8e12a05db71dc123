import { TICKS_PER_SECOND } from '../ticks.js';

/**
 * A segment's decode times span the same range as its presentation times, so its timing needs nothing
 * from its neighbours, and no edit list. FFmpeg and GStreamer delay all video by its most negative
 * composition offset, so no frame is decoded after it is due: the first few share one frame's time,
 * which gives decoding its lead, and the last few give that lead back.
 */

/** A frame that shares its time leaves a gap in a browser's buffered range, and WebKit bridges none longer than this. */
const MAX_FRAME_TICKS = TICKS_PER_SECOND / 12;

/** How many frames ahead decoding runs, or `least` for `latestDecodeTimes`. */
export type DecodeLead = number | 'least';

/** @param reorderDepth The most places by which a frame comes later in decode order than in presentation order. */
export function decodeLead(reorderDepth: number, frameTicks: number): DecodeLead {
  return frameTicks <= MAX_FRAME_TICKS || reorderDepth === 0 ? reorderDepth : 'least';
}

/** Of frames with these presentation times, given in decode order. */
export function reorderDepthOf(times: readonly number[]): number {
  const places = new Map(times.toSorted((a, b) => a - b).map((time, place) => [time, place]));
  return times.reduce((most, time, index) => Math.max(most, index - (places.get(time) ?? index)), 0);
}

/**
 * When the frame at a place in decode order is decoded.
 * @param shown The segment's presentation times so far, ascending.
 * @param lead In frames.
 */
export function decodeTimeAt(index: number, shown: readonly number[], lead: number): number {
  const [first = 0, second = Infinity] = shown;
  if (index > lead) {
    return shown[index - lead] ?? second;
  }
  // Single ticks keep the times so near the frame grid that FFmpeg still finds the frame rate.
  return Math.max(first + index, index > 0 ? second - (lead + 1 - index) : first);
}

/**
 * The decode times of a segment's last frames, then its end. They are as late as they can be, so that
 * no frame seems to last into the next segment, which would make a browser drop that one's GOP.
 * @param times The presentation times of those frames, in decode order.
 * @param shown All of the segment's, ascending, then its end.
 */
export function lastDecodeTimes(times: readonly number[], shown: readonly number[], lead: number): number[] {
  const firstIndex = shown.length - 1 - times.length;
  const endTicks = shown.at(-1) ?? 0;
  const backwards = [endTicks];
  for (let nth = times.length - 1; nth >= 0; nth--) {
    const index = firstIndex + nth;
    const next = backwards.at(-1) ?? 0;
    const time = times[nth] ?? 0;
    const duration = Math.min(endTicks - time, (shown[index + 1] ?? 0) - (shown[index] ?? 0));
    const latest = Math.min(time, next - duration);
    // The fragment before has already said when the first of them is decoded.
    backwards.push(Math.max(decodeTimeAt(index, shown, lead), nth > 0 ? latest : -Infinity));
  }
  return backwards.reverse();
}

/**
 * For slow video: the decode times of a whole segment, then its end. Each frame is decoded at the last moment, so
 * a B-frame lasts over the frames that were decoded ahead of it and there is no gap, but few durations are the usual one.
 * @param times The presentation times, in decode order.
 */
export function latestDecodeTimes(times: readonly number[], endTicks: number): number[] {
  const backwards = [endTicks];
  for (const time of times.toReversed()) {
    backwards.push(Math.min(time, (backwards.at(-1) ?? endTicks) - 1));
  }
  return backwards.reverse();
}
