import type { Gop } from '../index/gops.js';
import { toTicks } from '../ticks.js';
import { lastAtOrBefore } from '../timeline.js';
import type { TextTrack } from '../title.js';

const ASSUMED_CUE_TICKS = toTicks(10);
/** For a track whose cues are not indexed. */
const UNKNOWN_REACH_TICKS = toTicks(30);
const SLACK_TICKS = toTicks(2);

export interface StoredCue {
  ticks: number;
  durationTicks?: number | undefined;
  byte: number;
}

/** How far around a stretch of time one has to read to meet every cue that shows in it. */
export function measureReach(cues: readonly StoredCue[], gops: readonly Gop[]): TextTrack['reach'] {
  let beforeTicks = cues.length > 0 ? 0 : UNKNOWN_REACH_TICKS;
  let afterTicks = 0;
  for (const { ticks, durationTicks, byte } of cues) {
    // A muxer may store a cue well away from the video of its moment.
    const index = lastAtOrBefore(gops, byte, (gop) => gop.byte);
    const [from, until] = [gops[index]?.ticks ?? -Infinity, gops[index + 1]?.ticks ?? Infinity];
    const storedTicks = ticks >= from && ticks <= until ? ticks : undefined;
    const earliest = storedTicks ?? Math.min(ticks, gops[Math.max(0, index)]?.ticks ?? ticks);
    beforeTicks = Math.max(beforeTicks, ticks + (durationTicks || ASSUMED_CUE_TICKS) - earliest);
    afterTicks = Math.max(
      afterTicks,
      storedTicks === undefined && ticks < from ? Math.min(until, from + UNKNOWN_REACH_TICKS) - ticks : 0,
    );
  }
  return { beforeTicks: beforeTicks + SLACK_TICKS, afterTicks: afterTicks + SLACK_TICKS };
}
