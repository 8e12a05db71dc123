import {
  AV_DISPOSITION_COMMENT,
  AV_DISPOSITION_DESCRIPTIONS,
  AV_DISPOSITION_VISUAL_IMPAIRED,
} from 'node-av/constants';
import type { Stream } from 'node-av/lib';
import type { TrackLabels } from '../../source-info.js';

const DESCRIPTION_LABEL =
  /audio.?des[ck]ri|\bdescri(ption|ptive|bed)\b|visual(ly)?.impair|hörfilm|audiovision|syntolk|\bDVS\b/i;
/** In capitals only, since "ad" is a word. */
const DESCRIPTION_INITIALS = /\bAD\b/;
/** The language codes that broadcasters give to a description. */
const DESCRIPTION_LANGUAGES = ['qad', 'nar'];
const COMMENTARY_LABEL = /[ck]omm?enta(r|ire|ar)|comentário|\bcommento\b|комментари/i;
const NEGATION = /\b(no|without|ohne|sans|sin|senza)\s+\S+(\s+descri\S+)?/gi;

export function readAudioRole(stream: Stream): TrackLabels['role'] {
  const { metadata, disposition } = stream;
  // MP4 muxers that cannot write a title put it in the handler's name.
  const label = ['title', 'name', 'handler_name']
    .map((key) => metadata?.get(key) ?? '')
    .join('\n')
    .replace(NEGATION, '');
  if (
    disposition & (AV_DISPOSITION_VISUAL_IMPAIRED | AV_DISPOSITION_DESCRIPTIONS) ||
    DESCRIPTION_LABEL.test(label) ||
    DESCRIPTION_INITIALS.test(label) ||
    DESCRIPTION_LANGUAGES.includes(metadata?.get('language') ?? '')
  ) {
    return 'description';
  }
  return disposition & AV_DISPOSITION_COMMENT || COMMENTARY_LABEL.test(label) ? 'commentary' : undefined;
}

/** Muxers flag the first track whatever it is, so a description or a commentary gives way to an ordinary one. */
export function chooseDefault<Track extends TrackLabels>(tracks: Track[]): Track[] {
  const flagged = tracks.find((track) => track.isDefault) ?? tracks[0];
  const ordinary = tracks.filter((track) => !track.role);
  const chosen =
    ordinary.find((track) => track.isDefault) ??
    ordinary.find((track) => track.language === flagged?.language) ??
    ordinary[0];
  return flagged?.role && chosen
    ? tracks.map((track) => ({ ...track, isDefault: track === chosen }))
    : tracks;
}
