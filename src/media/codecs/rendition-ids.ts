import type { Size } from '../source-info.js';
import { AUDIO_CODECS, type AudioCodecName, VIDEO_CODECS, type VideoCodecName } from './table.js';

/** The names of renditions in URLs and cache keys. */

export const CORE_COPY_ID = 'source';

export function extraCopyId(codec: VideoCodecName): string {
  return `${CORE_COPY_ID}-${codec}`;
}

export function encodedRungId({ width, height }: Size, codec: VideoCodecName): string {
  return `${Math.min(width, height)}p${VIDEO_CODECS[codec].idSuffix}`;
}

/** @param ordinal The track's place among the source's audio tracks, from 0. */
export function audioRenditionId(ordinal: number, codec: AudioCodecName): string {
  return `a${ordinal}${AUDIO_CODECS[codec].idSuffix}`;
}

/** Of a rendition's init and media segments. It needs no title, so a cached segment is served without one. */
export function segmentContentType(renditionId: string): 'audio/mp4' | 'video/mp4' {
  return /^a\d/.test(renditionId) ? 'audio/mp4' : 'video/mp4';
}
