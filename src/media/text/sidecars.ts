import { createHash } from 'node:crypto';
import { languageName, languageTag } from '../manifest/track-names.js';
import type { TextLabels } from '../title.js';

const SUBTITLE_NAME = /\.(srt|vtt|ass|ssa)$/i;
const MAX_SIDECARS = 100;
const COMMON_LANGUAGES =
  'ar bg cs da de el en es fa fi fr he hi hr hu id it ja ko nl no pl pt ro ru sk sr sv th tr uk vi zh'.split(
    ' ',
  );

/** A subtitle file beside a video. */
export interface Sidecar extends TextLabels {
  fileName: string;
}

export function stemOf(fileName: string): string {
  return fileName.replace(/(?<=.)\.[^.]*$/, '');
}

/** What to try where a folder cannot be listed. */
export function likelySidecarNames(videoName: string): string[] {
  return ['', '.en'].flatMap((language) =>
    ['srt', 'vtt', 'ass'].map((type) => `${stemOf(videoName)}${language}.${type}`),
  );
}

/**
 * Picks a video's subtitles from the names in its folder: `Film.srt`, `Film.de.srt`, `Film.English.forced.ass`.
 * @param isVideo Tells `Film.2.srt` from `Film.de.srt` when there is also a `Film.2.mp4`.
 */
export function findSidecars(
  videoName: string,
  names: readonly string[],
  isVideo: (name: string) => boolean,
): Sidecar[] {
  const stem = stemOf(videoName).normalize();
  const longerStems = names
    .filter(isVideo)
    .map((name) => stemOf(name).normalize())
    .filter((other) => other.length > stem.length);
  const belongs = (name: string, to: string) => name.normalize().startsWith(`${to}.`);
  return names
    .filter(
      (name) =>
        SUBTITLE_NAME.test(name) && belongs(name, stem) && !longerStems.some((other) => belongs(name, other)),
    )
    .sort()
    .slice(0, MAX_SIDECARS)
    .map((fileName) => {
      const name = fileName.normalize();
      const after = belongs(name, videoName.normalize()) ? videoName.normalize() : stem;
      return describe(
        fileName,
        name
          .slice(after.length + 1)
          .split('.')
          .slice(0, -1),
      );
    });
}

function describe(fileName: string, words: string[]): Sidecar {
  const has = (flag: string) => words.some((word) => word.toLowerCase() === flag);
  const spoken = words.find((word) => languageOf(word));
  const language = spoken && languageOf(spoken);
  const notes = words.filter((word) => word !== spoken && !/^(default|forced)$/i.test(word)).join(' ');
  const name = language && languageName(language);
  return {
    id: `f${createHash('sha256').update(fileName).digest('hex').slice(0, 12)}`,
    fileName,
    language,
    label: name && notes ? `${name} (${notes})` : notes || undefined,
    isDefault: has('default'),
    isForced: has('forced'),
  };
}

function languageOf(word: string): string | undefined {
  const tag =
    /^[a-z]{2,3}([-_]\w{2,4})?$/i.test(word) && !/^sdh$/i.test(word) ? languageTag(word) : undefined;
  return tag && languageName(tag)
    ? tag
    : COMMON_LANGUAGES.find((each) => languageName(each)?.toLowerCase() === word.toLowerCase());
}
