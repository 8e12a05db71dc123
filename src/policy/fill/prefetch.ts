/** How far ahead of a viewer segments are made. The server and the simulator both decide it here. */

export const MAX_PREFETCH_SEGMENTS = 3;

/**
 * How many segments to prefetch after the one requested: 1 at a start, a seek or a switch of rendition, and
 * one more for each segment taken in order. So a viewer who skips about wastes little.
 * @param depthBefore What this gave for the session's previous request in the track.
 * @param isInOrder The request is for the next segment of the same rendition.
 * @param maxDepth 0 turns prefetch off.
 */
export function prefetchDepth(
  depthBefore: number,
  isInOrder: boolean,
  maxDepth = MAX_PREFETCH_SEGMENTS,
): number {
  return Math.min(isInOrder ? depthBefore + 1 : 1, maxDepth);
}
