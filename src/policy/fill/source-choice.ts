/** What a missing segment is made from. The server, the simulator and the planner all decide it here. */

import { cpuToMake, hasVersion, type Ladder, SOURCE } from '../model/graph.js';

/**
 * The higher rendition from which `wanted` is cheapest to make, the smallest on a tie, or `SOURCE` if none
 * can be used. It takes no masks, so a ladder may be of any length.
 * @param canBeSource Whether that rendition's segment is cached and of the first generation. It is asked
 * at most once of each, and only of renditions that have an edge to `wanted`.
 */
export function chooseSource(
  ladder: Ladder,
  wanted: number,
  canBeSource: (version: number) => boolean,
): number {
  let best = SOURCE;
  let bestSeconds = Infinity;
  for (let version = wanted - 1; version >= 0; version--) {
    const seconds = cpuToMake(ladder, version, wanted);
    if (seconds < bestSeconds && canBeSource(version)) {
      best = version;
      bestSeconds = seconds;
    }
  }
  return best;
}

/** `chooseSource`, for a caller that has the usable renditions as a mask. */
export function cheapestSource(ladder: Ladder, parents: number, wanted: number): number {
  return chooseSource(ladder, wanted, (version) => hasVersion(parents, version));
}

/**
 * Whether a segment was made from the original. Only such a segment may be a source, since each
 * generation of encoding loses quality.
 * @param madeFrom What `chooseSource` gave for it.
 * @param original The rendition that is the original itself, in a model where that is served as it is.
 */
export function isFirstGeneration(madeFrom: number, original = SOURCE): boolean {
  return madeFrom === SOURCE || madeFrom === original;
}
