import { FULL_HD_BITS_PER_SECOND, RATE_EXPONENT } from '../policy/model/constants.js';
import { CAPTION_BITS_PER_SECOND } from './codecs/captions.js';
import { encodedRungId } from './codecs/rendition-ids.js';
import type { LadderCodec } from './codecs/table.js';
import type { EncodingProfile } from './encoding-profile.js';
import type { Size } from './source-info.js';
import { TICKS_PER_SECOND } from './ticks.js';
import type { Encoding } from './title.js';

/** A rung this close to the one above it would cost as much to make and look the same. */
const MAX_SCALE_BELOW_TOP = 0.87;
const FULL_HD_PIXELS = 1920 * 1080;
const MIN_BITS_PER_SECOND = 150_000;
const HIGH_FRAME_RATE = 47.9;
const MAX_FRAME_RATE = 60;
/** A recorder's uneven clock, or rounded timestamps, may put a measured rate this far over the true one. */
const FRAME_RATE_TOLERANCE = 1;
/** Rungs up to this height halve a high frame rate. */
const MAX_HALVED_HEIGHT = 480;
/** x264 starts every encode with its rate buffer this full. */
const INITIAL_BUFFER_FULLNESS = 0.9;
/**
 * With a lookahead it aims to leave the buffer half full, and so spends 0.4 of it. On noise, grain and
 * cuts at the end of a segment it was measured to spend 0.29 to 0.49.
 */
const SPENT_BUFFER_SHARE = 0.55;
const PRESETS_WITHOUT_LOOKAHEAD = ['ultrafast', 'superfast'];
/** Box headers, and a sample entry for each of up to 120 frames. */
const BOX_BITS_PER_SECOND = 16_000;
/** Faster presets gain nothing sure over x264. This one looks as good at about this share of x264's rate. */
const AV1 = { preset: '8', rateShare: 0.7, minSide: 4 };

export interface LadderFacts {
  displayed: Size;
  frameTicks: number;
  shortestSegmentSeconds: number;
  /** Set when the source's own stream can be copied. It is then the top rung, unless it is withheld. */
  remuxBitsPerSecond?: number;
  isRemuxWithheld?: boolean;
  hasCaptions?: boolean;
}

export interface PlannedRung extends Size {
  id: string;
  codec: LadderCodec;
  encoding: Encoding;
  peakBitsPerSecond: number;
  /** It takes the place of a copy that is withheld. */
  replacesRemux?: boolean;
}

/** One codec's encoded rungs, best first. */
export function planLadder(facts: LadderFacts, profile: EncodingProfile, codec: LadderCodec): PlannedRung[] {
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
  const needsTop = codec !== 'h264' || isOutOfReach || topScale <= MAX_SCALE_BELOW_TOP;
  // A strip a few pixels high cannot keep its shape in even numbers.
  const shapely = lower.filter(
    ({ width, height }) => Math.abs(width / height / (displayed.width / displayed.height) - 1) < 0.02,
  );
  const rungs = needsTop ? [top, ...shapely] : shapely;
  if (!needsTop && facts.isRemuxWithheld) {
    const uncapped = { ...facts, remuxBitsPerSecond: undefined };
    rungs.unshift({ ...planRung(topScale, uncapped, profile, codec, false), replacesRemux: true });
  }
  const minSide = codec === 'av1' ? AV1.minSide : 0;
  return rungs.filter(
    ({ id, width, height }, index) => id !== rungs[index - 1]?.id && Math.min(width, height) >= minSide,
  );
}

/** The encoding that stays within a given peak, whatever the content. */
export function encodingWithin(
  peakBitsPerSecond: number,
  facts: LadderFacts,
  profile: EncodingProfile,
): Encoding {
  const maxBitsPerSecond = (peakBitsPerSecond - overheadBitsPerSecond(facts)) / burstFactor(facts, profile);
  return encodingAt(Math.max(BOX_BITS_PER_SECOND, maxBitsPerSecond), profile, false);
}

/** By how much an H.264 encoding's highest rate stays under the bound that its rate buffer guarantees. */
export function unspentBitsPerSecond(encoding: Encoding, shortestSegmentSeconds: number): number {
  const { hardware, preset, bufferBits, maxBitsPerSecond } = encoding;
  if (hardware || PRESETS_WITHOUT_LOOKAHEAD.includes(preset)) {
    return 0;
  }
  const seconds = Math.max(shortestSegmentSeconds, bufferBits / maxBitsPerSecond);
  return Math.floor(((INITIAL_BUFFER_FULLNESS - SPENT_BUFFER_SHARE) * bufferBits) / seconds);
}

/** One frame in this many is kept. */
export function frameStepOf({ frameStep, halved }: Encoding): number {
  return frameStep ?? (halved ? 2 : 1);
}

/** The least step that leaves at most 60 frames a second. A whole number, so that motion stays even. */
export function frameStepWithinLimit(frameTicks: number): number {
  return Math.max(1, Math.ceil((TICKS_PER_SECOND / frameTicks - FRAME_RATE_TOLERANCE) / MAX_FRAME_RATE));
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
  codec: LadderCodec,
  mayHalve: boolean,
): PlannedRung {
  const width = evenSide(facts.displayed.width, scale);
  const height = evenSide(facts.displayed.height, scale);
  const sourceRate = TICKS_PER_SECOND / facts.frameTicks;
  const halved = sourceRate >= HIGH_FRAME_RATE && mayHalve;
  const leastStep = frameStepWithinLimit(facts.frameTicks);
  const rateFactor = sourceRate / leastStep >= HIGH_FRAME_RATE && !halved ? 1.5 : 1;
  const usual = FULL_HD_BITS_PER_SECOND * ((width * height) / FULL_HD_PIXELS) ** RATE_EXPONENT * rateFactor;
  // Players choose by bandwidth, so a rung under a thrifty source has to be thriftier still.
  const belowSource = ((facts.remuxBitsPerSecond ?? Infinity) * scale ** 1.5) / burstFactor(facts, profile);
  const cap = Math.max(MIN_BITS_PER_SECOND, usual / 3, Math.min(usual, belowSource));
  const encoding: Encoding =
    codec === 'av1'
      ? { ...encodingAt(cap * AV1.rateShare, profile, halved), preset: AV1.preset }
      : { ...encodingAt(cap, profile, halved), hardware: profile.hardware };
  if (leastStep > frameStepOf(encoding)) {
    encoding.frameStep = leastStep;
  }
  const peak = encoding.maxBitsPerSecond * burstFactor(facts, profile) + overheadBitsPerSecond(facts);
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

/** What a segment holds besides the encoder's output. */
function overheadBitsPerSecond({ hasCaptions }: LadderFacts): number {
  return BOX_BITS_PER_SECOND + (hasCaptions ? CAPTION_BITS_PER_SECOND : 0);
}

function bufferSeconds(profile: EncodingProfile): number {
  return profile.segmentSeconds / 2;
}

/** Every segment is a fresh encode, so each may spend the rate buffer on top of the rate itself. */
function burstFactor(facts: LadderFacts, profile: EncodingProfile): number {
  const seconds = Math.max(facts.shortestSegmentSeconds, profile.segmentSeconds / 2);
  return 1 + (INITIAL_BUFFER_FULLNESS * bufferSeconds(profile)) / seconds;
}
