import { analyse } from 'chardet';
import iconv from 'iconv-lite';
import { likeliestCodePage } from './code-page.js';

/** The code pages that an embedded track in a language may be in, likeliest first. */
const PACKET_CODE_PAGES: [languages: string, encodings: string[]][] = [
  ['en de fr es it pt nl da sv no nb fi is ca eu gl id ms', ['windows-1252']],
  ['pl cs sk hu sl hr bs ro sq', ['windows-1250', 'ISO-8859-2']],
  ['ru uk bg be mk', ['windows-1251', 'KOI8-R', 'ISO-8859-5']],
  ['el', ['windows-1253', 'ISO-8859-7']],
  ['tr az', ['windows-1254']],
  ['he', ['windows-1255']],
  ['ar fa ur', ['windows-1256', 'ISO-8859-6']],
  ['lt lv et', ['windows-1257']],
  ['vi', ['windows-1258']],
  ['th', ['windows-874']],
  ['ja', ['Shift_JIS', 'EUC-JP']],
  ['ko', ['EUC-KR']],
  ['zh', ['GB18030', 'Big5']],
];
const SAMPLE_BYTES = 64 * 1024;

/**
 * The text of a subtitle file. Unicode is recognised for certain. A legacy code page is not marked
 * in the file, so it is taken from the language, and guessed from the words only where that leaves a choice.
 */
export function decodeText(bytes: Buffer, language?: string): string {
  return decodeAs(bytes, detectUnicodeEncoding(bytes) ?? likeliestCodePage(foreignLines(bytes), language));
}

/**
 * One cue of an embedded track, which ought to be UTF-8. Its segments are immutable and a probe does
 * not read the cues, so no revision could follow a change to this guess.
 */
export function decodePacket(bytes: Buffer, language?: string): string {
  return decodeAs(bytes, detectUnicodeEncoding(bytes) ?? guessPacketEncoding(bytes, language));
}

function decodeAs(bytes: Buffer, encoding: string): string {
  return iconv.decode(bytes, encoding).replace(/[\uFEFF\0]/g, '');
}

function detectUnicodeEncoding(bytes: Buffer): string | undefined {
  const head = bytes.subarray(0, 4096);
  const mark = head.toString('hex', 0, 4);
  const marked = Object.entries({
    fffe0000: 'utf-32le',
    '0000feff': 'utf-32be',
    fffe: 'utf-16le',
    feff: 'utf-16be',
    efbbbf: 'utf-8',
  });
  // Times are ASCII, so UTF-16 is full of zeros, on one side.
  const zerosAt = (parity: number) => head.filter((byte, index) => byte === 0 && index % 2 === parity).length;
  const [even, odd] = [zerosAt(0), zerosAt(1)];
  const unmarked =
    Math.abs(even - odd) > head.length / 8 ? (odd > even ? 'utf-16le' : 'utf-16be') : undefined;
  return (
    marked.find(([hex]) => mark.startsWith(hex))?.[1] ??
    unmarked ??
    (isMostlyUtf8(bytes) ? 'utf-8' : undefined)
  );
}

/** A stray byte does not make a file a code page. In a real one, few bytes pair up as UTF-8 by chance. */
function isMostlyUtf8(bytes: Buffer): boolean {
  const foreign = bytes.toString('utf8').replace(/\p{ASCII}+/gu, '');
  return foreign.split('\uFFFD').length - 1 <= foreign.length / 4;
}

function guessPacketEncoding(bytes: Buffer, language: string | undefined): string {
  const primary = language?.split('-')[0] ?? '';
  const usual = PACKET_CODE_PAGES.find(([languages]) => languages.split(' ').includes(primary))?.[1];
  const guesses = analyse(Buffer.from(foreignLines(bytes).join(' '), 'latin1').subarray(0, SAMPLE_BYTES))
    .map(({ name }) => ({ 'ISO-8859-1': 'windows-1252', 'ISO-8859-9': 'windows-1254' })[String(name)] ?? name)
    .filter((name) => !name.startsWith('UTF') && name !== 'ASCII' && iconv.encodingExists(name));
  return guesses.find((name) => usual?.includes(name) ?? true) ?? usual?.[0] ?? 'windows-1252';
}

/** The lines that are not ASCII, a character for each byte. Times and tables would only drown their words. */
function foreignLines(bytes: Buffer): string[] {
  const text = bytes.toString('latin1');
  const start = text.lastIndexOf('\n', text.search(/[\x80-\xff]/)) + 1;
  return text
    .slice(start, start + 4 * SAMPLE_BYTES)
    .split(/[\r\n]+/)
    .filter((line) => /[\x80-\xff]/.test(line))
    .map((line) => line.replace(/^Dialogue:(?:[^,]*,){9}/, ''));
}
