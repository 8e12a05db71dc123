import type { TrackLabels } from '../source-info.js';

const ROLE_WORDS: [TrackLabels['role'], RegExp][] = [
  ['commentary', /\b(comm?entar(y|ies|ios?)|commentaires?|commento|(audio)?kommentar)\b|комментари/],
  [
    'sdh',
    /\b(sdh|cc|hoh|hearing impaired|hard of hearing|deaf|closed caption(s|ed|ing)?|(mal)?entendants|sordos|non udenti|horgeschadigte)\b/,
  ],
  ['description', /\b((audio ?)?descriptions?|descriptive|described|visually impaired)\b/],
];
const DENIAL = /\b(no|non|not|without) (sdh|cc|hi|commentary)\b|\b(sdh|cc|hi) (removed|stripped)\b/gi;

/** What a track's title or a file's name says its subtitles are for. `HI` is in capitals, since `hi` is Hindi. */
export function subtitleRoleIn(label: string): TrackLabels['role'] {
  const words = label
    .normalize('NFD')
    .replace(/\p{M}/gu, '')
    .replace(/[^\p{L}\d]+/gu, ' ')
    .replace(DENIAL, '')
    .trim();
  const role = ROLE_WORDS.find(([, pattern]) => pattern.test(words.toLowerCase()))?.[0];
  return role ?? (/(?<!Hindi) HI\b/.test(words) ? 'sdh' : undefined);
}
