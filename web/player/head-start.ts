/** How much of a video that arrives slower than it plays must be ready, so that the rest plays without a stall. */

export interface Supply {
  /** Seconds of video that arrive while one second of it plays. */
  pace: number;
  /** From the playhead to the end. */
  remainingSeconds: number;
  segmentSeconds: number;
  /** The most that the player will buffer. */
  capacitySeconds: number;
}

/** A film is played in stretches, since the wait for all of it would be hours. */
const MAX_HEAD_START_SECONDS = 120;
/** The pace is taken to be this much of what it has been. */
const CAUTION = 0.9;

export function headStartSeconds({
  pace,
  remainingSeconds,
  segmentSeconds,
  capacitySeconds,
}: Supply): number {
  // The last segment has to be there when the one before it ends.
  const arrivingSeconds = CAUTION * pace * Math.max(0, remainingSeconds - segmentSeconds);
  const limitSeconds = Math.min(MAX_HEAD_START_SECONDS, capacitySeconds - segmentSeconds);
  return Math.max(0, Math.min(remainingSeconds - arrivingSeconds, limitSeconds));
}

/** Rounded up, and no finer than the estimate is good. */
export function describeWait(seconds: number): string {
  const step = seconds > 30 ? 10 : 5;
  const rounded = Math.max(step, step * Math.ceil(seconds / step));
  return `Preparing, about ${rounded > 90 ? `${Math.ceil(seconds / 60)} min` : `${rounded} s`}`;
}
