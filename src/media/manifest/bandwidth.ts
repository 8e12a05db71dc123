import { FRAGMENT_HEADER_BYTES } from '../cmaf/fragment.js';
import { FRAGMENT_BYTES } from '../cmaf/video-fragments.js';
import { unspentBitsPerSecond } from '../ladder.js';
import type { AudioTrack, EncodedRung, RemuxRung, Rung, Title } from '../title.js';

/** A segment that is not made yet is taken to reach this share of its rendition's peak rate. */
export const USUAL_SHARE_OF_PEAK = 0.6;
/** By this much the copied rung is declared above the best encoded one, at least. */
const RANKING_BITS_PER_SECOND = 1000;
/** With each step down from a copied rung, the average that may be declared falls to this share. */
const RANKING_SHARE = 0.9;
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
    const { codec, encoding } = rendition;
    const unspent = codec === 'h264' ? unspentBitsPerSecond(encoding, title.shortestSegmentSeconds) : 0;
    return {
      peak: peakBitsPerSecond - unspent,
      average: encodedAverage(title, rendition),
    };
  }
  // Most players take the variant with the most bandwidth for the best, and would pass over a thrifty source.
  const below = rungsBelow(title, rendition).map(
    (rung) => declaredBandwidth(title, rung).peak + RANKING_BITS_PER_SECOND,
  );
  // The measured rate allows for one fragment in each GOP, and a large one is cut into more.
  const ownPeak = Math.ceil(
    rendition.measured.peakBitsPerSecond * (1 + FRAGMENT_HEADER_BYTES / FRAGMENT_BYTES),
  );
  const peak = Math.max(ownPeak, ...below);
  return { peak, average: Math.min(peak, copiedAverage(rendition)) };
}

/** The encoded rungs that a copied one is to outrank. */
function rungsBelow(title: Title, { picture, codec, width, height }: RemuxRung): Rung[] {
  const isBelow = (rung: Rung) => !picture || rung.width * rung.height < NEARLY_ALL_PIXELS * width * height;
  return title.rungs.filter((rung) => rung.kind === 'encoded' && rung.codec === codec && isBelow(rung));
}

function copiedAverage({ measured }: RemuxRung): number {
  return measured.averageBitsPerSecond ?? measured.peakBitsPerSecond;
}

/** GStreamer and VLC rank variants by their average, so the guess for a lesser rung stays below the source's. */
function encodedAverage(title: Title, rung: EncodedRung): number {
  const copies = title.rungs.filter((each) => each.kind === 'remux');
  const ceilings = copies.flatMap((copied) => {
    const below = rungsBelow(title, copied);
    const steps = below.filter((each) => each.peakBitsPerSecond >= rung.peakBitsPerSecond).length;
    return below.some(({ id }) => id === rung.id) ? copiedAverage(copied) * RANKING_SHARE ** steps : [];
  });
  return Math.round(Math.min(USUAL_SHARE_OF_PEAK * rung.peakBitsPerSecond, ...ceilings));
}

/** One frame for each segment, and no frame is larger than the rate buffer. */
export function iFrameBandwidth(title: Title, { encoding }: EncodedRung): number {
  return Math.ceil(encoding.bufferBits / Math.max(1, title.shortestSegmentSeconds));
}
