import { Problem } from '../problem.js';
import { toSeconds } from './ticks.js';

/** Holds 8K in either orientation, and 8K spherical video. */
export const MAX_FRAME_PIXELS = 8192 * 4352;
const MAX_FRAME_SIDE = 8192;
const MAX_DURATION_HOURS = 100;
const MAX_AUDIO_TRACKS = 64;
const MAX_OGG_LINKS = 2000;
/** Later ones are left out. */
export const MAX_CHAPTERS = 1000;
/** The largest MP4 `moov` box or Matroska `Cues` element. A two-hour film has about 10 MB. */
const MAX_INDEX_BYTES = 512 * 2 ** 20;

export function checkFrameSize(width: number, height: number): void {
  if (Math.max(width, height) > MAX_FRAME_SIDE || width * height > MAX_FRAME_PIXELS) {
    throw new Problem(
      'over-limit',
      `The frame is ${width}x${height}. The size limit is ${MAX_FRAME_SIDE} pixels a side and 8192x4352 in all.`,
    );
  }
}

export function checkDuration(ticks: number): void {
  const hours = toSeconds(ticks) / 3600;
  if (hours > MAX_DURATION_HOURS) {
    throw new Problem(
      'over-limit',
      `The file's timestamps span ${Math.ceil(hours)} hours. The limit is ${MAX_DURATION_HOURS}.`,
    );
  }
}

export function checkAudioTrackCount(count: number): void {
  if (count > MAX_AUDIO_TRACKS) {
    throw new Problem('over-limit', `The file has ${count} audio tracks. The limit is ${MAX_AUDIO_TRACKS}.`);
  }
}

export function checkLinkCount(count: number): void {
  if (count > MAX_OGG_LINKS) {
    throw new Problem('over-limit', `The Ogg file is a chain of more than ${MAX_OGG_LINKS} files.`);
  }
}

export function checkIndexSize(bytes: number): void {
  if (bytes > MAX_INDEX_BYTES) {
    throw new Problem(
      'over-limit',
      `The file's index takes ${Math.ceil(bytes / 2 ** 20)} MiB. The limit is ${MAX_INDEX_BYTES / 2 ** 20} MiB.`,
    );
  }
}
