/**
 * The weighted transcoding graph. Two of its words are used throughout policy/, and are stored:
 * - A `version` is the papers' word for a rendition. As a number it is the rendition's index in its ladder.
 * - A `slot` is a segment index on the title's common grid. A longer segment covers several slots.
 *
 * Sets of versions are bit masks, by that index.
 */

/** Later versions, of a title with many audio tracks, are in no mask. Each of their segments is valued by itself. */
export const MAX_VERSIONS = 31;
/** In place of a version: bytes of the source file, which no viewer asks for. */
export const SOURCE = -1;

/** Whether a version has a place in masks, and so in a title's graph and in what nodes tell each other. */
export function isTracked(version: number): boolean {
  return version >= 0 && version < MAX_VERSIONS;
}

export function maskOf(versions: readonly number[]): number {
  return versions.filter(isTracked).reduce((mask, version) => mask | (1 << version), 0);
}

/** A shift counts modulo 32, so a bare one would take version 32 for version 0. */
export function hasVersion(mask: number, version: number): boolean {
  return isTracked(version) && (mask & (1 << version)) !== 0;
}

/** Costs are CPU seconds for one slot. Making v from u costs u's decode and v's encode. */
export interface Version {
  /** A viewer takes one version of each track. Track 0 is the video, if there is any. */
  track: number;
  fromSourceSeconds: number;
  /** Infinite if nothing can be made from it. */
  decodeSeconds: number;
  /** Infinite if it can only be made from the source. */
  encodeSeconds: number;
  /** A mask of the versions that it can be made from. Unset for all before it. */
  sources?: number | undefined;
}

/** A version can only be made from one before it. Those of one track need not be adjacent. */
export type Ladder = readonly Version[];

/** Where an object stands in its title's graph. This is a stored format: see docs/reference/cache.md. */
export interface SegmentPosition {
  title: string;
  /** The name of a ladder, which titles of one shape share. */
  ladder: string;
  version: number;
  slot: number;
  /** How many slots it covers. */
  span: number;
  /** The length of the title. */
  slots: number;
  /** The bytes of the source that it covers. */
  sourceBytes: number;
  /** The title's complexity: the factor by which it takes more CPU than its ladder says. */
  effort: number;
}

export interface Holding {
  /** A mask of the cached versions. */
  held: number;
  /** The source renditions among them, which lower ones can be made from. These are not parent nodes. */
  parents: number;
}

/** What one version saves for each request in its slot, given what else is held. */
export interface Saving {
  cpuSeconds: number;
  /** The share of requests that it keeps from the source. */
  sourceReads: number;
}

/** The graph's weight: infinite where there is no edge. */
export function cpuToMake(ladder: Ladder, from: number, wanted: number): number {
  const version = ladder[wanted];
  if (from === wanted) {
    return 0;
  }
  if (from === SOURCE) {
    return version?.fromSourceSeconds ?? Infinity;
  }
  const hasEdge = from < wanted && (version?.sources === undefined || hasVersion(version.sources, from));
  return hasEdge ? (ladder[from]?.decodeSeconds ?? Infinity) + (version?.encodeSeconds ?? 0) : Infinity;
}

/**
 * RAC's G(H) − G(H without the version), before its two parts are weighed.
 * @param shares Each version's share of the requests.
 */
export function marginalSaving(
  ladder: Ladder,
  shares: ArrayLike<number>,
  { held, parents }: Holding,
  subject: number,
): Saving {
  let cpuSeconds = 0;
  let sourceReads = 0;
  let leastWith = Infinity;
  let leastWithout = Infinity;
  let index = 0;
  for (const { fromSourceSeconds, decodeSeconds, encodeSeconds, sources } of ladder) {
    const bit = 1 << index;
    const decodeWith = sources === undefined ? leastWith : leastDecode(ladder, parents & sources);
    const decodeWithout =
      sources === undefined ? leastWithout : leastDecode(ladder, parents & sources & ~(1 << subject));
    const costWith = index === subject ? 0 : decodeWith + encodeSeconds;
    const dependsOnIt = index === subject || (!(held & bit) && decodeWith < decodeWithout);
    if (dependsOnIt && costWith < Infinity) {
      const share = shares[index] ?? 0;
      const costWithout = decodeWithout + encodeSeconds;
      cpuSeconds += share * ((costWithout < Infinity ? costWithout : fromSourceSeconds) - costWith);
      sourceReads += costWithout < Infinity ? 0 : share;
    }
    if (parents & bit) {
      leastWith = Math.min(leastWith, decodeSeconds);
      leastWithout = index === subject ? leastWithout : Math.min(leastWithout, decodeSeconds);
    }
    index++;
  }
  return { cpuSeconds, sourceReads };
}

/** The share of a slot's viewers who need the source. Tracks are interleaved, so one read serves them all. */
export function sourceNeed(ladder: Ladder, shares: ArrayLike<number>, { held, parents }: Holding): number {
  const needs = [0, 0];
  let most = 0;
  let least = Infinity;
  let index = 0;
  for (const { track, decodeSeconds, encodeSeconds, sources } of ladder) {
    const decode = sources === undefined ? least : leastDecode(ladder, parents & sources);
    if (!(held & (1 << index)) && decode + encodeSeconds === Infinity) {
      const need = (needs[track] ?? 0) + (shares[index] ?? 0);
      needs[track] = need;
      most = Math.max(most, need);
    }
    least = parents & (1 << index) ? Math.min(least, decodeSeconds) : least;
    index++;
  }
  return most;
}

function leastDecode(ladder: Ladder, versions: number): number {
  return ladder.reduce(
    (least, { decodeSeconds }, version) =>
      hasVersion(versions, version) ? Math.min(least, decodeSeconds) : least,
    Infinity,
  );
}
