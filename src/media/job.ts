import type { EncodingProfile } from './encoding-profile.js';
import { type SegmentRange, segmentRange } from './renditions.js';
import type { Container, SeekPoint, Size, VideoTrack } from './source-info.js';
import { type TimeRange, toTicks } from './ticks.js';
import { lastAtOrBefore } from './timeline.js';
import type { AudioTrack, ProbeResult, Rendition, Rung, TextTrack, Title } from './title.js';

/** Audio is read from this long before its segment, for decoders and the encoder to settle. */
export const AUDIO_LEAD_IN_TICKS = toTicks(0.6);
/** The seek points offered to a job, counted back from the nearest. Later ones are for when that fails. */
const STEPS_BACK = [0, 1, 2, 4, 8, 16, 64];

export interface ProbeJob {
  kind: 'probe';
  sizeBytes: number;
  profile: EncodingProfile;
  /** If set, the source is not read, and this only gains the rungs of its `ladder` and of the profile's extra codecs. */
  known?: ProbeResult | undefined;
}

/** Converts a subtitle file that lies beside a video. */
export interface SidecarJob {
  kind: 'sidecar';
  sizeBytes: number;
  language: string | undefined;
  /** The video's, for a file whose times may be frame numbers. */
  frameTicks?: number | undefined;
}

/** A stretch of one stream, and the way to it. */
export interface ReadPlan {
  /** Names the stream that is read. A worker's open reader serves any later job with the same key. */
  readerKey: string;
  range: SegmentRange;
  /** Where to start reading, best first. After the last comes the start of the file. */
  entries: SeekPoint[];
}

interface SegmentJobBase extends ReadPlan {
  index: number;
  container: Container;
}

export interface VideoJob extends SegmentJobBase {
  kind: 'video';
  video: VideoTrack;
  rung: Rung;
  /** How much of the source the range takes up, or 0 if that is not known. */
  sourceBytes: number;
  /** For a copied rung: the seek points within the range, ascending. */
  innerEntries?: SeekPoint[] | undefined;
  /** Only the range's first frame is encoded, and lasts for all of it. */
  isIFrame?: boolean;
  /** The decoder skips what it can, at a small loss that passes from frame to frame. */
  isRushed?: boolean;
  /** A segment of a higher rung that covers the range, to decode in place of the source. */
  derivedFrom?: { rung: Rung; segment: Buffer };
}

export interface AudioJob extends SegmentJobBase {
  kind: 'audio';
  track: AudioTrack;
}

export interface TextJob extends SegmentJobBase {
  kind: 'text';
  track: TextTrack;
}

/** A poster or a sprite. Its own read plan is that of its first shot. */
export interface ImageJob extends SegmentJobBase {
  kind: 'image';
  video: VideoTrack;
  tile: Size;
  columns: number;
  /** No shot is of a frame that this clip does not have. */
  clip?: TimeRange | undefined;
  shots: ReadPlan[];
}

/** An animated WebP or GIF. Its own read plan is that of its first moment. */
export interface PreviewJob extends SegmentJobBase {
  kind: 'preview';
  video: VideoTrack;
  format: 'webp' | 'gif';
  size: Size;
  clip: TimeRange | undefined;
  /** For each, the places to try until one is not black. */
  moments: ReadPlan[][];
}

/** Encodes a segment again from the source, to get a smaller one that is no worse. */
export interface RefineJob {
  kind: 'refine';
  /** What makes the segment from the source. */
  original: VideoJob;
  /** The bytes that are to be bettered. */
  segment: Buffer;
  /** Where to begin the search: what suited a neighbour. */
  firstCrf?: number | undefined;
}

export type SegmentJob = VideoJob | AudioJob | TextJob | ImageJob | PreviewJob;
export type Job = ProbeJob | SidecarJob | RefineJob | SegmentJob;

export function isSegmentJob(job: Job): job is SegmentJob {
  return job.kind !== 'probe' && job.kind !== 'sidecar' && job.kind !== 'refine';
}

/** How a segment came to be. */
export type Provenance = 'remux' | 'transcode' | 'derived';

export interface SegmentOutcome {
  kind: 'segment';
  making: Provenance;
  /** The source was unreadable there, and a held frame or silence stands in. Not to be cached. */
  concealed: boolean;
}

/** If the job has found a better segment, it has sent that as one fragment. */
export interface RefineOutcome {
  kind: 'refine';
  tries: number;
  /** The one that is expected to match the old segment's SSIM, if any was tried. */
  matchingCrf?: number | undefined;
}

export type Outcome = { kind: 'title'; probe: ProbeResult } | RefineOutcome | SegmentOutcome;

