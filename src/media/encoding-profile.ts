import { createHash } from 'node:crypto';
import type { LadderCodec } from './codecs/table.js';

/**
 * Raise this when new segments would not fit stored ones. Nothing else
 * about a release changes segment URLs, so an upgrade keeps the cache.
 */
const PROFILE_REVISION = 1;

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
