import { languageName } from '../manifest/track-names.js';
import type { TextLabels } from '../title.js';
import { isCommonLanguage, languageOfWord, varietyOf } from './language-words.js';
import { subtitleRoleIn } from './roles.js';

/** Reads the part of a subtitle file's name that is not the film's, such as `en.forced` or `2_English`. */

const FLAG = /^(default|forced)$/i;
const KIND =
  /^(default|forced|foreign|full|signs|songs|sdh|cc|hi|hoh|hearing|impaired|commentary|descriptions?|subs?|subtitles?)$/i;
const VARIETY =
  /^(simplified|traditional|bra[sz]il|latin|american?|european|canad(a|ian)|british|spain|portugal|us|uk)$/i;
const NUMBER = /^\d{1,2}$/;

/** `pt-BR` and `zh_Hans` are one word each, and `en_cc` and `2_English` two. */
function wordsOf(text: string): string[] {
  return text.split(/[.\s()[\],&+]+/).flatMap((part) => {
    const words: string[] = [];
    for (const piece of part.split(/[-_]/).filter(Boolean)) {
      const isSubtag = words.length > 0 && !KIND.test(piece) && languageOfWord(`${words.at(-1)}-${piece}`);
      words.push(isSubtag ? `${words.pop()}-${piece}` : piece);
    }
    return words;
  });
}

/**
 * Whether the text only says what kind of subtitles these are, and so cannot be the rest of another film's name.
 * @param mayCount Whether it may begin with a track's number. After a film's name, that could be a sequel's.
 */
export function onlyDescribes(text: string, mayCount = false): boolean {
  const words = wordsOf(text);
  const describes = (word: string) => KIND.test(word) || isCommonLanguage(languageOfWord(word) ?? '');
  return (
    (mayCount || !NUMBER.test(words[0] ?? '')) &&
    words.every((word) => NUMBER.test(word) || VARIETY.test(word) || describes(word)) &&
    words.some(describes)
  );
}

export function labelsIn(text: string): Omit<TextLabels, 'id'> {
  // Free text between dots stays whole, or any short word of it would be taken for a language.
  const words = text
    .split('.')
    .flatMap((part) => (onlyDescribes(part, true) ? wordsOf(part) : part || []))
    .filter((word, index) => index > 0 || !NUMBER.test(word) || !/^\d+[_ -]/.test(text));
  const spoken = words.filter((word) => languageOfWord(word));
  // Beside another language, `hi` is not Hindi but "hearing impaired".
  const word = spoken.find((each) => !/^hi$/i.test(each)) ?? spoken[0];
  const others = words.filter((_, index) => index !== words.indexOf(word ?? ''));
  const tag = word && languageOfWord(word);
  const language = tag && varietyOf(tag, others.join(' '));
  const repeatsLanguage = (each: string) =>
    tag && (VARIETY.test(each) || languageOfWord(each)?.split('-')[0] === tag.split('-')[0]);
  const notes = others.filter((each) => !FLAG.test(each) && !repeatsLanguage(each)).join(' ');
  const name = language && languageName(language);
  const has = (flag: string) => others.some((each) => each.toLowerCase() === flag);
  return {
    language,
    label: name && notes ? `${name} (${notes})` : notes || undefined,
    isDefault: has('default'),
    isForced: has('forced'),
    role: subtitleRoleIn(notes) ?? (has('hi') ? 'sdh' : undefined),
  };
}
