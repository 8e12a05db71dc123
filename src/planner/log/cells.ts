import { trimmed } from './entry.js';

/** A space stands for any run of spaces and tabs. */
export const DELIMITERS = ['\t', ';', ',', '|', ' '];
/** A quoted field may hold this many line breaks. */
export const MAX_ROW_LINES = 20;
const [TAB, SPACE, QUOTE] = [9, 32, 34];

/**
 * Splits a row as RFC 4180 has it, and trims its cells. csv-parse would take the whole of a request's time.
 * @returns How many cells were written, or −1 if a quote is not closed.
 */
export function splitInto(cells: string[], line: string, delimiter: string): number {
  const code = delimiter.charCodeAt(0);
  const { length } = line;
  let count = 0;
  for (let at = 0; at <= length; at++) {
    while (at < length && isPadding(line.charCodeAt(at), code)) {
      at++;
    }
    if (at === length && code === SPACE) {
      break;
    }
    let quoted = '';
    if (at < length && line.charCodeAt(at) === QUOTE) {
      const end = closingQuote(line, at);
      if (end < 0) {
        return -1;
      }
      quoted = line.slice(at + 1, end).replaceAll('""', '"');
      at = end + 1;
    }
    const start = at;
    at = code === SPACE ? endOfWord(line, at) : line.indexOf(delimiter, at);
    at = at < 0 ? length : at;
    const text = line.slice(start, at);
    cells[count++] = quoted === '' && code === SPACE ? text : trimmed(quoted + text);
  }
  return count;
}

/** Without the empty cells at its end. */
export function cellsOf(line: string, delimiter: string): string[] {
  const cells: string[] = [];
  const count = splitInto(cells, line, delimiter);
  return count < 0 ? [] : cells.slice(0, cells.findLastIndex(Boolean) + 1);
}

function endOfWord(line: string, start: number): number {
  let at = start;
  while (at < line.length && !isPadding(line.charCodeAt(at), SPACE)) {
    at++;
  }
  return at;
}

function isPadding(character: number, delimiter: number): boolean {
  return character === SPACE || (character === TAB && delimiter !== TAB);
}

function closingQuote(line: string, opening: number): number {
  let at = line.indexOf('"', opening + 1);
  while (at >= 0 && line.charCodeAt(at + 1) === QUOTE) {
    at = line.indexOf('"', at + 2);
  }
  return at;
}
