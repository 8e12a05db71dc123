import { AV_DISPOSITION_DEFAULT, AV_DISPOSITION_FORCED } from 'node-av/constants';
import { avGetCodecName, type Stream } from 'node-av/lib';
import { languageTag } from '../../manifest/track-names.js';
import type { SourceText, TrackLabels } from '../../source-info.js';
import { PACKET_READERS } from '../../text/cue-text.js';

const MAX_TEXT_TRACKS = 100;

export type TextFacts = Omit<SourceText, 'reach'>;

export function readLabels(stream: Stream): TrackLabels {
  const { metadata } = stream;
  return {
    language: languageTag(metadata?.get('language')),
    label: metadata?.get('title') ?? metadata?.get('name') ?? undefined,
    isDefault: stream.hasDisposition(AV_DISPOSITION_DEFAULT),
  };
}

/** Bitmap subtitles, as on discs, are left out. */
export function findTextTracks(streams: readonly Stream[]): TextFacts[] {
  const codecOf = (stream: Stream) => avGetCodecName(stream.codecpar.codecId) ?? '';
  return streams
    .filter((stream) => Object.hasOwn(PACKET_READERS, codecOf(stream)))
    .slice(0, MAX_TEXT_TRACKS)
    .map((stream) => ({
      stream: stream.index,
      codec: codecOf(stream),
      ...readLabels(stream),
      isForced: stream.hasDisposition(AV_DISPOSITION_FORCED),
    }));
}
