import { z } from 'zod';
import { LADDER_CODECS } from '../media/codecs/table.js';
import {
  DEFAULT_PROFILE,
  type EncodingProfile,
  MAX_HEIGHT,
  MAX_RUNGS,
  MIN_HEIGHT,
  sortedLadder,
} from '../media/encoding-profile.js';
import { listOf, oneOf, parsed, timeWithin } from './setting-kinds.js';

/** The values of the encoding settings. */

function parseHeight(text: string): number | undefined {
  return [Number(/^(\d+)p?$/i.exec(text)?.[1])].find(
    (height) => height >= MIN_HEIGHT && height <= MAX_HEIGHT,
  );
}

const X264_PRESETS = [
  'ultrafast',
  'superfast',
  'veryfast',
  'faster',
  'fast',
  'medium',
  'slow',
  'slower',
  'veryslow',
];
const HEIGHTS = 'a list of 1 to 12 heights from 64 to 4320, such as [1080, 720, 360]';
const ENCODING_KEYS = 'a section with no keys but ladder, preset, segment-length, codecs and refine';
const CODECS = 'h264, or h264 and av1, since some players take only H.264';

/** An empty list is as none. */
export const heights = () =>
  listOf(parsed(parseHeight, HEIGHTS), HEIGHTS)
    .refine((list) => list.length <= MAX_RUNGS, HEIGHTS)
    .transform((list) => (list.length > 0 ? sortedLadder(list) : undefined))
    .optional();

/** Gives those beside H.264. */
export const extraCodecs = () =>
  listOf(oneOf(LADDER_CODECS), CODECS)
    .refine((names) => names.includes('h264'), CODECS)
    .transform((names) => LADDER_CODECS.filter((name) => name !== 'h264' && names.includes(name)))
    .optional();

export const onOrOff = () =>
  parsed(
    (text) => (/^(on|true)$/i.test(text) ? true : /^(off|false)$/i.test(text) ? false : undefined),
    'on or off',
  ).optional();

export const encoding = z
  .strictObject(
    {
      ladder: heights(),
      preset: oneOf(X264_PRESETS).default(DEFAULT_PROFILE.preset),
      'segment-length': timeWithin(1000, 10_000, 'a time from 1s to 10s').default(
        1000 * DEFAULT_PROFILE.segmentSeconds,
      ),
      codecs: extraCodecs(),
      refine: onOrOff(),
    },
    ENCODING_KEYS,
  )
  .transform(
    ({
      ladder,
      preset,
      'segment-length': segmentMs,
      codecs,
      refine,
    }): EncodingProfile & { refine?: boolean | undefined } => ({
      ladder: ladder ?? DEFAULT_PROFILE.ladder,
      preset,
      segmentSeconds: segmentMs / 1000,
      extraCodecs: codecs,
      refine,
    }),
  )
  .default(DEFAULT_PROFILE);
