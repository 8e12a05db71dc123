import type { Frame } from 'node-av/lib';
import { Problem } from '../../../problem.js';
import { opensClip } from '../../clip.js';
import { decodeLead } from '../../cmaf/decode-times.js';
import { VideoFragmenter } from '../../cmaf/video-fragments.js';
import type { SegmentOutcome, VideoJob } from '../../job.js';
import { frameStepOf } from '../../ladder.js';
import type { SegmentRange } from '../../renditions.js';
import { toTicks } from '../../ticks.js';
import { LIBAV_VIDEO_CODECS } from '../codecs.js';
import type { JobContext, Steps } from '../steps.js';
import type { DecodedFrame } from './deinterlacer.js';
import { isDropped, willBeDropped } from './dropped-frames.js';
import type { VideoReader } from './video-reader.js';

/** A segment begins with the first frame this soon after its boundary, or else repeats the one on show. */
const BOUNDARY_TOLERANCE_TICKS = toTicks(0.05);
/** An index can end a little before the frames do. */
const LAST_SEGMENT_OVERRUN_TICKS = toTicks(1);
/** A frame held longer than this over undecodable packets is a stand-in. */
const CONCEALMENT_TICKS = toTicks(0.5);

/** Scaling down to this share of the pixels smooths block edges as well as the decoder would. */
const HASTY_PIXEL_SHARE = 0.5;

interface FrameSink {
  show(decoded: DecodedFrame, ticks: number): void;
  /** Adds a frame's captions to the frame on show, which is itself or the one that stays in its place. */
  caption(decoded: DecodedFrame): void;
}

/** Both neighbours of a boundary apply this to the same frame, so they meet exactly. */
function boundaryAt(boundaryTicks: number, nextTicks: number | undefined): number {
  return nextTicks !== undefined && nextTicks - boundaryTicks < BOUNDARY_TOLERANCE_TICKS
    ? nextTicks
    : boundaryTicks;
}

/** The last edge of a clip may be too short to have a frame of its own. */
function beginsSegment({ startTicks, endTicks, cutsEnd }: SegmentRange, ticks: number | undefined): boolean {
  return ticks === boundaryAt(startTicks, ticks) && !(cutsEnd && ticks >= endTicks);
}

/** Hands each of a segment's frames, at its rung's size, to a function that may not keep it. */
export type FrameSource = (
  visit: (frame: Frame, captions: Buffer | undefined) => void,
) => Steps<{ endTicks: number; concealed: boolean }>;

export function* encodeVideo(job: VideoJob, reader: VideoReader, context: JobContext): Steps<SegmentOutcome> {
  const input = job.derivedFrom?.rung ?? job.video.coded;
  const isHasty = job.rung.width * job.rung.height <= HASTY_PIXEL_SHARE * input.width * input.height;
  yield* reader.moveTo(job, context.threads, isHasty);
  return yield* encodeFrames(job, scaledFrames(job, reader, context.threads), context);
}

export function* encodeFrames(
  job: VideoJob,
  frames: FrameSource,
  context: JobContext,
): Steps<SegmentOutcome> {
  const encoder = LIBAV_VIDEO_CODECS[job.rung.codec].openEncoder(job.rung, job.video, context.threads);
  const lead = decodeLead(encoder.reorderDepth, job.video.frameTicks * frameStepOf(job.rung.encoding));
  const fragments = new VideoFragmenter(job.index, context.sendFragment, lead, encoder.hasOwnParameterSets);
  try {
    const { endTicks, concealed } = yield* frames((frame, captions) => {
      fragments.expect(Number(frame.pts));
      fragments.add(encoder.push(frame, captions));
    });
    for (const packet of encoder.drain?.() ?? []) {
      fragments.add([packet]);
      yield;
    }
    fragments.finish(encoder.drain ? [] : encoder.push(null), endTicks);
    return { kind: 'segment', making: job.derivedFrom ? 'derived' : 'transcode', concealed };
  } finally {
    encoder.close();
  }
}

