import { unspentBitsPerSecond } from '../ladder.js';
import type { AudioTrack, EncodedRung, Rung, Title } from '../title.js';

/** A segment that is not made yet is taken to reach this share of its rendition's peak rate. */
export const USUAL_SHARE_OF_PEAK = 0.6;
/** By this much the copied rung is declared above the best encoded one, at least. */
const RANKING_BITS_PER_SECOND = 1000;
/** A rung with this share of the source's pixels is of its size, but for rounding. */
const NEARLY_ALL_PIXELS = 0.9;

/** What a manifest says of a rendition, in bits a second. */
export interface Bandwidth {
  peak: number;
  average: number;
}

export function declaredBandwidth(title: Title, rendition: Rung | AudioTrack): Bandwidth {
  const { peakBitsPerSecond } = rendition;
  if (rendition.kind === 'audio') {
    return { peak: peakBitsPerSecond, average: peakBitsPerSecond };
  }
  if (rendition.kind === 'encoded') {
    return {
      peak: peakBitsPerSecond - unspentBitsPerSecond(rendition.encoding, title.shortestSegmentSeconds),
      average: Math.round(USUAL_SHARE_OF_PEAK * peakBitsPerSecond),
    };
  }
  // Most players take the variant with the most bandwidth for the best, and would pass over a thrifty source.
  const { measured, picture, codec, width, height } = rendition;
  const isBelow = (rung: Rung) => !picture || rung.width * rung.height < NEARLY_ALL_PIXELS * width * height;
  const below = title.rungs
    .filter((rung) => rung.kind === 'encoded' && rung.codec === codec && isBelow(rung))
    .map((rung) => declaredBandwidth(title, rung).peak + RANKING_BITS_PER_SECOND);
  const peak = Math.max(measured.peakBitsPerSecond, ...below);
  return { peak, average: Math.min(peak, measured.averageBitsPerSecond ?? measured.peakBitsPerSecond) };
}

/** One frame for each segment, and no frame is larger than the rate buffer. */
export function iFrameBandwidth(title: Title, { encoding }: EncodedRung): number {
  return Math.ceil(encoding.bufferBits / Math.max(1, title.shortestSegmentSeconds));
}
