import { audioRenditionId, remuxRungId } from './codecs/rendition-ids.js';
import { AUDIO_CODECS, ENCODED_AUDIO_CODECS } from './codecs/table.js';
import type { EncodingProfile } from './encoding-profile.js';
import { encodingWithin, type LadderFacts } from './ladder.js';
import { revisionSuffix } from './revisions.js';
import type { ByteMap, Container, SourceAudio, SourceInfo, VideoTrack } from './source-info.js';
import { toTicks } from './ticks.js';
import { cutTimeline, lastAtOrBefore, shortestSpanSeconds, suitsRemux, type Timeline } from './timeline.js';
import type { AudioTrack, ProbeResult, RemuxRung, Rung, Title } from './title.js';

/** Past this, a segment of twelve seconds no longer fits a browser's buffer. */
const MAX_REMUX_BITS_PER_SECOND = 80_000_000;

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
  return rungIds ? { ...title, rungs: title.rungs.filter(({ id }) => rungIds.includes(id)) } : title;
}

export function planTimeline(
  { range, keyframeTicks, video }: Pick<SourceInfo, 'range' | 'keyframeTicks' | 'video'>,
  profile: EncodingProfile,
): Timeline {
  return cutTimeline(range, keyframeTicks, toTicks(profile.segmentSeconds), video?.frameTicks ?? 1);
}

export function ladderFacts({ videoCopy }: SourceInfo, video: VideoTrack, timeline: Timeline): LadderFacts {
  const peak = videoCopy && suitsRemux(timeline) ? videoCopy.peakBitsPerSecond : Infinity;
  return {
    displayed: video.displayed,
    frameTicks: video.frameTicks,
    shortestSegmentSeconds: shortestSpanSeconds(timeline.boundaryTicks),
    remuxBitsPerSecond: peak <= MAX_REMUX_BITS_PER_SECOND ? peak : undefined,
    isRemuxWithheld: videoCopy?.isWithheld,
    hasCaptions: video.captionChannels !== undefined,
  };
}

function presentInFull(probe: ProbeResult, profile: EncodingProfile): Title {
  const { container, seekPoints, byteMap, video, audio, text } = probe.source;
  const timeline = planTimeline(probe.source, profile);
  const { boundaryTicks } = timeline;
  const remux = planRemuxRung(probe, timeline, profile);
  const rungs: Rung[] = remux ? [remux, ...probe.encodedRungs] : probe.encodedRungs;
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
    rungs,
    audio: audio.flatMap((track, ordinal) => planAudioRenditions(track, ordinal, container)),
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

function planRemuxRung(
  { source, encodedRungs }: ProbeResult,
  timeline: Timeline,
  profile: EncodingProfile,
): RemuxRung | undefined {
  const { video, videoCopy } = source;
  if (!video || !videoCopy || videoCopy.isWithheld) {
    return undefined;
  }
  const facts = ladderFacts(source, video, timeline);
  if (facts.remuxBitsPerSecond === undefined) {
    return undefined;
  }
  // A GOP that has to be encoded instead must look no worse than the best encoded rung.
  const declared = Math.ceil(
    Math.max(facts.remuxBitsPerSecond, 1.2 * (encodedRungs[0]?.peakBitsPerSecond ?? 0)),
  );
  return {
    kind: 'remux',
    id: remuxRungId(videoCopy.codec) + revisionSuffix(source.container, videoCopy),
    codec: videoCopy.codec,
    ...video.coded,
    peakBitsPerSecond: declared,
    config: videoCopy.config,
    colour: videoCopy.colour,
    encoding: encodingWithin(declared, facts, profile),
    boundaryTicks: timeline.keyBoundaryTicks,
    measured: videoCopy,
  };
}

/** One for each codec that is encoded, and one for the source's own if that is another and can be copied. */
function planAudioRenditions(
  { copy, ...track }: SourceAudio,
  ordinal: number,
  container: Container,
): AudioTrack[] {
  const codecs = new Set(copy ? [...ENCODED_AUDIO_CODECS, copy.codec] : ENCODED_AUDIO_CODECS);
  return [...codecs].map((codec) => {
    const entry = AUDIO_CODECS[codec];
    const copied = codec === copy?.codec;
    return {
      ...track,
      kind: 'audio',
      id: audioRenditionId(ordinal, codec) + revisionSuffix(container, track),
      codec,
      channels: entry.channels,
      sampleRate: entry.sampleRateFor(track.sourceRate),
      copied,
      peakBitsPerSecond: copied ? copy.peakBitsPerSecond : entry.encodedPeakBitsPerSecond,
    };
  });
}