/** @param reader At the start of the job's range. */
export function scaledFrames(job: VideoJob, reader: VideoReader, threads: number): FrameSource {
  return function* (visit) {
    const scaler = reader.scalerFor(job, threads);
    const hasCaptions = job.video.captionChannels !== undefined;
    let onShow: { frame: Frame; captions: Buffer[] } | undefined;
    const visitOnShow = () => {
      if (onShow) {
        visit(onShow.frame, hasCaptions ? Buffer.concat(onShow.captions) : undefined);
        onShow.frame.free();
        onShow = undefined;
      }
    };
    const sink: FrameSink = {
      show(decoded, ticks) {
        visitOnShow();
        onShow = { frame: scaler.scale(decoded.frame, ticks), captions: [] };
        // With captions it has to wait for those of the frames that are dropped after it.
        if (!hasCaptions) {
          visitOnShow();
        }
      },
      caption({ captions }) {
        if (captions) {
          onShow?.captions.push(captions);
        }
      },
    };
    try {
      const shown = yield* showFrames(job, reader, sink);
      visitOnShow();
      return shown;
    } finally {
      onShow?.frame.free();
    }
  };
}

/** Shows each frame of the segment, and at least one. */
function* showFrames(
  { range, rung, video }: VideoJob,
  reader: VideoReader,
  sink: FrameSink,
): Steps<{ endTicks: number; concealed: boolean }> {
  const limitTicks = range.endTicks + (range.isLast ? LAST_SEGMENT_OVERRUN_TICKS : 0);
  const rate = { frameStep: frameStepOf(rung.encoding), frameTicks: video.frameTicks };
  const followsLongLoss = (next: DecodedFrame | undefined) =>
    reader.hasLossAhead &&
    (next?.ticks ?? range.endTicks) - (reader.shown?.ticks ?? range.startTicks) > CONCEALMENT_TICKS;
  let next = yield* reader.peek();
  let concealed = followsLongLoss(next);
  let lastTicks = -Infinity;
  const opening = range.cutsStart && next && opensClip(range, next.ticks) ? next : undefined;
  if (range.cutsStart ? !opening : !beginsSegment(range, next?.ticks)) {
    // Before the first frame of a title whose audio starts earlier, that frame is held.
    const held = reader.shown ?? next;
    if (!held) {
      throw new Problem('damaged', 'No frame could be decoded for this part of the file.');
    }
    sink.show(held, range.startTicks);
    lastTicks = range.startTicks;
  }
  // A dropped frame's captions are still needed.
  if (next && rate.frameStep > 1 && !video.captionChannels) {
    const start = { firstTicks: next.ticks, keptTicks: lastTicks };
    reader.skipWhere((packetTicks, ticks) => willBeDropped(rate, start, range.endTicks, packetTicks, ticks));
  }
  while (next && next.ticks < limitTicks) {
    const decoded = next;
    reader.take();
    next = yield* reader.peek();
    concealed ||= followsLongLoss(next);
    // The last frame is kept, unless that would take the rung past 60 frames a second.
    const lastEndTicks = rung.encoding.frameStep
      ? (reader.endTicks ?? decoded.ticks + video.frameTicks)
      : Infinity;
    if (!isDropped(rate, lastTicks, next?.ticks ?? lastEndTicks)) {
      sink.show(decoded, decoded === opening ? range.startTicks : decoded.ticks);
      lastTicks = decoded.ticks;
    }
    sink.caption(decoded);
    yield;
  }
  if (range.isLast) {
    const overran = lastTicks >= range.endTicks;
    return { endTicks: overran ? lastTicks + Math.round(video.frameTicks) : range.endTicks, concealed };
  }
  reader.positionTicks = range.endTicks;
  const endTicks = range.cutsEnd
    ? range.endTicks
    : boundaryAt(range.endTicks, next?.ticks ?? reader.endTicks);
  return { endTicks, concealed };
}
