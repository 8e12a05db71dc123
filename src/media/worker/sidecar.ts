import type { SourceBytes } from '../index/bytes.js';
import type { SegmentOutcome, SidecarJob } from '../job.js';
import { convertSubtitles } from '../text/convert.js';
import type { JobContext, Steps } from './steps.js';

/** A whole subtitle file as WebVTT. */
export function* convertSidecar(
  job: SidecarJob,
  bytes: SourceBytes,
  context: JobContext,
): Steps<SegmentOutcome> {
  context.sendFragment(yield* convertSubtitles(bytes.read(0, bytes.sizeBytes), job.language, job.frameTicks));
  return { kind: 'segment', making: 'remux', concealed: false };
}
