import type { TextLabels } from '../title.js';

const MAX_NAME_LENGTH = 100;
/** Made on first use, which spares most processes 20 ms. */
let languageNames: Intl.DisplayNames | undefined;

/** Undefined for a code that is no language. */
export function languageName(tag: string): string | undefined {
  try {
    languageNames ??= new Intl.DisplayNames(['en'], { type: 'language', fallback: 'none' });
    return languageNames.of(tag);
  } catch {
    return undefined;
  }
}

/** Turns a container's language, such as `ger`, `deu` or `pt_BR`, into a BCP 47 tag. */
export function languageTag(language: string | null | undefined): string | undefined {
  try {
    const [tag] = Intl.getCanonicalLocales(language?.trim().replace('_', '-') ?? 'und');
    return tag === 'und' ? undefined : tag;
  } catch {
    return undefined;
  }
}

/**
 * Names for a menu, all different, and safe inside a playlist's quoted string: RFC 8216 has no
 * escape for a double quote or a line break, and asks for NFC.
 */
export function trackNames(
  tracks: readonly { label?: string; language?: string }[],
  noun = 'Track',
): string[] {
  const taken = new Set<string>();
  return tracks.map(({ label, language }, index) => {
    const wanted =
      plainText(label ?? '') || (language && (languageName(language) ?? language)) || `${noun} ${index + 1}`;
    let name = wanted;
    for (let copy = 2; taken.has(name); copy++) {
      name = `${wanted} ${copy}`;
    }
    taken.add(name);
    return name;
  });
}

export function subtitleNames(tracks: readonly TextLabels[]): string[] {
  const labelled = tracks.map(({ label, language, isForced }) => {
    const name = language && languageName(language);
    return { language, label: label ?? (isForced ? `${name ?? 'Subtitles'} (forced)` : undefined) };
  });
  return trackNames(labelled, 'Subtitles');
}

function plainText(text: string): string {
  const oneLine = text
    .normalize('NFC')
    .replace(/[\p{Cc}\p{Cs}\uFFFE\uFFFF\p{Zl}\p{Zp}\s]+/gu, ' ')
    .replaceAll('"', "'")
    // Some parsers take a backslash for an escape, and players take {$name} for a variable.
    .replaceAll('\\', '/')
    .replaceAll('{$', '{ $');
  return [...oneLine].slice(0, MAX_NAME_LENGTH).join('').trim();
}
