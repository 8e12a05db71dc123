import { FRAGMENT_HEADER_BYTES } from '../../cmaf/fragment.js';
import { remuxRungId } from '../../codecs/rendition-ids.js';
import { LADDER_CODECS, type VideoCodecName } from '../../codecs/table.js';
import type { EncodingProfile } from '../../encoding-profile.js';
import { type Gop, peakBitsPerSecond } from '../../index/gops.js';
import { encodingWithin, type LadderFacts, planLadder } from '../../ladder.js';
import { toSeconds } from '../../ticks.js';
import { spans, suitsRemux, type Timeline } from '../../timeline.js';
import type { EncodedRung, Rung, VideoTrack } from '../../title.js';
import { LIBAV_VIDEO_CODECS } from '../codecs.js';

/** Past this, a segment of twelve seconds no longer fits a browser's buffer. */
const MAX_REMUX_BITS_PER_SECOND = 80_000_000;

/** The source's stream with its GOPs, if they are all clean. */
export interface RemuxCandidate {
  codec: VideoCodecName;
  config: Buffer;
  gops: readonly Gop[];
}

/** Settles the ladder, with each rung's parameter sets, so that init segments need no job. */
export function buildRungs(
  video: VideoTrack,
  timeline: Timeline,
  candidate: RemuxCandidate | undefined,
  profile: EncodingProfile,
): Rung[] {
  const gops = candidate?.gops.map((gop) => ({
    ...gop,
    sizeBytes: gop.sizeBytes + FRAGMENT_HEADER_BYTES,
  }));
  const peak = gops && suitsRemux(timeline) ? peakBitsPerSecond(gops, timeline.keyBoundaryTicks) : Infinity;
  const shortestTicks = spans(timeline.cutTicks).reduce(
    (shortest, span) => Math.min(shortest, span.endTicks - span.startTicks),
    Infinity,
  );
  const facts: LadderFacts = {
    displayed: video.displayed,
    frameTicks: video.frameTicks,
    shortestSegmentSeconds: toSeconds(shortestTicks),
    remuxBitsPerSecond: peak <= MAX_REMUX_BITS_PER_SECOND ? peak : undefined,
  };
  const encoded = LADDER_CODECS.flatMap((codec) => planLadder(facts, profile, codec)).map(
    (planned): EncodedRung => {
      const encoder = LIBAV_VIDEO_CODECS[planned.codec].openEncoder(planned, video, 1);
      encoder.close();
      return { kind: 'encoded', ...planned, config: encoder.config };
    },
  );
  if (!candidate || facts.remuxBitsPerSecond === undefined) {
    return encoded;
  }
  // Players take the variant with the most bandwidth for the best.
  const declared = Math.ceil(Math.max(peak, 1.2 * (encoded[0]?.peakBitsPerSecond ?? 0)));
  const remux: Rung = {
    kind: 'remux',
    id: remuxRungId(candidate.codec),
    codec: candidate.codec,
    ...video.coded,
    peakBitsPerSecond: declared,
    config: candidate.config.toString('base64'),
    encoding: encodingWithin(declared, facts, profile),
    cutTicks: timeline.keyBoundaryTicks,
  };
  return [remux, ...encoded];
}
