import { type TimeRange, toSamples, toSeconds } from './ticks.js';
import { lastAtOrBefore } from './timeline.js';
import type { AudioTrack, Rendition, Title } from './title.js';

export const AAC_FRAME_SAMPLES = 1024;

export interface SegmentRange extends TimeRange {
  isFirst: boolean;
  isLast: boolean;
}

/** An audio segment's stretch of the rendition's samples: whole AAC frames, the end not included. */
export interface SampleRange {
  startSample: number;
  endSample: number;
}

export function findRendition(title: Title, id: string): Rendition | undefined {
  return title.rungs.find((rung) => rung.id === id) ?? title.audio.find((track) => track.id === id);
}

function cutsOf(title: Title, rendition: Rendition): number[] {
  return rendition.kind === 'remux' ? rendition.cutTicks : title.cutTicks;
}

export function segmentCount(title: Title, rendition: Rendition): number {
  return cutsOf(title, rendition).length - 1;
}

export function segmentRange(title: Title, rendition: Rendition, index: number): SegmentRange {
  const cuts = cutsOf(title, rendition);
  const startTicks = cuts[index];
  const endTicks = cuts[index + 1];
  if (startTicks === undefined || endTicks === undefined) {
    throw new RangeError(`Rendition ${rendition.id} has no segment ${index}`);
  }
  return { startTicks, endTicks, isFirst: index === 0, isLast: index === cuts.length - 2 };
}

/** The segment of a rendition that is playing at a time. */
export function segmentAt(title: Title, rendition: Rendition, ticks: number): number {
  return lastAtOrBefore(cutsOf(title, rendition), ticks, (cut) => cut);
}

/** Encoded frames lie on a grid from time 0; copied ones keep the source's, so that lips stay in sync. */
export function sampleRange(track: AudioTrack, range: SegmentRange): SampleRange {
  const phase = track.copied ? track.lattice.phase : 0;
  const frameAt = (ticks: number) => (toSamples(ticks, track.sampleRate) - phase) / AAC_FRAME_SAMPLES;
  const first = range.isFirst ? 0 : Math.round(frameAt(range.startTicks));
  const end = range.isLast ? Math.ceil(frameAt(range.endTicks) - 0.01) : Math.round(frameAt(range.endTicks));
  return {
    startSample: phase + first * AAC_FRAME_SAMPLES,
    endSample: phase + Math.max(end, first + 1) * AAC_FRAME_SAMPLES,
  };
}

export function segmentSeconds(title: Title, rendition: Rendition, index: number): number {
  const range = segmentRange(title, rendition, index);
  if (rendition.kind !== 'audio') {
    return toSeconds(range.endTicks - range.startTicks);
  }
  const { startSample, endSample } = sampleRange(rendition, range);
  return (endSample - startSample) / rendition.sampleRate;
}
