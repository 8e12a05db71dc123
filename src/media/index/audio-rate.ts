import { SAMPLE_ENTRY_BYTES } from '../cmaf/fragment.js';

/** A frame's share of the boxes of its fragment. */
export const BOX_BYTES = SAMPLE_ENTRY_BYTES + 3;

/** The largest mean size of a track's frames over a sliding window, with their boxes. */
export class PeakFrameSize {
  readonly #windowFrames: number;
  readonly #window: number[] = [];
  #count = 0;
  #sum = 0;
  #peak = 0;

  constructor(windowFrames: number) {
    this.#windowFrames = windowFrames;
  }

  get frames(): number {
    return this.#count;
  }

  get sizeBytes(): number {
    return this.#peak / Math.max(1, Math.min(this.#count, this.#windowFrames)) + BOX_BYTES;
  }

  add(sizeBytes: number): void {
    const slot = this.#count++ % this.#windowFrames;
    this.#sum += sizeBytes - (this.#window[slot] ?? 0);
    this.#window[slot] = sizeBytes;
    this.#peak = Math.max(this.#peak, this.#sum);
  }
}
