import { type TimeRange, toSeconds, toTicks } from './ticks.js';

/** A remuxed segment cannot be split, and a longer one would make starts and seeks slow. */
export const MAX_REMUX_TICKS = toTicks(12.5);

export interface Timeline {
  /** The start, the segment boundaries that fall on keyframes, and the end. */
  keyBoundaryTicks: number[];
  /** The same, with long spans split further. */
  boundaryTicks: number[];
}

/**
 * Cuts a title into pieces of half to one and a half times the target, on keyframes wherever
 * there is one near. Other segment boundaries fall a whole number of frames after a keyframe.
 */
export function cutTimeline(
  range: TimeRange,
  keyframeTicks: readonly number[],
  targetTicks: number,
  frameTicks: number,
): Timeline {
  const keyBoundaryTicks = chooseKeyframes(range, keyframeTicks, targetTicks);
  const stepTicks = frameTicks <= targetTicks / 8 ? frameTicks : 1;
  const boundaryTicks = spans(keyBoundaryTicks).flatMap((span) => split(span, targetTicks, stepTicks));
  return { keyBoundaryTicks, boundaryTicks: [...boundaryTicks, range.endTicks] };
}

export function spans(boundaryTicks: readonly number[]): TimeRange[] {
  return boundaryTicks
    .slice(1)
    .map((endTicks, index) => ({ startTicks: boundaryTicks[index] ?? 0, endTicks }));
}

export function shortestSpanSeconds(boundaryTicks: readonly number[]): number {
  const lengths = spans(boundaryTicks).map(({ startTicks, endTicks }) => endTicks - startTicks);
  return toSeconds(lengths.reduce((shortest, length) => Math.min(shortest, length), Infinity));
}

export function suitsRemux({ keyBoundaryTicks, boundaryTicks }: Timeline): boolean {
  const isUnsplit = keyBoundaryTicks.length === boundaryTicks.length;
  return (
    isUnsplit || spans(keyBoundaryTicks).every((span) => span.endTicks - span.startTicks <= MAX_REMUX_TICKS)
  );
}

/** The key boundaries, and all others within a span that is too long to copy. */
export function copyBoundaries({ keyBoundaryTicks, boundaryTicks }: Timeline): number[] {
  return boundaryTicks.filter((ticks) => {
    const before = lastAtOrBefore(keyBoundaryTicks, ticks, (boundary) => boundary);
    const [startTicks = 0, endTicks = 0] = keyBoundaryTicks.slice(before, before + 2);
    return ticks === startTicks || endTicks - startTicks > MAX_REMUX_TICKS;
  });
}

/** The index of the last of some ascending items that is not after `ticks`, or -1. */
export function lastAtOrBefore<Item>(
  items: readonly Item[],
  ticks: number,
  ticksOf: (item: Item) => number,
): number {
  let low = 0;
  let high = items.length;
  while (low < high) {
    const middle = (low + high) >>> 1;
    const item = items[middle];
    if (item !== undefined && ticksOf(item) <= ticks) {
      low = middle + 1;
    } else {
      high = middle;
    }
  }
  return low - 1;
}

function chooseKeyframes(range: TimeRange, keyframeTicks: readonly number[], targetTicks: number): number[] {
  const usable = keyframeTicks.filter((ticks) => range.endTicks - ticks >= targetTicks / 2);
  const boundaries = [range.startTicks];
  let previous = range.startTicks;
  for (const [index, ticks] of usable.entries()) {
    const ideal = previous + targetTicks;
    const following = usable[index + 1] ?? range.endTicks;
    const farEnough = ticks - previous >= 0.6 * targetTicks;
    if (farEnough && Math.abs(ticks - ideal) <= Math.abs(following - ideal)) {
      boundaries.push(ticks);
      previous = ticks;
    }
  }
  return [...boundaries, range.endTicks];
}

function split({ startTicks, endTicks }: TimeRange, targetTicks: number, stepTicks: number): number[] {
  const length = endTicks - startTicks;
  const count = Math.max(1, Math.round(length / targetTicks));
  return Array.from({ length: count }, (_, piece) => {
    const steps = Math.round((piece * length) / count / stepTicks);
    return startTicks + Math.round(steps * stepTicks);
  });
}
