import type { AudioBlock } from './audio-frame-grid.js';
import { toSamples } from './ticks.js';

/**
 * mkvmerge fits a dub from a PAL disc to a film, or the reverse, by scaling its timestamps alone.
 * Its samples then have to be played at another rate than the codec names.
 */

const STRETCHES = [25 / 24, 25_025 / 24_000].flatMap((ratio) => [ratio, 1 / ratio]);
/** Frames that share a Matroska block have no times of their own, and stray this far. */
const MAX_STRAY_SECONDS = 0.015;
/** Over less, a small gap would pass for a stretch. */
const MIN_SECONDS = 1;

/** How many times as long as their samples the blocks last, if that is steadily one of the usual ratios. */
export function findStretch(blocks: readonly AudioBlock[], sampleRate: number): number | undefined {
  const stamps: { counted: number; stamped: number }[] = [];
  let counted = 0;
  for (const { ticks, samples } of blocks) {
    if (ticks !== undefined) {
      stamps.push({ counted, stamped: toSamples(ticks, sampleRate) });
    }
    counted += samples;
  }
  // A track's first frame is often trimmed.
  const [, ...steady] = stamps;
  const strayOf = (ratio: number) => {
    const offsets = steady.map((stamp) => stamp.stamped - ratio * stamp.counted);
    return (Math.max(...offsets) - Math.min(...offsets)) / sampleRate;
  };
  if ((steady.at(-1)?.counted ?? 0) - (steady[0]?.counted ?? 0) < MIN_SECONDS * sampleRate) {
    return undefined;
  }
  const [best] = STRETCHES.toSorted((one, other) => strayOf(one) - strayOf(other));
  return best && strayOf(best) <= MAX_STRAY_SECONDS ? best : undefined;
}
