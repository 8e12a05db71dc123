import { lengthOf, type Pcm } from './pcm.js';

/** −2 dBFS. A decoded AAC frame may peak that much above what was encoded. */
const CEILING = 0.79;
const BLOCK_SAMPLES = 64;
/** The gain stays down for a period of the lowest bass, or it would follow the wave and distort it. */
const HOLD_BLOCKS = 24;
/** How long the gain would take to fall from 1 to 0, and to rise again. */
const ATTACK_BLOCKS = 8;
const RELEASE_BLOCKS = 134;

/** No sample affects the gain for longer than this after it. A whole number of blocks. */
export const LIMITER_MEMORY_SAMPLES = (HOLD_BLOCKS + RELEASE_BLOCKS + 2) * BLOCK_SAMPLES;

/**
 * A look-ahead peak limiter, in place. Its gain depends only on the samples nearby, so segments
 * that are made apart agree at their join. `pcm` must begin on a block of the title's samples.
 */
export function limitPeaks(pcm: Pcm): void {
  const blocks = Math.ceil(lengthOf(pcm) / BLOCK_SAMPLES);
  // At the start of each block, and at the end of the last.
  const gains = new Float32Array(blocks + 1).fill(1);
  const lower = (edge: number, gain: number) => {
    gains[edge] = Math.min(gains[edge] ?? 1, gain);
  };
  for (let block = 0; block < blocks; block++) {
    let peak = 0;
    for (const plane of pcm) {
      for (let at = block * BLOCK_SAMPLES; at < (block + 1) * BLOCK_SAMPLES; at++) {
        peak = Math.max(peak, Math.abs(plane[at] ?? 0));
      }
    }
    for (let edge = block; peak > CEILING && edge <= Math.min(blocks, block + 1 + HOLD_BLOCKS); edge++) {
      lower(edge, CEILING / peak);
    }
  }
  for (let edge = 1; edge <= blocks; edge++) {
    lower(edge, (gains[edge - 1] ?? 1) + 1 / RELEASE_BLOCKS);
  }
  for (let edge = blocks - 1; edge >= 0; edge--) {
    lower(edge, (gains[edge + 1] ?? 1) + 1 / ATTACK_BLOCKS);
  }
  for (const plane of pcm) {
    for (let at = 0; at < plane.length; at++) {
      const block = Math.floor(at / BLOCK_SAMPLES);
      const from = gains[block] ?? 1;
      const gain = from + ((gains[block + 1] ?? 1) - from) * (at / BLOCK_SAMPLES - block);
      plane[at] = (plane[at] ?? 0) * gain;
    }
  }
}
