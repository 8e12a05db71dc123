import { isUtf8 } from 'node:buffer';
import iconv from 'iconv-lite';

export const NO_STATUS = -1;

/**
 * One line of a log. A reader fills the same entry again and again, and leaves alone what its format
 * lacks. Text has a character for each byte, so that names in any code page stay apart.
 */
export class Entry {
  key = '';
  /** NaN if it cannot be read. */
  bytes = 1;
  time = '';
  method = '';
  status = NO_STATUS;
  range = '';
  host = '';
  client = '';
  site = '';
  cacheStatus = '';
}

export interface Format {
  name: string;
  hasSizes: boolean;
  /** Lines above the first that may be a request. */
  preambleLines: number;
  /** Without one, the lines of a preamble may be damaged requests, so they are counted as skipped. */
  hasHeader?: boolean;
  /** Seconds in one unit of a time that is a plain number, if the header says. */
  timeUnitSeconds?: number | undefined;
  /** Returns why the line is no request, if it is none. */
  read(line: string, entry: Entry): string | undefined;
}

/** Why a line cannot be read. Any other cause is of a valid line that a cache has no part in. */
export const FAULTS = {
  shape: 'not in the format of the other lines',
  json: 'not a JSON object',
  fields: 'not the fields of the other lines',
  quote: 'a quote is not closed',
  key: 'no URL or id',
  rounded: 'an id that a spreadsheet has rounded',
  size: 'the size is not a number of bytes',
  early: 'logged before its body was sent, as with option logasap',
  long: 'longer than 64 kB',
};

/** An entry's text as people read it. */
export function readable(text: string): string {
  const bytes = Buffer.from(text, 'latin1');
  return isUtf8(bytes) ? bytes.toString() : iconv.decode(bytes, 'windows-1252');
}

/** A line or a value for a message: short, and with nothing that a terminal would obey. */
export function excerpt(text: string): string {
  const shown = readable(text).replace(/[\p{Cc}\p{Cf}]/gu, (character) => (character === '\t' ? ' ' : '?'));
  return shown.length > 120 ? `${shown.slice(0, 120)}…` : shown;
}

/** Takes off spaces and tabs alone: `trim` would take the byte A0 off a character of UTF-8. */
export function trimmed(text: string): string {
  const isPadded = text !== '' && (text.charCodeAt(0) <= 32 || text.charCodeAt(text.length - 1) <= 32);
  return isPadded ? text.replace(/^[ \t]+|(?<![ \t])[ \t]+$/g, '') : text;
}

/** Spreadsheets save an empty row as its delimiters. */
export function isBlank(line: string): boolean {
  return /^(?:[\s,;|"]|\cZ|\xc2\xa0)*$/.test(line);
}
