import { Problem } from '../../problem.js';
import type { SourceBytes } from '../index/bytes.js';
import type { SegmentOutcome, SidecarJob } from '../job.js';
import { decodeText } from '../text/decode.js';
import { parseSubtitles } from '../text/subtitle-file.js';
import { writeWebVtt } from '../text/webvtt.js';
import type { JobContext, Steps } from './steps.js';

/** A whole subtitle file as WebVTT. */
export function* convertSidecar(
  job: SidecarJob,
  bytes: SourceBytes,
  context: JobContext,
): Steps<SegmentOutcome> {
  const text = decodeText(bytes.read(0, bytes.sizeBytes), job.language);
  yield;
  const cues = parseSubtitles(text);
  if (cues.length === 0 && !/^\s*(WEBVTT|\[Script Info\]|$)/i.test(text)) {
    throw new Problem('not-media', 'The subtitle file has no cues in SubRip, WebVTT or ASS form.');
  }
  yield;
  context.sendFragment(writeWebVtt(cues));
  return { kind: 'segment', making: 'remux', concealed: false };
}