/**
 * @param titleKey Unique to the title's file, version and profile.
 * @param range Another than the segment's own for a clip's edge.
 */
export function planSegment(
  titleKey: string,
  title: Title,
  rendition: Rendition,
  index: number,
  range = segmentRange(title, rendition, index),
): SegmentJob {
  const base = { index, range, container: title.container };
  if (rendition.kind === 'audio') {
    const entries = entriesBefore(title.seekPoints, range.startTicks - AUDIO_LEAD_IN_TICKS);
    return { ...base, kind: 'audio', readerKey: `${titleKey}/${rendition.id}`, entries, track: rendition };
  }
  if (rendition.kind === 'text') {
    return planText(titleKey, title, rendition, range);
  }
  if (!title.video) {
    throw new RangeError('A title without video has no rungs');
  }
  const entries = entriesBefore(title.seekPoints, range.startTicks);
  const readerKey = `${titleKey}/${rendition.kind}`;
  const byteAt = (ticks: number) =>
    title.boundaryBytes?.[lastAtOrBefore(title.boundaryTicks, ticks, (boundary) => boundary)] ?? 0;
  const sourceBytes = byteAt(range.endTicks) - byteAt(range.startTicks);
  const pointAfter = (ticks: number) => lastAtOrBefore(title.seekPoints, ticks, (point) => point.ticks) + 1;
  const innerEntries =
    rendition.kind === 'remux'
      ? title.seekPoints.slice(pointAfter(range.startTicks), pointAfter(range.endTicks - 1))
      : undefined;
  const { video } = title;
  return { ...base, kind: 'video', readerKey, entries, innerEntries, video, rung: rendition, sourceBytes };
}

/** Without a range, for all of the track's cues. */
export function planText(titleKey: string, title: Title, track: TextTrack, segment?: SegmentRange): TextJob {
  const { startTicks = 0, endTicks = Infinity, isFirst = true, isLast = true } = segment ?? {};
  // Cues before the first frame and after the last belong to the segments at the ends.
  const range = {
    startTicks: isFirst ? 0 : startTicks,
    endTicks: isLast ? Infinity : endTicks,
    isFirst,
    isLast,
  };
  const entries = entriesBefore(title.seekPoints, range.startTicks - track.reach.beforeTicks);
  return {
    kind: 'text',
    readerKey: `${titleKey}/${track.id}`,
    index: 0,
    range,
    container: title.container,
    entries,
    track,
  };
}

/** The same job, reading a cached segment. @param parentId Unique to that segment's bytes. */
export function deriveFrom(job: VideoJob, rung: Rung, segment: Buffer, parentId: string): VideoJob {
  return { ...job, readerKey: `${job.readerKey}/${parentId}`, entries: [], derivedFrom: { rung, segment } };
}

/** The same job, with less decoding. Its reader holds inexact reference frames, so it serves only the like. */
export function rushed(job: VideoJob): VideoJob {
  return { ...job, readerKey: `${job.readerKey}/rushed`, isRushed: true };
}

/** Where an open reader has got to. */
export interface Cursor {
  readerKey: string;
  positionTicks: number;
}

/** How much reading a job is spared by going on from a cursor; undefined if it would have to seek. */
export function ticksSaved(job: ReadPlan, cursor: Cursor): number | undefined {
  const entryTicks = job.entries[0]?.ticks ?? 0;
  const fits = cursor.positionTicks >= entryTicks && cursor.positionTicks <= job.range.startTicks;
  return cursor.readerKey === job.readerKey && fits ? cursor.positionTicks - entryTicks : undefined;
}

/** A clip's edge is encoded even in a copied track, since its cut lies within a frame. */
export function isCopiedAudio({ track, range }: AudioJob): boolean {
  return track.copied && !range.cutsStart && !range.cutsEnd;
}

/** How the job is expected to make its segment. */
export function expectedProvenance(job: SegmentJob): Provenance {
  if (job.kind === 'audio') {
    return isCopiedAudio(job) ? 'remux' : 'transcode';
  }
  if (job.kind !== 'video') {
    return job.kind === 'text' ? 'remux' : 'transcode';
  }
  if (job.derivedFrom) {
    return 'derived';
  }
  return job.rung.kind === 'remux' ? 'remux' : 'transcode';
}

export function entriesBefore(seekPoints: readonly SeekPoint[], ticks: number): SeekPoint[] {
  const nearest = lastAtOrBefore(seekPoints, ticks, (point) => point.ticks);
  return STEPS_BACK.flatMap((steps) => seekPoints[nearest - steps] ?? []);
}
