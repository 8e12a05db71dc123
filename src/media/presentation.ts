import { planAudioRenditions } from './audio-renditions.js';
import { planCopiedRung } from './copied-rung.js';
import type { EncodingProfile } from './encoding-profile.js';
import { isExtra } from './renditions.js';
import { revisionSuffix } from './revisions.js';
import type { ByteMap, SourceInfo } from './source-info.js';
import { toTicks } from './ticks.js';
import { cutTimeline, lastAtOrBefore, shortestSpanSeconds, type Timeline } from './timeline.js';
import type { ProbeResult, Rung, Title } from './title.js';

/** How one viewer's presentation differs from the full one. Its renditions stay the same, and share the cache. */
export interface PresentationOptions {
  /** The rungs to offer. By default, all. */
  rungIds?: readonly string[];
}

/** A timeline grows with the title, and every request for a manifest is presented. */
const fullPresentations = new WeakMap<ProbeResult, { profile: EncodingProfile; title: Title }>();

/**
 * Makes the timeline and the renditions on offer, without reading the source.
 * @param profile The one that the probe ran under, which its encoded rungs were planned for.
 */
export function present(
  probe: ProbeResult,
  profile: EncodingProfile,
  { rungIds }: PresentationOptions = {},
): Title {
  const known = fullPresentations.get(probe);
  const title = known?.profile === profile ? known.title : presentInFull(probe, profile);
  fullPresentations.set(probe, { profile, title });
  if (!rungIds) {
    return title;
  }
  const rungs = title.rungs.filter(({ id }) => rungIds.includes(id));
  const hasCopy = rungs.some(({ kind }) => kind === 'remux');
  return { ...title, rungs, alignedTicks: hasCopy ? title.alignedTicks : undefined };
}

export function planTimeline(
  { range, keyframeTicks, video }: Pick<SourceInfo, 'range' | 'keyframeTicks' | 'video'>,
  profile: EncodingProfile,
): Timeline {
  return cutTimeline(range, keyframeTicks, toTicks(profile.segmentSeconds), video?.frameTicks ?? 1);
}

function presentInFull(probe: ProbeResult, profile: EncodingProfile): Title {
  const { container, seekPoints, byteMap, video, audio, text } = probe.source;
  const timeline = planTimeline(probe.source, profile);
  const { boundaryTicks } = timeline;
  const remux = planCopiedRung(probe, timeline, profile);
  const rungs: Rung[] = [...(remux ? [remux] : []), ...probe.encodedRungs, ...(probe.extraRungs ?? [])];
  return {
    probe,
    container,
    boundaryTicks,
    shortestSegmentSeconds: shortestSpanSeconds(boundaryTicks),
    alignedTicks:
      remux && remux.boundaryTicks.length < boundaryTicks.length ? remux.boundaryTicks : undefined,
    boundaryBytes: byteMap && boundaryTicks.map((ticks) => byteAt(byteMap, ticks)),
    seekPoints,
    video,
    rungs: rungs.toSorted((one, other) => Number(isExtra(one)) - Number(isExtra(other))),
    audio: planAudioRenditions(audio, container),
    text: text.map((track, ordinal) => ({
      ...track,
      kind: 'text',
      id: `s${ordinal}${revisionSuffix(container, track)}`,
    })),
  };
}

function byteAt(map: ByteMap, ticks: number): number {
  return map.bytes[lastAtOrBefore(map.ticks, ticks, (each) => each)] ?? 0;
}
