import { AUDIO_CODECS, VIDEO_CODECS } from './codecs/table.js';
import { type VideoRange, videoRange } from './colour.js';
import { frameStepOf } from './ladder.js';
import { nearestSample, TICKS_PER_SECOND, type TimeRange, toSamples, toSeconds } from './ticks.js';
import { lastAtOrBefore } from './timeline.js';
import type { AudioTrack, Rendition, Rung, Title } from './title.js';

/** The name, in a subtitle rendition's folder, of all its cues in one file. */
export const WHOLE_TEXT_FILE = 'all.vtt';
const SEGMENTS_PER_TEXT_SEGMENT = 5;

export interface SegmentRange extends TimeRange {
  isFirst: boolean;
  isLast: boolean;
  /** A clip begins or ends here, so it holds nothing from beyond. */
  cutsStart?: boolean | undefined;
  cutsEnd?: boolean | undefined;
}

/** An audio segment's stretch of the rendition's samples: whole codec frames, the end not included. */
export interface SampleRange {
  startSample: number;
  endSample: number;
}

export function renditionsOf(title: Title): Rendition[] {
  return [...title.rungs, ...title.audio, ...title.text];
}

/**
 * The core renditions are H.264 for every player, stereo AAC and subtitles. A node of any release has them,
 * and numbers them alike. The extra ones come after them in every list.
 */
export function isExtra(rendition: Rendition): boolean {
  if (rendition.kind === 'text' || rendition.kind === 'audio') {
    return rendition.kind === 'audio' && rendition.codec !== 'aac';
  }
  return rendition.codec !== 'h264' || (rendition.kind === 'remux' && rendition.picture !== undefined);
}

/** Of the video. Its bit rate may be anything, and no rung is derived from it. */
export function isExtraCopy(rendition: Rendition): boolean {
  return rendition.kind === 'remux' && isExtra(rendition);
}

export function videoRangeOf(rung: Rung): VideoRange {
  return rung.kind === 'remux' && rung.picture ? videoRange(rung.picture.format.colour) : 'SDR';
}

export function endTicksOf(title: Title): number {
  return title.boundaryTicks.at(-1) ?? 0;
}

/** The time in the title that a player shows as 0. */
export function originTicksOf(title: Title): number {
  return title.clip?.startTicks ?? 0;
}

export function lengthTicksOf(title: Title): number {
  return endTicksOf(title) - originTicksOf(title);
}

export function frameRateOf(title: Title, rung: Rung): number {
  return TICKS_PER_SECOND / (title.video?.frameTicks ?? Infinity) / frameStepOf(rung.encoding);
}

/** As in RFC 6381. */
export function codecString(rendition: Rung | AudioTrack): string {
  return rendition.kind === 'audio'
    ? AUDIO_CODECS[rendition.codec].codecString
    : VIDEO_CODECS[rendition.codec].codecString(Buffer.from(rendition.config, 'base64'));
}

/** The rungs whose segments may be decoded in place of the source to make a rendition, smallest first. */
export function derivationSources(title: Title, rendition: Rendition): Rung[] {
  if (rendition.kind !== 'encoded') {
    return [];
  }
  // With a ladder for each codec, a rung that is listed earlier may be smaller.
  const isEnough = (rung: Rung) => rung.kind === 'remux' || rung.height >= rendition.height;
  return title.rungs
    .slice(0, title.rungs.indexOf(rendition))
    .filter((rung) => !isExtra(rung) && isEnough(rung))
    .reverse();
}

function boundariesOf(title: Title, rendition: Rendition): number[] {
  return rendition.kind === 'remux' ? rendition.boundaryTicks : title.boundaryTicks;
}

/** Each subtitle segment reads the file around it, so one spans several of the others. */
function strideOf(rendition: Rendition): number {
  return rendition.kind === 'text' ? SEGMENTS_PER_TEXT_SEGMENT : 1;
}

export function segmentCount(title: Title, rendition: Rendition): number {
  return Math.ceil((boundariesOf(title, rendition).length - 1) / strideOf(rendition));
}

export function segmentRange(title: Title, rendition: Rendition, index: number): SegmentRange {
  const boundaries = boundariesOf(title, rendition);
  const first = index * strideOf(rendition);
  const end = Math.min(first + strideOf(rendition), boundaries.length - 1);
  const startTicks = boundaries[first];
  const endTicks = boundaries[end];
  if (startTicks === undefined || endTicks === undefined || first >= end) {
    throw new RangeError(`Rendition ${rendition.id} has no segment ${index}`);
  }
  const [isFirst, isLast] = [index === 0, end === boundaries.length - 1];
  if (!title.clip) {
    return { startTicks, endTicks, isFirst, isLast };
  }
  const [cutsStart, cutsEnd] = [isFirst && title.clip.cutsStart, isLast && title.clip.cutsEnd];
  return {
    startTicks,
    endTicks,
    isFirst: isFirst && !cutsStart,
    isLast: isLast && !cutsEnd,
    cutsStart,
    cutsEnd,
  };
}

/** Two renditions of a title with the same answer have segments of the same lengths. */
export function timingOf(rendition: Rendition): string {
  return rendition.kind === 'audio'
    ? `audio ${rendition.codec} ${rendition.sampleRate} ${rendition.copied ? rendition.frameGrid.phase : 0}`
    : rendition.kind;
}

/** The segment of a rendition that is playing at a time. */
export function segmentAt(title: Title, rendition: Rung, ticks: number): number {
  return lastAtOrBefore(boundariesOf(title, rendition), ticks, (boundary) => boundary);
}

/** Encoded frames lie on a grid from time 0; copied ones keep the source's, so that lips stay in sync. */
export function sampleRange(track: AudioTrack, range: SegmentRange): SampleRange {
  const { frameSamples } = AUDIO_CODECS[track.codec];
  const phase = track.copied ? track.frameGrid.phase : 0;
  const frameAt = (ticks: number) => (toSamples(ticks, track.sampleRate) - phase) / frameSamples;
  const [from, to] = [frameAt(range.startTicks), frameAt(range.endTicks)];
  // Frames overlap, so the one that holds a clip's start is right only after the one before.
  const first = range.isFirst ? 0 : range.cutsStart ? Math.max(0, Math.floor(from) - 1) : Math.round(from);
  const end = range.isLast ? Math.ceil(to - 0.01) : range.cutsEnd ? Math.ceil(to) : Math.round(to);
  return {
    startSample: phase + first * frameSamples,
    endSample: phase + Math.max(end, first + 1) * frameSamples,
  };
}

/** The samples that are played: at a clip's edge, fewer than the frames hold. */
export function playedSamples(track: AudioTrack, range: SegmentRange): SampleRange {
  const { startSample, endSample } = sampleRange(track, range);
  const start = range.cutsStart
    ? Math.max(startSample, nearestSample(range.startTicks, track.sampleRate))
    : startSample;
  return {
    startSample: start,
    endSample: range.cutsEnd
      ? Math.max(start + 1, nearestSample(range.endTicks, track.sampleRate))
      : endSample,
  };
}

export function segmentSeconds(title: Title, rendition: Rendition, index: number): number {
  const range = segmentRange(title, rendition, index);
  if (rendition.kind !== 'audio') {
    return toSeconds(range.endTicks - range.startTicks);
  }
  const { startSample, endSample } = playedSamples(rendition, range);
  return (endSample - startSample) / rendition.sampleRate;
}
