import { originTicksOf, WHOLE_TEXT_FILE } from '../renditions.js';
import { ticksOfTimestamp, timestamp } from '../text/webvtt.js';
import { toTicks } from '../ticks.js';
import type { Title } from '../title.js';

/**
 * A DASH period begins with the first frame, which may come a little after the title's time 0. A plain
 * WebVTT file has no `presentationTimeOffset`, so its cues have to be moved by as much.
 */

export const PERIOD_TEXT_FILE = 'period.vtt';
/** Cues that are late by less, as by an audio encoder's delay, are not noticed. */
const UNNOTICED_TICKS = toTicks(0.1);
const CUE_TIMES = /^(\d+:\d\d:\d\d\.\d{3}) --> (\d+:\d\d:\d\d\.\d{3})/gm;

export function periodStartTicks(title: Title): number {
  return (title.boundaryTicks[0] ?? 0) - originTicksOf(title);
}

export function periodTextFile(title: Title): string {
  return periodStartTicks(title) > UNNOTICED_TICKS ? PERIOD_TEXT_FILE : WHOLE_TEXT_FILE;
}

/** @param webVtt As Weir writes it, in the title's time. */
export function inPeriodTime(webVtt: string, title: Title): string {
  const moved = (time: string) => timestamp(ticksOfTimestamp(time) - periodStartTicks(title));
  return webVtt.replace(CUE_TIMES, (_, start, end) => `${moved(start)} --> ${moved(end)}`);
}
