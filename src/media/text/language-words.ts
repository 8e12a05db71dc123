import { languageName, languageTag } from '../manifest/track-names.js';

/** The languages that are known by name. The codes of many others are also words, such as `man`, `war` and `new`. */
const COMMON_LANGUAGES =
  `af ar az be bg bn bs ca cs cy da de el en es et eu fa fi fil fr ga gl gu he hi hr hu hy id is it ja
  ka kk km kn ko lt lv mk ml mn mr ms nb nl nn no pa pl pt ro ru si sk sl sq sr sv sw ta te th tr uk ur uz vi yue zh`.split(
    /\s+/,
  );

/** What people write that is neither a standard code nor a name in the locale data. */
const NICKNAMES = {
  'zh-Hans': 'chs zhs sc gb 简体 简中 简体中文',
  'zh-Hant': 'cht zht tc big5 繁体 繁體 繁中 繁體中文',
  zh: 'cn mandarin',
  'pt-BR': 'pob pb ptbr brazilian',
  'es-419': 'latino',
  es: 'castellano esp',
  cs: 'cz',
  da: 'dk',
  el: 'gr',
  fa: 'farsi',
  bn: 'bengali',
  fil: 'tagalog',
  ja: 'jp jap',
  nb: 'bokmal',
  uk: 'ua',
};

/** Words that narrow a language down, as in `Chinese (Traditional)`. */
const VARIETIES: Record<string, [RegExp, string][]> = {
  zh: [
    [/\b(simplified|chs)\b/i, 'zh-Hans'],
    [/\b(traditional|cht)\b/i, 'zh-Hant'],
  ],
  pt: [[/\bbra[sz]il(ian)?\b/i, 'pt-BR']],
  es: [[/\blatin(o| american?)\b/i, 'es-419']],
  fr: [[/\bcanad(a|ian)\b/i, 'fr-CA']],
};

const nicknames = new Map(
  Object.entries(NICKNAMES).flatMap(([tag, words]) => words.split(' ').map((word) => [keyOf(word), tag])),
);
/** Made on first use, since they load locale data. */
let englishNames: Map<string, string> | undefined;
let nativeNames: Map<string, string> | undefined;

/** The language that a word in a file's name stands for: `de`, `ger`, `pt_BR`, `chs`, `German` or `Deutsch`. */
export function languageOfWord(word: string): string | undefined {
  const key = keyOf(word);
  const isCode = /^[a-z]{2,3}([-_]\w{2,4})?$/i.test(word) && key !== 'sdh';
  const tag = isCode ? languageTag(word) : undefined;
  const known = nicknames.get(key) ?? (tag && languageName(tag) ? tag : undefined);
  if (known || /^(\w{0,3}|forced|default)$/.test(key)) {
    return known;
  }
  englishNames ??= namesBy(languageName);
  if (englishNames.has(key)) {
    return englishNames.get(key);
  }
  nativeNames ??= namesBy((each) => new Intl.DisplayNames([each], { type: 'language' }).of(each));
  return nativeNames.get(key);
}

export function isCommonLanguage(tag: string): boolean {
  return COMMON_LANGUAGES.includes(tag.split('-')[0] ?? '');
}

/** The language, or the variety of it that some other words name. */
export function varietyOf(tag: string, words: string): string {
  return VARIETIES[tag]?.find(([pattern]) => pattern.test(words))?.[1] ?? tag;
}

function namesBy(nameOf: (tag: string) => string | undefined): Map<string, string> {
  return new Map(COMMON_LANGUAGES.map((tag) => [keyOf(nameOf(tag) ?? tag), tag]));
}

/** `Français` is often typed `Francais`. */
function keyOf(word: string): string {
  return word.normalize('NFD').replace(/\p{M}/gu, '').toLowerCase();
}
