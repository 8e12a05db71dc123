import { SetupError } from '../../problem.js';
import { cellsOf, DELIMITERS, MAX_ROW_LINES, splitInto } from './cells.js';
import { type Choices, type Columns, checkColumns, columnsOf, filler, unitsOf } from './columns.js';
import { excerpt, FAULTS, type Format, isBlank } from './entry.js';
import { plainRowReader } from './plain-rows.js';
import { sizeReader } from './sizes.js';

const MAX_PREAMBLE_LINES = 50;
/** A header is judged by this many rows below it. */
const TRIAL_ROWS = 30;
const NUMERIC = /^\d[\d.,]*(e\+?\d+)?$/i;
const ROUNDED = /^\d[.,]\d+E\+\d\d$/;
const TOTAL = /^(grand |sub)?totals?:?$/i;

interface TableLayout {
  name: string;
  /** The index of the first line below the header, or of the first row. */
  start: number;
  delimiter: string;
  /** Empty where there is no header. */
  names: string[];
  columns: Columns;
}

/** A table whose header names the column of URLs or ids, below whatever title. */
export function headedTable(file: string, sample: readonly string[], choices: Choices): Format | undefined {
  const layouts = sample.slice(0, MAX_PREAMBLE_LINES).flatMap((line, index) => {
    // W3C logs, such as CloudFront's, list their fields with spaces whatever the rows have.
    const fields = /^#Fields:(.*)/.exec(line)?.[1];
    return DELIMITERS.flatMap((delimiter): TableLayout[] => {
      const names = fields ? cellsOf(fields, ' ') : cellsOf(line.replace(/^#+/, ''), delimiter);
      if (names.length < 2 || names.some((name) => /^\/|^\d[\d.,]*$/.test(name))) {
        return [];
      }
      const rows = rowsOf(sample, index + 1, delimiter, TRIAL_ROWS);
      const columns = columnsOf(names, choices, (column) => rows.map((row) => row[column] ?? ''));
      const fitting = rows.filter(
        ({ length }) => length > Math.max(1, columns.id ?? 0) && length <= names.length,
      );
      const isHeader = columns.id !== undefined && 2 * fitting.length >= rows.length;
      return isHeader ? [{ name: 'a table with a header', start: index + 1, delimiter, names, columns }] : [];
    });
  });
  const score = ({ columns, names }: TableLayout) => Object.keys(columns).length + names.length / 1000;
  // A title may happen to have a word such as "video" in it, but has fewer of them than the header.
  const [best] = layouts
    .filter((layout) => isHeaderOf(sample, layout))
    .sort((one, other) => score(other) - score(one));
  return best && tableFormat(file, sample, best, choices);
}

/** `time id size`, as webcachesim and libCacheSim write it, or the columns that `--columns` numbers. */
export function bareTable(file: string, sample: readonly string[], choices: Choices): Format | undefined {
  for (const delimiter of DELIMITERS) {
    const rows = rowsOf(sample, 0, delimiter, sample.length);
    const width = rows.map(({ length }) => length).sort((a, b) => a - b)[rows.length >> 1] ?? 0;
    const names = new Array<string>(width).fill('');
    const isChosen = choices.id !== undefined;
    const columns = columnsOf(names, isChosen ? choices : { id: '2', time: '1', size: '3', ...choices });
    const isRow = (cells: readonly string[]) =>
      cells.length === width && (isChosen || isTraceRow(cells, delimiter));
    const fitting = rows.filter(isRow);
    if (width > 1 && columns.id !== undefined && 2 * fitting.length >= rows.length) {
      const start = sample.findIndex((line) => !line.startsWith('#') && isRow(cellsOf(line, delimiter)));
      const above = cellsOf(sample.slice(0, start).findLast((line) => !isBlank(line)) ?? '', delimiter);
      // A header in unknown words may have its columns in any order.
      const isUnderHeader = delimiter !== ' ' && above.length === width;
      if (isChosen || (!isUnderHeader && runsForward(fitting))) {
        const name = isChosen ? 'a table' : 'a trace of time, id and size';
        return tableFormat(file, sample, { name, start, delimiter, names, columns }, choices);
      }
    }
  }
  return undefined;
}

/** Words set apart by spaces are a header only if most of them are known, or they list a W3C log's fields. */
function isHeaderOf(sample: readonly string[], { start, delimiter, names, columns }: TableLayout): boolean {
  const isListed = sample[start - 1]?.startsWith('#Fields:') === true;
  return delimiter !== ' ' || isListed || 2 * Object.keys(columns).length > names.length;
}

/** webcachesim allows further numbers. In a wider CSV, such as Twitter's, the third is not the size. */
function isTraceRow(cells: readonly string[], delimiter: string): boolean {
  const isNarrow = cells.length <= 4 || delimiter === ' ';
  return (
    cells.length >= 3 &&
    isNarrow &&
    cells.every((cell, at) => at === 1 || NUMERIC.test(cell.replace('-', '')))
  );
}

function runsForward(rows: readonly string[][]): boolean {
  const steps = rows.filter(([time], at) => Number(time) < Number(rows[at - 1]?.[0]));
  return steps.length <= Math.max(1, rows.length / 5);
}

function rowsOf(sample: readonly string[], start: number, delimiter: string, most: number): string[][] {
  const rows: string[][] = [];
  for (let at = start; at < sample.length && rows.length < most; at++) {
    const line = sample[at] ?? '';
    if (isBlank(line) || line.startsWith('#')) {
      continue;
    }
    let cells = cellsOf(line, delimiter);
    // A quoted field may go on over several lines.
    for (let more = 1; cells.length === 0 && more <= MAX_ROW_LINES; more++) {
      cells = cellsOf(sample.slice(at, at + more + 1).join('\n'), delimiter);
      at += cells.length > 0 ? more : 0;
    }
    rows.push(cells);
  }
  return rows;
}

function tableFormat(file: string, sample: readonly string[], layout: TableLayout, choices: Choices): Format {
  const { name, start, delimiter, names, columns } = layout;
  const hasHeader = names.some(Boolean);
  checkColumns(`Line ${hasHeader ? start : start + 1} of ${file}`, names, columns, choices);
  const units = unitsOf(names, columns);
  const sizes = rowsOf(sample, start, delimiter, sample.length).map((row) => row[columns.size ?? -1] ?? '');
  const fill = filler(columns, sizeReader(sizes, units.sizeBytes));
  const readPlain =
    (units.sizeBytes ?? 1) === 1 ? plainRowReader(names.length, delimiter, columns) : undefined;
  const least = 1 + Math.max(columns.id ?? 0, columns.size ?? 0);
  const idName = names[columns.id ?? 0];
  const used = Object.entries(columns).map(([role, at]) => `${role}=${excerpt(names[at] || String(at + 1))}`);
  const cells: string[] = [];
  return {
    name: `${name} (${used.join(', ')})`,
    hasSizes: columns.size !== undefined,
    preambleLines: start,
    hasHeader,
    timeUnitSeconds: units.timeSeconds,
    read(line, entry) {
      if (readPlain?.(line, entry)) {
        return undefined;
      }
      if (line.charCodeAt(0) === 35) {
        if (
          line.startsWith('#Fields:') &&
          cellsOf(line.slice('#Fields:'.length), ' ').join() !== names.join()
        ) {
          throw new SetupError(`${file} changes its #Fields part-way. Give each part as a file of its own.`);
        }
        return 'a comment';
      }
      let count = splitInto(cells, line, delimiter);
      while (count > names.length && cells[count - 1] === '') {
        count--;
      }
      if (count < least || count > names.length) {
        return count < 0 ? FAULTS.quote : FAULTS.fields;
      }
      for (; count < names.length; count++) {
        cells[count] = '';
      }
      fill(cells, entry);
      const { key } = entry;
      if (key.length === idName?.length && key === idName && hasHeader) {
        return 'the header again';
      }
      const first = cells[0] ?? '';
      if (first.charCodeAt(0) >= 65 && TOTAL.test(first)) {
        return 'a total';
      }
      return key.length > 6 && key.charCodeAt(key.length - 3) === 43 && ROUNDED.test(key)
        ? FAULTS.rounded
        : undefined;
    },
  };
}
