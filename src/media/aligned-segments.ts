import type { TimeRange } from './ticks.js';
import { lastAtOrBefore, spans } from './timeline.js';
import type { Rendition, Title } from './title.js';

/**
 * A copied rung can only be cut at keyframes, and native players switch between variants by segment
 * number. So where keyframes are far apart, a manifest lists an encoded rung in aligned segments: each
 * is the run of that rung's own segments which covers one copied segment.
 */

/** `fine` lists each rung's own segments, for a player that switches by time. Its seeks are quicker. */
export const SEGMENTATIONS = ['aligned', 'fine'] as const;
export type Segmentation = (typeof SEGMENTATIONS)[number];

export const ALIGNED_PLAYLIST = 'aligned.m3u8';

export interface AlignedSegment extends TimeRange {
  /** The first of the rung's own segments, and the one after the last. */
  firstIndex: number;
  endIndex: number;
}

export function isListedAligned(title: Title, rendition: Rendition, segmentation: Segmentation): boolean {
  return segmentation === 'aligned' && rendition.kind === 'encoded' && title.alignedTicks !== undefined;
}

export function alignedSegments(title: Title): AlignedSegment[] {
  return spans(title.alignedTicks ?? []).map((range) => runOf(title, range));
}

/** Undefined past the last. */
export function alignedSegment(title: Title, index: number): AlignedSegment | undefined {
  const [range] = spans(title.alignedTicks?.slice(index, index + 2) ?? []);
  return range && runOf(title, range);
}

function runOf({ boundaryTicks }: Title, range: TimeRange): AlignedSegment {
  const indexAt = (ticks: number) => lastAtOrBefore(boundaryTicks, ticks, (boundary) => boundary);
  return { ...range, firstIndex: indexAt(range.startTicks), endIndex: indexAt(range.endTicks) };
}
