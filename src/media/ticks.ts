/** The unit of every time in a title, and the timescale of its video renditions. */
export const TICKS_PER_SECOND = 90_000;

export function toTicks(seconds: number): number {
  return Math.round(seconds * TICKS_PER_SECOND);
}

export function toSeconds(ticks: number): number {
  return ticks / TICKS_PER_SECOND;
}

/** The position of a time among audio samples. Not rounded. */
export function toSamples(ticks: number, sampleRate: number): number {
  return (ticks * sampleRate) / TICKS_PER_SECOND;
}

export function nearestSample(ticks: number, sampleRate: number): number {
  return Math.round(toSamples(ticks, sampleRate));
}

/** A stretch of a title. The end is not included. */
export interface TimeRange {
  startTicks: number;
  endTicks: number;
}
