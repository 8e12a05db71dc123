import { Problem } from '../../../problem.js';
import { VideoFragmenter } from '../../cmaf/video-fragments.js';
import type { SegmentOutcome, VideoJob } from '../../job.js';
import { LIBAV_VIDEO_CODECS } from '../codecs.js';
import type { JobContext, Steps } from '../steps.js';
import type { VideoReader } from './video-reader.js';

/** The frame that is on show at the start of the range, as a segment of one sample. */
export function* encodeIFrame(
  job: VideoJob,
  reader: VideoReader,
  context: JobContext,
): Steps<SegmentOutcome> {
  const { startTicks, endTicks } = job.range;
  yield* reader.moveTo(job, context.threads, true);
  const next = yield* reader.peek();
  const decoded = next && next.ticks < startTicks + job.video.frameTicks / 2 ? next : (reader.shown ?? next);
  if (!decoded) {
    throw new Problem('damaged', 'No frame could be decoded for this part of the file.');
  }
  const frame = reader.scalerFor(job, context.threads).scale(decoded.frame, startTicks);
  const encoder = LIBAV_VIDEO_CODECS[job.rung.codec].openEncoder(job.rung, job.video, 1);
  try {
    const fragments = new VideoFragmenter(job.index, context.sendFragment);
    fragments.expect(startTicks);
    fragments.finish([...encoder.push(frame), ...encoder.push(null)], endTicks);
    return { kind: 'segment', making: 'transcode', concealed: reader.hasLossAhead };
  } finally {
    frame.free();
    encoder.close();
  }
}
