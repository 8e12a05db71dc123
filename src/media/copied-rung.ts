import { CORE_COPY_ID, extraCopyId } from './codecs/rendition-ids.js';
import { isSameColour, UNSPECIFIED_COLOUR } from './colour.js';
import type { EncodingProfile } from './encoding-profile.js';
import { encodingWithin, type LadderFacts } from './ladder.js';
import { revisionSuffix } from './revisions.js';
import type { SourceInfo, VideoCopy, VideoTrack } from './source-info.js';
import { copyBoundaries, shortestSpanSeconds, suitsRemux, type Timeline } from './timeline.js';
import type { ProbeResult, RemuxRung } from './title.js';

/** Past this, a segment of twelve seconds no longer fits a browser's buffer. */
const MAX_CORE_BITS_PER_SECOND = 80_000_000;
/** In a core copy a stand-in is a surprise, and must look no worse than the best encoded rung. */
const STAND_IN_HEADROOM = 1.2;
/** In an extra copy it is foreseen, and keeps to the rate that is declared unless that is under this. */
const MIN_STAND_IN_BITS_PER_SECOND = 250_000;

/** Whether the copy can be the top of the ladder, unless it is withheld. */
export function topsLadder(copy: VideoCopy | undefined, timeline: Timeline): copy is VideoCopy {
  return copy !== undefined && suitsRemux(timeline) && copy.peakBitsPerSecond <= MAX_CORE_BITS_PER_SECOND;
}

export function ladderFacts({ videoCopy }: SourceInfo, video: VideoTrack, timeline: Timeline): LadderFacts {
  return {
    displayed: video.displayed,
    frameTicks: video.frameTicks,
    shortestSegmentSeconds: shortestSpanSeconds(timeline.boundaryTicks),
    isRemuxWithheld: videoCopy?.isWithheld,
    remuxBitsPerSecond: topsLadder(videoCopy, timeline) ? videoCopy.peakBitsPerSecond : undefined,
    hasCaptions: video.captionChannels !== undefined,
  };
}

export function planCopiedRung(
  { source, encodedRungs }: ProbeResult,
  timeline: Timeline,
  profile: EncodingProfile,
): RemuxRung | undefined {
  const { container, video, videoCopy, extraCopy } = source;
  const core = topsLadder(videoCopy, timeline) && !videoCopy.isWithheld ? videoCopy : undefined;
  const copy = core ?? extraCopy;
  if (!video || !copy) {
    return undefined;
  }
  const leastBitsPerSecond = core
    ? STAND_IN_HEADROOM * (encodedRungs[0]?.peakBitsPerSecond ?? 0)
    : MIN_STAND_IN_BITS_PER_SECOND;
  const peakBitsPerSecond = Math.ceil(Math.max(copy.peakBitsPerSecond, leastBitsPerSecond));
  const rung: RemuxRung = {
    kind: 'remux',
    id: CORE_COPY_ID + revisionSuffix(container, core),
    codec: copy.codec,
    ...video.coded,
    peakBitsPerSecond,
    config: copy.config,
    colour: core?.colour,
    encoding: encodingWithin(peakBitsPerSecond, ladderFacts(source, video, timeline), profile),
    boundaryTicks: timeline.keyBoundaryTicks,
    measured: { ...copy, peakBitsPerSecond: core?.ownPeakBitsPerSecond ?? copy.peakBitsPerSecond },
  };
  if (core || !extraCopy) {
    return rung;
  }
  const { codec, format, rotation, hdr } = extraCopy;
  return {
    ...rung,
    id: extraCopyId(codec) + revisionSuffix(container),
    colour: isSameColour(format.colour, UNSPECIFIED_COLOUR) ? undefined : format.colour,
    picture: { format, rotation, hdr },
    boundaryTicks: copyBoundaries(timeline),
  };
}
