import type { Columns } from './columns.js';
import type { Entry } from './entry.js';
import { wholeNumberOf } from './sizes.js';

/** No quote, padding, comment, total or rounded id begins and goes on like this. */
const PLAIN_CELL = '[\\d/][\\w./:-]*';
const MAX_COLUMNS = 16;

/**
 * Traces are long and plain, and one pattern reads their rows in half the time that splitting takes.
 * Returns the function that reads a row if it is plain, where a table has just an id, a size and perhaps a time.
 */
export function plainRowReader(width: number, delimiter: string, { id, size, time, ...others }: Columns) {
  if (id === undefined || size === undefined || width > MAX_COLUMNS || Object.keys(others).length > 0) {
    return undefined;
  }
  const cells = Array.from({ length: width }, (_, column) => (column === size ? '\\d{1,15}' : PLAIN_CELL));
  const pattern = new RegExp(`^(${cells.join(`)[${delimiter}](`)})$`);
  return (line: string, entry: Entry): boolean => {
    const match = pattern.exec(line);
    if (match) {
      entry.key = match[id + 1] ?? '';
      entry.bytes = wholeNumberOf(match[size + 1] ?? '');
      entry.time = time === undefined ? '' : (match[time + 1] ?? '');
      entry.method = '';
    }
    return match !== null;
  };
}
