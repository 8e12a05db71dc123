import type { SourceBytes } from '../../index/bytes.js';
import type { TrackIndex } from '../../index/gops.js';
import { frameStepWithinLimit } from '../../ladder.js';
import { revisedTo } from '../../revisions.js';
import type { Size, VideoTrack } from '../../source-info.js';
import type { Demuxer } from '../libav/demuxer.js';
import type { Steps } from '../steps.js';
import { turnsSideways } from '../video/appearance.js';
import { statedFieldOrder } from './interlacing.js';
import { type FrameShape, type KeyframeSurvey, surveyKeyframes } from './keyframe-survey.js';
import { canCloseGops } from './open-gops.js';
import type { VideoFacts } from './video-head.js';

/** A larger size that is shown for less of the time is not worth upscaling all the rest. */
const MIN_LARGER_SHARE = 0.1;
/** With fewer pixels than this many times the first frame's, it would not make a rung of its own. */
const MIN_LARGER_PIXELS = 1.3;
/** Shapes that differ by less are stretched to fit each other. */
const MIN_OTHER_ASPECT = 0.05;

export interface IndexedVideo {
  index: TrackIndex;
  isScanned: boolean;
  seeksByByte: boolean;
}

/** Corrects what a video's first frames suggest by what the container and the rest of the video say. */
export function* describeWholeVideo(
  demuxer: Demuxer,
  bytes: SourceBytes,
  video: VideoFacts,
  { index, isScanned, seeksByByte }: IndexedVideo,
): Steps<VideoFacts> {
  const survey = yield* surveyKeyframes(demuxer, video, index, seeksByByte);
  const track = { ...video.track, captionChannels: video.captions.channels(isScanned) };

  const larger = track.crop || track.interlacing ? undefined : largerShape(survey, track.coded);
  if (larger) {
    Object.assign(track, resized(track, larger), revisedTo(2, track));
  }
  const prevailing = track.crop || track.interlacing || larger ? undefined : prevailingShape(survey, track);
  if (prevailing) {
    Object.assign(track, reshaped(track, prevailing), revisedTo(3, track));
  }
  const stated = video.mayBeInterlaced ? statedFieldOrder(bytes, demuxer.format, track.stream) : undefined;
  if (stated) {
    track.interlacing = stated;
    Object.assign(track, revisedTo(2, track));
  }
  const isTooFast = frameStepWithinLimit(track.frameTicks) > 1;
  if (isTooFast || track.captionChannels) {
    track.rungRevision = 2;
  }

  if (video.copy && (larger || prevailing || stated)) {
    return { ...video, track, copy: undefined, copyObstacle: stated ? 'interlaced' : 'changes' };
  }
  // A scan has held every keyframe against the init segment already.
  if (video.copy && (isTooFast || (survey.isJoined && !isScanned))) {
    return { ...video, track, copyObstacle: isTooFast ? 'frame-rate' : 'changes' };
  }
  const mayBeOpen =
    video.copy && !index.isClean && !index.obstacle && index.gops.length > 1 ? video.copy : undefined;
  if (mayBeOpen && !(yield* canCloseGops(demuxer, track.stream, mayBeOpen, index.gops, seeksByByte))) {
    return { ...video, track, copy: undefined, copyObstacle: 'keyframes' };
  }
  return { ...video, track };
}

/** The largest shape that the video reaches or passes for a fair share of its time, if the first is clearly smaller. */
function largerShape({ stretches }: KeyframeSurvey, first: Size): FrameShape | undefined {
  const pixels = ({ width, height }: Size) => width * height;
  const totalTicks = stretches.reduce((sum, { durationTicks }) => sum + durationTicks, 0);
  let ticks = 0;
  for (const { shape, durationTicks } of stretches.toSorted((a, b) => pixels(b.shape) - pixels(a.shape))) {
    ticks += durationTicks;
    if (ticks >= MIN_LARGER_SHARE * totalTicks) {
      return pixels(shape) >= MIN_LARGER_PIXELS * pixels(first) ? shape : undefined;
    }
  }
  return undefined;
}

/** The shape that the video has for most of its time, if it begins in another that is no larger. */
function prevailingShape({ stretches }: KeyframeSurvey, first: VideoTrack): FrameShape | undefined {
  const ticksOf = (some: typeof stretches) => some.reduce((sum, { durationTicks }) => sum + durationTicks, 0);
  const others = stretches.filter(
    ({ shape }) =>
      !isSameAspect(shape.aspect, first.bitstreamAspect) &&
      shape.width * shape.height >= first.coded.width * first.coded.height,
  );
  return others.find(({ shape }) => {
    const alike = others.filter((other) => isSameAspect(other.shape.aspect, shape.aspect));
    return ticksOf(alike) > ticksOf(stretches) / 2;
  })?.shape;
}

function isSameAspect(one: number, other: number): boolean {
  return Math.abs(one / other - 1) < MIN_OTHER_ASPECT;
}

/** A container that states the prevailing shape does not stretch it any further. */
function reshaped(track: VideoTrack, shape: FrameShape): ReturnType<typeof resized> {
  const { width, height } = track.displayed;
  const aspect = turnsSideways(track.orientation) ? height / width : width / height;
  return resized(isSameAspect(aspect, shape.aspect) ? { ...track, bitstreamAspect: aspect } : track, shape);
}

function resized(
  { displayed, orientation, bitstreamAspect }: VideoTrack,
  { width, height, aspect }: FrameShape,
): Pick<VideoTrack, 'coded' | 'displayed' | 'bitstreamAspect'> {
  const turned = (size: Size) =>
    turnsSideways(orientation) ? { width: size.height, height: size.width } : size;
  const first = turned(displayed);
  // Whatever stretch the container adds to the bitstream's own shape applies here too.
  const stretch = first.width / first.height / bitstreamAspect;
  return {
    coded: { width, height },
    displayed: turned({
      width: Math.round(height * aspect * (Math.abs(stretch - 1) < 0.01 ? 1 : stretch)),
      height,
    }),
    bitstreamAspect: aspect,
  };
}
