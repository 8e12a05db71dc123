import { Problem } from '../problem.js';
import { endTicksOf, type SegmentRange, sampleRange, segmentCount, segmentRange } from './renditions.js';
import { nearestSample, type TimeRange, toSeconds, toTicks } from './ticks.js';
import { lastAtOrBefore } from './timeline.js';
import type { AudioTrack, Rung, Title } from './title.js';

/**
 * A clip is a stretch of a title. It is made of the title's own segments, and of an edge at each end that is cut.
 *
 *     title    |  0  |  1  |  2  |  3  |  4  |
 *     clip             |edge|  2  |  3  |edge|
 */

/** A segment boundary nearer than this to a cut is passed over, so that no edge is a sliver. */
const MIN_EDGE_TICKS = toTicks(0.5);

/** In the title's time. */
export type Clip = TimeRange;

/** What was asked for, in the title's time. */
export interface ClipOptions {
  startTicks?: number | undefined;
  endTicks?: number | undefined;
}

/** What one of a clip's segments is made of. Its fragments are in the title's time. */
export interface Piece {
  /** Of the title's segment that it is, or in which it begins. */
  index: number;
  range: SegmentRange;
  isEdge: boolean;
}

/** Undefined for the whole title. Options that mean the same give the same clip. */
export function resolveClip(
  title: Title,
  { startTicks = 0, endTicks = Infinity }: ClipOptions,
): Clip | undefined {
  const titleEndTicks = endTicksOf(title);
  if (startTicks >= titleEndTicks) {
    const seconds = Number(toSeconds(titleEndTicks).toFixed(3));
    throw new Problem('bad-request', `start must be before the title's end, which is at ${seconds} s.`);
  }
  if (endTicks <= startTicks) {
    throw new Problem('bad-request', 'end must be after start.');
  }
  const isWhole = startTicks === 0 && endTicks >= titleEndTicks;
  return isWhole ? undefined : { startTicks, endTicks: Math.min(endTicks, titleEndTicks) };
}

/** As in URLs and cache keys. */
export function clipName({ startTicks, endTicks }: Clip): string {
  return `${startTicks}-${endTicks}`;
}

/** The folder of a title's renditions: its asset version's id, and for a clip `~<start>-<end>`. */
export function folderOf(editionId: string, clip: Clip | undefined): string {
  return clip ? `${editionId}~${clipName(clip)}` : editionId;
}

export function parseFolder(folder: string): { editionId: string; clip: Clip | undefined } {
  const [, editionId, start, end] = /^(.*)~(0|[1-9]\d{0,13})-([1-9]\d{0,13})$/.exec(folder) ?? [];
  return editionId === undefined
    ? { editionId: folder, clip: undefined }
    : { editionId, clip: { startTicks: Number(start), endTicks: Number(end) } };
}

/** The title with only the clip's segments, numbered from 0. Its times are still the title's. */
export function presentClip(title: Title, clip: Clip | undefined): Title {
  if (!clip) {
    return title;
  }
  const [cutsStart, cutsEnd] = [clip.startTicks > 0, clip.endTicks < endTicksOf(title)];
  const within = (boundaryTicks: readonly number[]) => {
    const upTo = (ticks: number) => lastAtOrBefore(boundaryTicks, ticks, (boundary) => boundary) + 1;
    const first = cutsStart ? upTo(clip.startTicks + MIN_EDGE_TICKS - 1) : 1;
    const end = cutsEnd ? upTo(clip.endTicks - MIN_EDGE_TICKS) : boundaryTicks.length - 1;
    // A title's first frame may come a little after its time 0.
    const [ownStartTicks = 0] = boundaryTicks;
    const startTicks = cutsStart || ownStartTicks >= clip.endTicks ? clip.startTicks : ownStartTicks;
    const inner = boundaryTicks.slice(Math.max(1, first), Math.min(end, boundaryTicks.length - 1));
    return [startTicks, ...inner, clip.endTicks];
  };
  return {
    ...title,
    clip: { ...clip, cutsStart, cutsEnd },
    boundaryTicks: within(title.boundaryTicks),
    alignedTicks: title.alignedTicks && within(title.alignedTicks),
    boundaryBytes: undefined,
    rungs: title.rungs.map((rung) =>
      rung.kind === 'remux' ? { ...rung, boundaryTicks: within(rung.boundaryTicks) } : rung,
    ),
  };
}

/** In order. Without a clip they are the title's segments. */
export function clipPieces(title: Title, rendition: Rung | AudioTrack, clip: Clip | undefined): Piece[] {
  const clipped = presentClip(title, clip);
  return Array.from({ length: segmentCount(clipped, inClip(clipped, rendition)) }, (_, index) =>
    pieceAt(title, clipped, rendition, index),
  );
}

/** @param index Among the clip's segments. */
export function pieceAt(title: Title, clipped: Title, rendition: Rung | AudioTrack, index: number): Piece {
  const range = segmentRange(clipped, inClip(clipped, rendition), index);
  const boundaryTicks = rendition.kind === 'remux' ? rendition.boundaryTicks : title.boundaryTicks;
  return {
    index: Math.max(
      0,
      lastAtOrBefore(boundaryTicks, range.startTicks, (boundary) => boundary),
    ),
    range,
    isEdge: range.cutsStart === true || range.cutsEnd === true,
  };
}

/** A copied rung has segment boundaries of its own. */
export function inClip<Kind extends Rung | AudioTrack>(clipped: Title, rendition: Kind): Kind | Rung {
  return clipped.rungs.find(({ id }) => id === rendition.id) ?? rendition;
}

/**
 * A clip's first frame is shown from its start. But where no frame comes for long, as in a recording of
 * slides, the clip opens with the one that is on show.
 */
export function opensClip({ startTicks, endTicks }: TimeRange, frameTicks: number): boolean {
  return frameTicks < Math.min(endTicks, startTicks + MIN_EDGE_TICKS);
}

/** How a clip lies on a track's grid of codec frames, in samples. */
export interface AudioTrim {
  /** The title's sample that is 0 in the clip's track. */
  firstSample: number;
  /** How many come before the clip's start, for an edit list to pass over. */
  skipSamples: number;
}

export function audioTrim(track: AudioTrack, clip: Clip): AudioTrim {
  const start = nearestSample(clip.startTicks, track.sampleRate);
  const range = { ...clip, isFirst: false, isLast: false, cutsStart: true };
  const firstSample = Math.min(start, sampleRange(track, range).startSample);
  return { firstSample, skipSamples: start - firstSample };
}
