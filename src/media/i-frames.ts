import { planSegment, type VideoJob } from './job.js';
import { isExtra } from './renditions.js';
import type { EncodedRung, Title } from './title.js';

/** For scrubbing on a TV: the first frame of each segment, encoded alone. It shares its rung's init segment. */

export const I_FRAME_PLAYLIST = 'iframes.m3u8';
const MAX_I_FRAME_SIDE = 360;

/** The best rung that is small enough to be quick, or else the smallest. */
export function iFrameRung({ rungs }: Title): EncodedRung | undefined {
  const encoded = rungs.filter((rung) => rung.kind === 'encoded').filter((rung) => !isExtra(rung));
  return encoded.find(({ width, height }) => Math.min(width, height) <= MAX_I_FRAME_SIDE) ?? encoded.at(-1);
}

export function planIFrame(titleKey: string, title: Title, rung: EncodedRung, index: number): VideoJob {
  const job = planSegment(titleKey, title, rung, index);
  if (job.kind !== 'video') {
    throw new RangeError('A rung has video jobs');
  }
  return { ...job, readerKey: `${titleKey}/i-frames`, isIFrame: true };
}
