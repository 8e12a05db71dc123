import { isProblem } from '../../../problem.js';
import { FRAGMENT_HEADER_BYTES } from '../../cmaf/fragment.js';
import { planCopiedRung, topsLadder } from '../../copied-rung.js';
import type { CopyObstacle } from '../../copy-obstacles.js';
import type { EncodingProfile } from '../../encoding-profile.js';
import { type Gop, spanBytes, type TrackIndex } from '../../index/gops.js';
import { planTimeline } from '../../presentation.js';
import type { SourceInfo, VideoCopy } from '../../source-info.js';
import { toSeconds } from '../../ticks.js';
import { copyBoundaries, lastAtOrBefore, spans, suitsRemux, type Timeline } from '../../timeline.js';
import type { ProbeResult } from '../../title.js';
import { LIBAV_VIDEO_CODECS } from '../codecs.js';
import { standInSource } from '../video/stand-in.js';
import type { CopyCandidate } from './copy-check.js';
import type { VideoFacts } from './video-head.js';

/** A browser's buffer holds little more. */
const MAX_SEGMENT_BYTES = 125e6;
/** With more to encode than this, a copy would cost about what an encoded rung does. */
const MAX_ENCODED_SHARE = 0.5;
/** The revision since which a stream that is too fast, or joined from unlike ones, is withheld. */
const WITHHELD = { revision: 2, isWithheld: true };

type Copies = Pick<SourceInfo, 'videoCopy' | 'extraCopy' | 'copyObstacle'>;

/** @param index Its GOPs are in the title's time, as is `startTicks`, the video's. */
export function describeCopies(
  { copy, copyObstacle }: VideoFacts,
  index: TrackIndex,
  startTicks: number,
  timeline: Timeline,
): Copies {
  const { gops, isClean, obstacle } = index;
  if (!copy || obstacle) {
    return { copyObstacle: copyObstacle ?? obstacle };
  }
  const isCore = copy.codec === 'h264' && !copy.picture.rotation && isClean && gops[0]?.ticks === startTicks;
  const videoCopy: VideoCopy | undefined = isCore
    ? {
        codec: 'h264',
        config: copy.config.toString('base64'),
        ...coreRates(gops, timeline.keyBoundaryTicks),
        ...(copyObstacle && WITHHELD),
      }
    : undefined;
  return copyObstacle || topsLadder(videoCopy, timeline)
    ? { videoCopy, copyObstacle }
    : { videoCopy, ...describeExtraCopy(copy, gops, timeline) };
}

function describeExtraCopy(
  { codec, config, picture }: CopyCandidate,
  gops: Gop[],
  timeline: Timeline,
): Copies {
  const { keyBoundaryTicks } = timeline;
  const share = encodedShare(gops, timeline);
  const copyObstacle = obstacleTo(share, gops, timeline);
  const extraCopy = {
    codec,
    config: config.toString('base64'),
    ...picture,
    ...measureRates(withoutAudio(gops), keyBoundaryTicks),
    hasStandIns: share > 0 || gops.some(({ needsEncoding }) => needsEncoding) || undefined,
  };
  return copyObstacle ? { copyObstacle } : { extraCopy };
}

function obstacleTo(share: number, gops: readonly Gop[], timeline: Timeline): CopyObstacle | undefined {
  const { keyBoundaryTicks } = timeline;
  if (share <= MAX_ENCODED_SHARE) {
    return spanBytes(gops, keyBoundaryTicks).some((bytes) => bytes > MAX_SEGMENT_BYTES)
      ? 'bit-rate'
      : undefined;
  }
  if (!suitsRemux(timeline)) {
    return 'long-gops';
  }
  return (gops[0]?.ticks ?? Infinity) < (keyBoundaryTicks[0] ?? 0) ? 'edit-list' : 'keyframes';
}

/** Of the title's time: the GOPs that are known not to be copyable, and those that a segment boundary runs through. */
function encodedShare(gops: readonly Gop[], timeline: Timeline): number {
  const boundaries = copyBoundaries(timeline);
  const [startTicks = 0, endTicks = 0] = [boundaries[0], boundaries.at(-1)];
  const segmentAt = (ticks: number) => lastAtOrBefore(boundaries, ticks, (boundary) => boundary);
  const copiedTicks = gops.reduce((sum, gop, nth) => {
    const from = nth === 0 ? startTicks : Math.max(startTicks, gop.ticks);
    const to = Math.min(endTicks, gops[nth + 1]?.ticks ?? endTicks);
    // Where an edit list cuts the last one short, only a few frames are encoded.
    const isCopied = !gop.needsEncoding || (nth === gops.length - 1 && gop.ticks >= startTicks);
    return from < to && isCopied && segmentAt(from) === segmentAt(to - 1) ? sum + to - from : sum;
  }, 0);
  return 1 - copiedTicks / (endTicks - startTicks);
}

function withoutAudio(gops: readonly Gop[]): Gop[] {
  return gops.map((gop) => ({ ...gop, sizeBytes: gop.sizeBytes - (gop.audioBytes ?? 0) }));
}

function coreRates(gops: readonly Gop[], boundaryTicks: readonly number[]) {
  const own = measureRates(withoutAudio(gops), boundaryTicks);
  const { peakBitsPerSecond } = measureRates(gops, boundaryTicks);
  return { ...own, peakBitsPerSecond, ownPeakBitsPerSecond: own.peakBitsPerSecond };
}

function measureRates(gops: readonly Gop[], boundaryTicks: readonly number[]) {
  const boxed = gops.map((gop) => ({ ...gop, sizeBytes: gop.sizeBytes + FRAGMENT_HEADER_BYTES }));
  const bytes = spanBytes(boxed, boundaryTicks);
  const seconds = spans(boundaryTicks).map(({ startTicks, endTicks }) => toSeconds(endTicks - startTicks));
  const sum = (values: number[]) => values.reduce((total, value) => total + value, 0);
  const peak = bytes.reduce((most, each, nth) => Math.max(most, (8 * each) / (seconds[nth] ?? 1)), 0);
  return {
    peakBitsPerSecond: Math.ceil(peak),
    averageBitsPerSecond: Math.ceil((8 * sum(bytes)) / sum(seconds)),
  };
}

/** Where a codec's samples may not carry parameter sets, adds those of the GOPs that will be encoded to the copy's. */
export function declareStandIns(probe: ProbeResult, profile: EncodingProfile): ProbeResult {
  const { source } = probe;
  const { video, extraCopy } = source;
  const codec = extraCopy?.hasStandIns ? LIBAV_VIDEO_CODECS[extraCopy.codec] : undefined;
  const rung = codec?.declaresStandIns && planCopiedRung(probe, planTimeline(source, profile), profile);
  if (!video || !extraCopy || !codec || !rung) {
    return probe;
  }
  try {
    const encoder = codec.openEncoder(rung, standInSource(video, rung), 1);
    encoder.close();
    return { ...probe, source: { ...source, extraCopy: { ...extraCopy, config: encoder.config } } };
  } catch (error) {
    // The encoder does not take such frames, and the H.264 ladder still plays.
    if (isProblem(error, 'damaged')) {
      return { ...probe, source: { ...source, extraCopy: undefined, copyObstacle: 'format' } };
    }
    throw error;
  }
}
