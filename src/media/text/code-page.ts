import iconv from 'iconv-lite';
import { ALPHABETS, type Alphabet } from './alphabets.js';

/**
 * Finds a legacy code page by decoding the text in each, and asking how likely a language is to read so.
 * Letters and their case tell after a few words, where the trigrams of a general detector need a page.
 */

const SAMPLE_BYTES = 8 * 1024;

/** Roughly −ln(probability). */
const COST = {
  ascii: 3,
  punctuation: 5,
  symbol: 10,
  foreignLetter: 11,
  unlistedIdeograph: 8.5,
  undecodable: 20,
  /** Added for a listed letter, since others share the text with it. */
  listed: { latin: 2, other: 0, cjk: 0.7 },
  accentAfterAccent: 1,
  scriptChangeInWord: 6,
  asciiWordInOtherScript: 1.5,
  capital: 1,
  capitalInWord: 7,
  letterAfterFinalForm: 7,
  commonWord: -2.5,
  notWestern: 2,
  rarerEncoding: 3,
};

const MARKUP = /<[^<>]{0,200}>|\{\\[^{}]{0,500}\}|\\[Nnh]/g;
const PUNCTUATION = /[\u00a0¡¿«»©®™¶§½×•°ºª·´€£–—―‘’“”„…♪،؛؟\u3000-\u301f・！（），．：；？～]/;
const FINAL_FORMS = 'ςךםןףץة';
const IDEOGRAPH = /[\u3041-\u30ff\u4e00-\u9fff]/;
const HANGUL = /[\uac00-\ud7a3]/;

/**
 * @param lines A character for each byte.
 * @param language Limits the choice to its own code pages, if it has any.
 */
export function likeliestCodePage(lines: readonly string[], language: string | undefined): string {
  const sample = Buffer.from(lines.join('\n').slice(0, SAMPLE_BYTES), 'latin1');
  const named = ALPHABETS.filter(({ languages }) => languages.includes(language?.split('-')[0] ?? ''));
  const readings = new Map<string, Reading>();
  let best = { encoding: 'windows-1252', cost: Infinity };
  for (const alphabet of named.length > 0 ? named : ALPHABETS) {
    for (const [rank, encoding] of alphabet.encodings.entries()) {
      const reading = readings.get(encoding) ?? read(iconv.decode(sample, encoding));
      readings.set(encoding, reading);
      const prior =
        (encoding === 'windows-1252' ? 0 : COST.notWestern) + Math.min(rank, 2) * COST.rarerEncoding;
      const cost = prior + costIn(alphabet, reading);
      best = cost < best.cost ? { encoding, cost } : best;
    }
  }
  return best.encoding;
}

/** The counts of one decoding, which every language that uses it is judged by. */
interface Reading {
  /** Of all that does not depend on the language. */
  cost: number;
  /** Those outside ASCII. */
  letters: Map<string, number>;
  words: Map<string, number>;
  asciiWords: number;
  /** Pairs of letters in a word: one of them outside ASCII, and both. */
  mixedPairs: number;
  foreignPairs: number;
}

function read(decoded: string): Reading {
  const text = decoded.replace(MARKUP, ' ');
  const reading: Reading = {
    cost: 0,
    letters: new Map(),
    words: new Map(),
    asciiWords: 0,
    mixedPairs: 0,
    foreignPairs: 0,
  };
  // Markup is charged too, or a decoding would gain by making some up.
  reading.cost += COST.ascii * (decoded.length - text.length);
  for (const [token, word] of text.matchAll(/([\p{L}\p{M}]+)|[\s\S]/gu)) {
    if (word && !/^[ºª]$/.test(word)) {
      readWord(word, reading);
    } else {
      reading.cost += signCost(token);
    }
  }
  return reading;
}

function signCost(sign: string): number {
  if (sign <= '~') {
    return COST.ascii;
  }
  if (/[\uFFFD\p{C}]/u.test(sign)) {
    return COST.undecodable;
  }
  return PUNCTUATION.test(sign) ? COST.punctuation : COST.symbol;
}

function readWord(word: string, reading: Reading): void {
  count(reading.words, word.toLowerCase());
  reading.asciiWords += Number(/^[a-z]+$/i.test(word));
  let before = '';
  for (const letter of word) {
    const isAscii = letter <= '~';
    // The lower case of the Turkish capital is ASCII.
    const lower = letter === 'İ' ? letter : letter.toLowerCase();
    if (isAscii) {
      reading.cost += COST.ascii;
    } else {
      count(reading.letters, lower);
    }
    const isCapital = letter !== letter.toLowerCase();
    const foreign = Number(!isAscii) + Number(before > '~');
    if (isCapital && foreign > 0) {
      const followsLower = before !== before.toUpperCase() && before !== 'ß';
      reading.cost += followsLower ? COST.capitalInWord : isAscii ? 0 : COST.capital;
    }
    if (before) {
      reading.mixedPairs += Number(foreign === 1);
      reading.foreignPairs += Number(foreign === 2);
      reading.cost += FINAL_FORMS.includes(before) ? COST.letterAfterFinalForm : 0;
    }
    before = letter;
  }
}

function costIn(alphabet: Alphabet, reading: Reading): number {
  let { cost } = reading;
  for (const [letter, times] of reading.letters) {
    cost += times * letterCost(alphabet, letter);
  }
  for (const word of alphabet.words) {
    cost += COST.commonWord * (reading.words.get(word) ?? 0);
  }
  return alphabet.script === 'latin'
    ? cost + COST.accentAfterAccent * reading.foreignPairs
    : cost + COST.scriptChangeInWord * reading.mixedPairs + COST.asciiWordInOtherScript * reading.asciiWords;
}

/** Letter frequencies follow their rank closely: `p = ln((n + 1) / rank) / n`, for `n` letters. */
function letterCost({ letters, script, languages }: Alphabet, letter: string): number {
  const rank = letters.indexOf(letter) + 1;
  if (rank > 0) {
    return COST.listed[script] - Math.log(Math.log((letters.length + 1) / rank) / letters.length);
  }
  const isOwn = script === 'cjk' && (languages.includes('ko') ? HANGUL : IDEOGRAPH).test(letter);
  return isOwn ? COST.unlistedIdeograph : COST.foreignLetter;
}

function count(counts: Map<string, number>, key: string): void {
  counts.set(key, (counts.get(key) ?? 0) + 1);
}
