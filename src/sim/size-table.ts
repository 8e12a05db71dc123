import { parse } from 'csv-parse/sync';
import { z } from 'zod';
import { errorMessage, SetupError } from '../problem.js';

const DELIMITERS = ['\t', ';', '|', ',', ' '];
const MIN_SEGMENTS = 4;
const MAX_COLUMNS = 200;
/** Thousands may be set apart by any of these. A size in bytes or bits has no fraction, but for zeros. */
const WHOLE_NUMBER = /^\+?(\d+|\d{1,3}(?:[,.'’\s]\d{3})+)(?:[.,]0{1,2})?$/;
const EXPONENT_FORM = /^\d+(?:[.,]\d+)?e\+?\d{1,2}$/i;

/** The sizes of a real title's segments, in any unit. */
export interface SizeTable {
  /** The file's, to show in results. */
  name: string;
  /** By rendition, smallest first, then by segment. */
  columns: number[][];
  segmentSeconds?: number | undefined;
}

const size = z.number().positive();
/** The form of the Sabre ABR simulator's movies. */
const sabreMovie = z.object({
  segment_duration_ms: size.optional(),
  segment_sizes_bits: z.array(z.array(size).min(1)),
});

interface SizeRow {
  where: string;
  sizes: number[];
}

/** Reads a row of sizes for each segment: a table with a column for each rendition, or Sabre's JSON. */
export function parseSizeTable(name: string, text: string): SizeTable {
  const fail = (cause: string): never => {
    throw new SetupError(`${name} is not a table of segment sizes: ${cause}.`);
  };
  const { rows, segmentSeconds } = /^\s*\{/.test(text) ? fromJson(text, fail) : fromLines(text, fail);
  const width = rows[0]?.sizes.length ?? 0;
  const odd = rows.find(({ sizes }) => sizes.length !== width);
  if (odd) {
    fail(`${odd.where} has ${odd.sizes.length} numbers, and the first has ${width}`);
  }
  if (rows.length < MIN_SEGMENTS) {
    fail(`it has ${rows.length} rows of numbers, and at least ${MIN_SEGMENTS} are needed`);
  }
  const columns = Array.from({ length: width }, (_, column) => rows.map(({ sizes }) => sizes[column] ?? 0));
  const totalOf = (column: number[]) => column.reduce((sum, each) => sum + each, 0);
  const sizeColumns = columns
    .filter((column) => !isNumbering(column))
    .sort((a, b) => totalOf(a) - totalOf(b));
  if (sizeColumns.length === 0) {
    fail('it has segment numbers, but no sizes');
  }
  const empty = rows.find((_, index) => sizeColumns.some((column) => column[index] === 0));
  return empty ? fail(`${empty.where} has a size of 0`) : { name, columns: sizeColumns, segmentSeconds };
}

function fromJson(
  text: string,
  fail: (cause: string) => never,
): { rows: SizeRow[]; segmentSeconds?: number } {
  let json: unknown;
  try {
    json = JSON.parse(text);
  } catch (error) {
    fail(errorMessage(error).replace(/\s+/g, ' '));
  }
  const { data, error } = sabreMovie.safeParse(json);
  if (!data) {
    return fail(`${error.issues[0]?.path.join('.')}: ${error.issues[0]?.message}`);
  }
  return {
    rows: data.segment_sizes_bits.map((sizes, index) => ({ where: `segment ${index + 1}`, sizes })),
    segmentSeconds: data.segment_duration_ms && data.segment_duration_ms / 1000,
  };
}

/** Whatever stands above the first row of numbers is taken for a title and a header. */
function fromLines(
  text: string,
  fail: (cause: string) => never,
): { rows: SizeRow[]; segmentSeconds?: number } {
  const lines = text
    .split(/\r\n|[\r\n]/)
    .map((line, index) => ({
      line: line.replaceAll('\x1a', '').normalize('NFKC').trimEnd(),
      where: `line ${index + 1}`,
    }))
    .filter(({ line }) => /[^\s,;|"]/.test(line) && !line.startsWith('# '));
  // Titles, headers and slips are few, so the delimiter and the columns of numbers are those of most lines.
  const bare = lines.map(({ line }) => line.replace(/"[^"]*"/g, ''));
  const delimiter =
    DELIMITERS.find((each) => 2 * bare.filter((line) => line.includes(each)).length > lines.length) ?? '\t';
  const table = lines.map(({ line, where }) => ({ cells: cellsOf(line, delimiter), where }));
  const width = table.reduce((most, { cells }) => Math.max(most, cells.length), 0);
  if (width > MAX_COLUMNS) {
    fail(`it has more than ${MAX_COLUMNS} columns`);
  }
  const isNumber = (cell = '') => !Number.isNaN(wholeNumberOf(cell));
  const numeric = Array.from({ length: width }, (_, column) => column).filter(
    (column) => 2 * table.filter(({ cells }) => isNumber(cells[column])).length > table.length,
  );
  const first = table.findIndex(
    ({ cells }) => 2 * numeric.filter((column) => isNumber(cells[column])).length > numeric.length,
  );
  const rows = table.slice(first < 0 ? table.length : first).map(({ cells, where }) => {
    const wrong = numeric.find((column) => !isNumber(cells[column]));
    if (wrong !== undefined) {
      fail(
        `${where} has ${JSON.stringify((cells[wrong] ?? '').slice(0, 40))} where a whole number should be`,
      );
    }
    return { where, sizes: numeric.map((column) => wholeNumberOf(cells[column] ?? '')) };
  });
  return { rows };
}

function cellsOf(line: string, delimiter: string): string[] {
  const options = { delimiter, trim: delimiter !== ' ', relaxQuotes: true, skipRecordsWithError: true };
  const [cells = [line]] = parse(line, options);
  return cells.map((cell) => cell.trim()).filter((cell) => cell !== '' || delimiter !== ' ');
}

function wholeNumberOf(cell: string): number {
  const digits = WHOLE_NUMBER.exec(cell)?.[1]?.replace(/\D/g, '');
  return Number(digits ?? (EXPONENT_FORM.test(cell) ? cell.replace(',', '.') : Number.NaN));
}

/** Segment numbers or start times, which rise by equal steps. */
function isNumbering(column: readonly number[]): boolean {
  const step = (column[1] ?? 0) - (column[0] ?? 0);
  return step > 0 && column.every((value, index) => value === (column[0] ?? 0) + index * step);
}
