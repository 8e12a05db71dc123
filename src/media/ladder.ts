import { FULL_HD_BITS_PER_SECOND, RATE_EXPONENT } from '../policy/model/constants.js';
import { encodedRungId } from './codecs/rendition-ids.js';
import type { VideoCodecName } from './codecs/table.js';
import type { EncodingProfile } from './encoding-profile.js';
import type { Size } from './source-info.js';
import { TICKS_PER_SECOND } from './ticks.js';
import type { Encoding } from './title.js';

/** A rung this close to the one above it would cost as much to make and look the same. */
const MAX_SCALE_BELOW_TOP = 0.87;
const FULL_HD_PIXELS = 1920 * 1080;
const MIN_BITS_PER_SECOND = 150_000;
const HIGH_FRAME_RATE = 47.9;
/** Rungs up to this height halve a high frame rate. */
const MAX_HALVED_HEIGHT = 480;
/** x264 starts every encode with its rate buffer this full. */
const INITIAL_BUFFER_FULLNESS = 0.9;
/** Box headers, and a sample entry for each of up to 120 frames. */
const BOX_BITS_PER_SECOND = 16_000;

export interface LadderFacts {
  displayed: Size;
  frameTicks: number;
  shortestSegmentSeconds: number;
  /** Set when the source's own stream is served as the top rung. */
  remuxBitsPerSecond?: number;
}

export interface PlannedRung extends Size {
  id: string;
  codec: VideoCodecName;
  encoding: Encoding;
  peakBitsPerSecond: number;
}

/** One codec's encoded rungs, best first. */
export function planLadder(
  facts: LadderFacts,
  profile: EncodingProfile,
  codec: VideoCodecName,
): PlannedRung[] {
  const { displayed, remuxBitsPerSecond } = facts;
  const heights = [...profile.ladder].sort((a, b) => b - a);
  const topScale = Math.min(1, scaleToFit(displayed, heights[0] ?? Infinity));
  const top = planRung(topScale, facts, profile, codec, false);
  const lower = heights
    .filter((height) => scaleToFit(displayed, height) <= topScale * MAX_SCALE_BELOW_TOP)
    .map((height) =>
      planRung(scaleToFit(displayed, height), facts, profile, codec, height <= MAX_HALVED_HEIGHT),
    );
  // A disc's 30 Mb/s is out of many viewers' reach, and they should not have to lose pixels for it.
  const isOutOfReach = (remuxBitsPerSecond ?? Infinity) > 2 * top.peakBitsPerSecond;
  const needsTop = isOutOfReach || topScale <= MAX_SCALE_BELOW_TOP;
  // A strip a few pixels high cannot keep its shape in even numbers.
  const shapely = lower.filter(
    ({ width, height }) => Math.abs(width / height / (displayed.width / displayed.height) - 1) < 0.02,
  );
  const rungs = needsTop ? [top, ...shapely] : shapely;
  return rungs.filter((rung, index) => rung.id !== rungs[index - 1]?.id);
}

/** The encoding that stays within a given peak, whatever the content. */
export function encodingWithin(
  peakBitsPerSecond: number,
  facts: LadderFacts,
  profile: EncodingProfile,
): Encoding {
  const maxBitsPerSecond = (peakBitsPerSecond - BOX_BITS_PER_SECOND) / burstFactor(facts, profile);
  return encodingAt(Math.max(BOX_BITS_PER_SECOND, maxBitsPerSecond), profile, false);
}

function scaleToFit({ width, height }: Size, boxHeight: number): number {
  const boxWidth = 2 * Math.ceil((boxHeight * 16) / 9 / 2);
  return Math.min(boxWidth / Math.max(width, height), boxHeight / Math.min(width, height));
}

export function evenSide(side: number, scale: number): number {
  return Math.max(2, Math.min(2 * Math.round((side * scale) / 2), 2 * Math.floor(side / 2)));
}

function planRung(
  scale: number,
  facts: LadderFacts,
  profile: EncodingProfile,
  codec: VideoCodecName,
  mayHalve: boolean,
): PlannedRung {
  const width = evenSide(facts.displayed.width, scale);
  const height = evenSide(facts.displayed.height, scale);
  const highRate = TICKS_PER_SECOND / facts.frameTicks >= HIGH_FRAME_RATE;
  const halved = highRate && mayHalve;
  const rateFactor = highRate && !halved ? 1.5 : 1;
  const usual = FULL_HD_BITS_PER_SECOND * ((width * height) / FULL_HD_PIXELS) ** RATE_EXPONENT * rateFactor;
  // Players choose by bandwidth, so a rung under a thrifty source has to be thriftier still.
  const belowSource = ((facts.remuxBitsPerSecond ?? Infinity) * scale ** 1.5) / burstFactor(facts, profile);
  const cap = Math.max(MIN_BITS_PER_SECOND, usual / 3, Math.min(usual, belowSource));
  const encoding = { ...encodingAt(cap, profile, halved), hardware: profile.hardware };
  const peak = encoding.maxBitsPerSecond * burstFactor(facts, profile) + BOX_BITS_PER_SECOND;
  return {
    id: encodedRungId({ width, height }, codec),
    codec,
    width,
    height,
    encoding,
    peakBitsPerSecond: Math.ceil(peak),
  };
}

function encodingAt(bitsPerSecond: number, profile: EncodingProfile, halved: boolean): Encoding {
  const maxBitsPerSecond = 1000 * Math.floor(bitsPerSecond / 1000);
  const bufferBits = Math.round(maxBitsPerSecond * bufferSeconds(profile));
  return { preset: profile.preset, maxBitsPerSecond, bufferBits, halved };
}

function bufferSeconds(profile: EncodingProfile): number {
  return profile.segmentSeconds / 2;
}

/** Every segment is a fresh encode, so each may spend the rate buffer on top of the rate itself. */
function burstFactor(facts: LadderFacts, profile: EncodingProfile): number {
  const seconds = Math.max(facts.shortestSegmentSeconds, profile.segmentSeconds / 2);
  return 1 + (INITIAL_BUFFER_FULLNESS * bufferSeconds(profile)) / seconds;
}
