/** Which frames a rung of a lower frame rate leaves out. */

export interface FrameRate {
  /** One frame in this many is kept. */
  frameStep: number;
  frameTicks: number;
}

/** Going by time, not by count, spares a frame that stays on show where the rate drops. */
export function isDropped(
  { frameStep, frameTicks }: FrameRate,
  keptTicks: number,
  nextTicks: number,
): boolean {
  return frameStep > 1 && nextTicks - keptTicks < (frameStep + 0.5) * frameTicks;
}

export interface SegmentStart {
  /** Of the segment's first frame. */
  firstTicks: number;
  /** Of the frame that is held before that one, or -Infinity. */
  keptTicks: number;
}

/**
 * Whether a frame is sure to be dropped, told before it is decoded. It is sure only if the packets read so far
 * have every frame from the segment's first to the one after this, at an even rate.
 * @param endTicks The last frame before it may be held into the next segment, and so is always decoded.
 */
export function willBeDropped(
  rate: FrameRate,
  start: SegmentStart,
  endTicks: number,
  packetTicks: readonly number[],
  ticks: number,
): boolean {
  const times = packetTicks.filter((each) => each >= start.firstTicks).sort((a, b) => a - b);
  let { keptTicks } = start;
  for (const [index, time] of times[0] === start.firstTicks ? times.entries() : []) {
    const nextTicks = times[index + 1] ?? Infinity;
    if (nextTicks >= endTicks || nextTicks === time || nextTicks - time > 1.5 * rate.frameTicks) {
      return false;
    }
    const drops = isDropped(rate, keptTicks, nextTicks);
    if (time === ticks) {
      return drops;
    }
    keptTicks = drops ? keptTicks : time;
  }
  return false;
}
