import {
  AV_DISPOSITION_CAPTIONS,
  AV_DISPOSITION_COMMENT,
  AV_DISPOSITION_DEFAULT,
  AV_DISPOSITION_DESCRIPTIONS,
  AV_DISPOSITION_FORCED,
  AV_DISPOSITION_HEARING_IMPAIRED,
  AV_DISPOSITION_VISUAL_IMPAIRED,
  AVMEDIA_TYPE_SUBTITLE,
} from 'node-av/constants';
import { avGetCodecName, type Stream } from 'node-av/lib';
import { languageTag } from '../../manifest/track-names.js';
import type { SourceText, TrackLabels } from '../../source-info.js';
import { AssStyles } from '../../text/ass-styles.js';
import { MATROSKA_WEBVTT, PACKET_READERS } from '../../text/cue-text.js';
import { decodePacket } from '../../text/decode.js';
import { subtitleRoleIn } from '../../text/roles.js';

const MAX_TEXT_TRACKS = 100;
const ROLE_DISPOSITIONS = [
  [AV_DISPOSITION_COMMENT, 'commentary'],
  [AV_DISPOSITION_HEARING_IMPAIRED, 'sdh'],
  [AV_DISPOSITION_CAPTIONS, 'sdh'],
  [AV_DISPOSITION_DESCRIPTIONS, 'description'],
  [AV_DISPOSITION_VISUAL_IMPAIRED, 'description'],
] as const;

export type TextFacts = Omit<SourceText, 'reach'>;

export function readLabels(stream: Stream): TrackLabels {
  const { metadata } = stream;
  return {
    language: languageTag(metadata?.get('language')),
    label: metadata?.get('title') ?? metadata?.get('name') ?? undefined,
    isDefault: stream.hasDisposition(AV_DISPOSITION_DEFAULT),
  };
}

/**
 * Bitmap subtitles, as on discs, are left out.
 * @param codecIds The container's names for the codecs of its subtitle streams, in order.
 */
export function findTextTracks(streams: readonly Stream[], codecIds: readonly string[]): TextFacts[] {
  const codecOf = (stream: Stream) => avGetCodecName(stream.codecpar.codecId) ?? '';
  const named = streams.filter((stream) => Object.hasOwn(PACKET_READERS, codecOf(stream)));
  const webVtt = streams
    .filter((stream) => stream.codecpar.codecType === AVMEDIA_TYPE_SUBTITLE)
    .filter((stream, ordinal) => codecIds[ordinal] === MATROSKA_WEBVTT && codecOf(stream) !== 'webvtt');
  // A track's id is its place in this list, and release 0.1.0 lists only the first kind.
  return [
    ...named.map((stream) => describeText(stream, codecOf(stream))),
    ...webVtt.map((stream) => ({ ...describeText(stream, MATROSKA_WEBVTT), revision: 2 })),
  ].slice(0, MAX_TEXT_TRACKS);
}

/** Of an ASS track. Undefined if they are all plain. */
export function readStyles({ codecpar }: Stream): AssStyles | undefined {
  return AssStyles.of(decodePacket(codecpar.extradata ?? Buffer.alloc(0)).split(/[\r\n]+/));
}

function describeText(stream: Stream, codec: string): TextFacts {
  const labels = readLabels(stream);
  const flagged = ROLE_DISPOSITIONS.find(([disposition]) => stream.hasDisposition(disposition));
  return {
    stream: stream.index,
    codec,
    ...labels,
    role: flagged?.[1] ?? subtitleRoleIn(labels.label ?? ''),
    isForced: stream.hasDisposition(AV_DISPOSITION_FORCED),
    ...(codec === 'ass' && readStyles(stream) && { isStyled: true, revision: 2 }),
  };
}
