import type { Frame } from 'node-av/lib';
import type { Steps } from '../steps.js';

/** Writes a picture that moves and loops. */
export interface Animation {
  /** Takes over a frame from a `Scaler`. Its `pts` and `duration` are in hundredths of a second, which GIF counts in. */
  add(frame: Frame): void;
  finish(): Steps<Buffer>;
  close(): void;
}

export const UNITS_PER_SECOND = 100;
