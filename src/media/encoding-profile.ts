import { createHash } from 'node:crypto';
import type { LadderCodec } from './codecs/table.js';

/**
 * Raise this when new segments would not fit stored ones. Nothing else
 * about a release changes segment URLs, so an upgrade keeps the cache.
 */
const PROFILE_REVISION = 1;

export const MIN_HEIGHT = 64;
export const MAX_HEIGHT = 4320;
export const MAX_RUNGS = 12;
/** The default ladder's, then others that ladders often have, the likeliest first. */
export const COMMON_HEIGHTS = [
  2160,
  1440,
  1080,
  720,
  480,
  360,
  240,
  540,
  144,
  270,
  576,
  432,
  288,
  216,
  900,
  180,
  MAX_HEIGHT,
];
/** `findLadder` tries every choice among this many heights. */
const MAX_HEIGHTS_SEARCHED = 15;

export const HARDWARE_ENCODERS = ['vaapi', 'nvenc', 'qsv', 'videotoolbox'] as const;
export type HardwareEncoder = (typeof HARDWARE_ENCODERS)[number];

/** The settings that decide what a title's segments look like. */
export interface EncodingProfile {
  /** Rungs by the height of the 16:9 box that each fits, in either orientation. */
  ladder: readonly number[];
  /** An x264 preset. */
  preset: string;
  segmentSeconds: number;
  /** Unset for x264. */
  hardware?: HardwareEncoder | undefined;
  /** Those with a ladder beside H.264's. They only add renditions, and so are no part of the profile's id. */
  extraCodecs?: readonly LadderCodec[] | undefined;
}

export const DEFAULT_PROFILE: EncodingProfile = {
  ladder: [2160, 1440, 1080, 720, 480, 360, 240],
  preset: 'veryfast',
  segmentSeconds: 2,
};

export function profileId({ ladder, preset, segmentSeconds, hardware }: EncodingProfile): string {
  const facts = JSON.stringify([
    PROFILE_REVISION,
    ladder,
    preset,
    segmentSeconds,
    ...(hardware ? [hardware] : []),
  ]);
  return createHash('sha256').update(facts).digest('hex').slice(0, 8);
}

/** The order and repeats make no difference to segments, so they must make none to URLs. */
export function sortedLadder(heights: readonly number[]): number[] {
  return [...new Set(heights)].sort((a, b) => b - a);
}

/** The ladder with which the profile has a wanted id, if it is made of the profile's own heights and common ones. */
export function findLadder(
  profile: EncodingProfile,
  isWanted: (id: string) => boolean,
): readonly number[] | undefined {
  const fits = (ladder: readonly number[]) => isWanted(profileId({ ...profile, ladder }));
  const likely = [profile.ladder, DEFAULT_PROFILE.ladder].find(fits);
  if (likely) {
    return likely;
  }
  const heights = sortedLadder(
    [...new Set([...profile.ladder, ...COMMON_HEIGHTS])].slice(0, MAX_HEIGHTS_SEARCHED),
  );
  for (let chosen = 1; chosen < 2 ** heights.length; chosen++) {
    const ladder = heights.filter((_, nth) => chosen & (1 << nth));
    if (fits(ladder)) {
      return ladder;
    }
  }
  return undefined;
}
