import type { Labels } from '../title.js';
import { quoted, tag } from './hls-syntax.js';

const UNDETERMINED_LANGUAGE = 'und';

/** Apple's media characteristics. */
const CHARACTERISTICS: Record<NonNullable<Labels['role']>, string> = {
  description: 'public.accessibility.describes-video',
  sdh: 'public.accessibility.transcribes-spoken-dialog,public.accessibility.describes-music-and-sound',
  commentary: 'public.auxiliary-content',
};

/**
 * Of the tracks that a player cannot tell apart, it may choose one by itself: the default, or else the first.
 * Nobody wants a commentary unasked. Apple's players put the device's language before the default, so one that the URL
 * has passed over is no choice, unless it is forced.
 */
export function isChoice<
  Track extends Pick<Labels, 'language' | 'role' | 'isRequested'> & { isForced?: boolean },
>(track: Track, all: readonly Track[], main: Track | undefined): boolean {
  if (track.isRequested === false && !track.isForced && (!main || track.language !== main.language)) {
    return false;
  }
  const isAlike = (other: Track | undefined) =>
    other &&
    other.language === track.language &&
    other.isForced === track.isForced &&
    other.role === track.role;
  return track === main || (track.role !== 'commentary' && track === [main, ...all].find(isAlike));
}

export function mediaTag(
  type: string,
  group: string,
  name: string | undefined,
  { language, role }: Pick<Labels, 'language' | 'role'>,
  rest: Record<string, string>,
): string {
  return tag('EXT-X-MEDIA', {
    TYPE: type,
    'GROUP-ID': quoted(group),
    NAME: quoted(name ?? ''),
    LANGUAGE: quoted(language ?? UNDETERMINED_LANGUAGE),
    CHARACTERISTICS: role && quoted(CHARACTERISTICS[role]),
    ...rest,
  });
}
