import { Problem } from '../../problem.js';
import { decodeText } from './decode.js';
import { parseSubtitles } from './subtitle-file.js';
import { writeWebVtt } from './webvtt.js';

/** A whole subtitle file as WebVTT. It yields between its stages, so that the caller can do other work. */
export function* convertSubtitles(
  bytes: Buffer,
  language: string | undefined,
  frameTicks?: number,
): Generator<void, Buffer, void> {
  const text = decodeText(bytes, language);
  yield;
  const cues = parseSubtitles(text, frameTicks);
  if (cues.length === 0 && !/^\s*(WEBVTT|\[Script Info\]|$)/i.test(text)) {
    throw new Problem('not-media', 'The subtitle file has no cues in any format that Weir reads.');
  }
  yield;
  return writeWebVtt(cues);
}
