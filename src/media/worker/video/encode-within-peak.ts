import type { SegmentOutcome, VideoJob } from '../../job.js';
import { toSeconds } from '../../ticks.js';
import { LIBAV_VIDEO_CODECS } from '../codecs.js';
import type { JobContext, Steps } from '../steps.js';
import { encodeVideo } from './encode-video.js';
import type { VideoReader } from './video-reader.js';

/** A lower cap mends a near miss. Heavy noise passes any cap at the coarsest quantizer, and has to be blurred away. */
const RETRIES = [
  { rateShare: 0.6, blur: undefined },
  { rateShare: 0.6, blur: 4 },
  { rateShare: 0.6, blur: 16 },
];

/** Where the encoder cannot be held to the rung's peak rate, a segment is sent only once it is seen to fit. */
export function* encodeWithinPeak(
  job: VideoJob,
  reader: VideoReader,
  context: JobContext,
): Steps<SegmentOutcome> {
  const { rung, range } = job;
  if (!LIBAV_VIDEO_CODECS[rung.codec].overshoots) {
    return yield* encodeVideo(job, reader, context);
  }
  const { maxBitsPerSecond, bufferBits } = rung.encoding;
  // As in the ladder's plan, a very short segment may still spend the rate buffer.
  const seconds = Math.max(toSeconds(range.endTicks - range.startTicks), bufferBits / maxBitsPerSecond);
  let held = yield* encodeAndHold(job, reader, context);
  for (const { rateShare, blur } of RETRIES) {
    if (8 * held.sizeBytes <= rung.peakBitsPerSecond * seconds) {
      break;
    }
    const encoding = {
      ...rung.encoding,
      maxBitsPerSecond: Math.round(rateShare * maxBitsPerSecond),
      bufferBits: Math.round(rateShare * bufferBits),
      blur,
    };
    held = yield* encodeAndHold({ ...job, rung: { ...rung, encoding } }, reader, context);
  }
  for (const fragment of held.fragments) {
    context.sendFragment(fragment);
  }
  return held.outcome;
}

function* encodeAndHold(
  job: VideoJob,
  reader: VideoReader,
  context: JobContext,
): Steps<{ outcome: SegmentOutcome; fragments: Buffer[]; sizeBytes: number }> {
  const fragments: Buffer[] = [];
  const outcome = yield* encodeVideo(job, reader, {
    ...context,
    sendFragment: (each) => fragments.push(each),
  });
  return { outcome, fragments, sizeBytes: fragments.reduce((sum, { length }) => sum + length, 0) };
}
