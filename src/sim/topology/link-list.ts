import { parse } from 'csv-parse/sync';
import { type Draft, delayOf, type Fail, notADelay, quote } from './draft.js';

const DELIMITERS = ['\t', ';', '|', ','];
/** A header is looked for in this many lines, and what stands above it is a title. */
const HEADER_LINES = 10;
const MAX_LINES = 110_000;
const MAX_LINE_LENGTH = 2000;
/** Comments and Excel's hint. A spreadsheet's error, such as #REF!, is not a comment. */
const NOT_DATA = /^\s*(#(?!N\/A|[A-Z/0]+[!?])|%|\/\/|```|"?sep=.?"?\s*$)/;
const SHEET_ERROR = /^#(N\/A|[A-Z/0]+[!?])$/;
const END =
  /^(from|to|source|target|src|dst|dest|destination|start|end|origin)( ?(node|id|name|site|city))?$/;
const NUMBERED_END = /^((node|site|city|router|host|pop|end(point)?) ?)?[ab12uv]$/;
const DELAY_NAME = /^(one way )?(delay|latency|rtt|ms)\b|^(delay|latency)ms$/;
const OTHER_UNIT = /\b(s|secs?|seconds?|us|μs|microseconds?|ns)$/;

interface LinkRow {
  where: string;
  cells: string[];
}

interface LinkColumns {
  columns: [from: number, to: number, delay: number];
  /** The first row that is a link. */
  first: number;
  /** The most cells that a link may have. */
  width: number;
}

/** Reads a link from each line: two names, and perhaps a delay in milliseconds. */
export function parseLinkList(text: string, fail: Fail): Draft {
  const rows = rowsOf(text, fail);
  const { columns, first, width } = layoutOf(rows, fail);
  const numbers = new Map<string, number>();
  const numberOf = (name: string) => {
    numbers.set(name, numbers.get(name) ?? numbers.size);
    return numbers.get(name) ?? 0;
  };
  const header = rows[first - 1]?.cells.join();
  const links = rows
    .slice(first)
    .filter(({ cells }) => cells.join() !== header)
    .map(({ where, cells }) => {
      const [from, to, delay] = columns.map((column) => cells[column]);
      if (!from || !to || SHEET_ERROR.test(from) || SHEET_ERROR.test(to)) {
        return fail(`${where} has ${quote(cells.join(' ').trim())} where two nodes should be`);
      }
      if (cells.length > width) {
        fail(
          `${where} has more than ${width} columns: quote names with spaces, or add a header (from, to, delay)`,
        );
      }
      // NetworkX writes {} for a link with no attributes.
      const delayMs = delay && delay !== '{}' ? delayOf(delay) : undefined;
      if (Number.isNaN(delayMs)) {
        fail(notADelay(where, delay ?? ''));
      }
      return { from: numberOf(from), to: numberOf(to), delayMs };
    });
  return { nodes: [...numbers.keys()], links };
}

function rowsOf(text: string, fail: Fail): LinkRow[] {
  const written = text.split(/\r\n|[\r\n]/, MAX_LINES + 1);
  if (written.length > MAX_LINES) {
    fail(`it has more than ${MAX_LINES} lines`);
  }
  const lines = written
    .map((line, index) => ({
      line: line.replaceAll('\x1a', '').normalize('NFKC'),
      where: `line ${index + 1}`,
    }))
    .filter(({ line }) => /[^\s,;|"-]/.test(line) && !NOT_DATA.test(line));
  const long = lines.find(({ line }) => line.length > MAX_LINE_LENGTH);
  if (long) {
    fail(`${long.where} is longer than ${MAX_LINE_LENGTH} characters`);
  }
  const unclosed = lines.find(({ line }) => /(^|[\s,;|])"/.test(line) && line.split('"').length % 2 === 0);
  if (unclosed) {
    fail(`${unclosed.where} has a quote that does not close on that line`);
  }
  // Titles and slips are few, so the delimiter is that of most lines.
  const bare = lines.map(({ line }) => line.replace(/"[^"]*"/g, '_').trim());
  const isUsual = (pattern: (line: string) => boolean) => 2 * bare.filter(pattern).length > lines.length;
  const hasDecimalCommas = isUsual((line) => /^[^\s,]+ +[^\s,]+ +\d+(,\d+)?$/.test(line));
  const delimiter = DELIMITERS.find((each) => !hasDecimalCommas && isUsual((line) => line.includes(each)));
  const rows = lines.map(({ line, where }) => ({ where, cells: cellsOf(line, delimiter) }));
  // A sheet may have empty columns, at the margin or between others.
  const used = new Set(rows.flatMap(({ cells }) => cells.flatMap((cell, column) => (cell ? [column] : []))));
  return rows.map(({ where, cells }) => {
    const kept = cells.filter((_, column) => used.has(column));
    return { where, cells: kept.slice(0, kept.findLastIndex(Boolean) + 1) };
  });
}

/** @param delimiter Unset for any white space. */
function cellsOf(line: string, delimiter: string | undefined): string[] {
  if (delimiter === undefined) {
    const words = line.replace(/\s#.*/, '').match(/"[^"]*"|\S+/g) ?? [];
    return words.map((word) => word.replace(/^"(.*)"$/, '$1'));
  }
  const options = { delimiter, trim: true, relaxQuotes: true, skipRecordsWithError: true };
  const [cells = [line]] = line.includes('"') ? parse(line, options) : [line.split(delimiter)];
  return cells.map((cell) => cell.trim());
}

function layoutOf(rows: readonly LinkRow[], fail: Fail): LinkColumns {
  for (const [index, row] of rows.slice(0, HEADER_LINES).entries()) {
    const columns = namedColumns(row, fail);
    if (columns) {
      return { columns, first: index + 1, width: Math.max(3, row.cells.length) };
    }
    if (isDelay(row.cells[2])) {
      break;
    }
  }
  const start = rows.findIndex(({ cells }) => cells.length > 1);
  const [top = [], ...rest] = rows.slice(Math.max(0, start)).map(({ cells }) => cells);
  // A header in other words shows by having words above numbers.
  const isAboveNumbers = (column: number) =>
    /^\p{L}/u.test(top[column] ?? '') && rest.length > 0 && rest.every((cells) => isDelay(cells[column]));
  const isHeader =
    (isAboveNumbers(2) || (isAboveNumbers(0) && isAboveNumbers(1))) &&
    !rest.some((cells) => cells.includes(top[0] ?? '') || cells.includes(top[1] ?? ''));
  return { columns: [0, 1, 2], first: Math.max(0, start) + (isHeader ? 1 : 0), width: 3 };
}

/** Undefined if the row is not a header in words that are known. */
function namedColumns({ where, cells }: LinkRow, fail: Fail): LinkColumns['columns'] | undefined {
  const names = cells.map((cell) =>
    cell
      .toLowerCase()
      .replace(/[^\p{L}\d]+/gu, ' ')
      .trim(),
  );
  const named = (pattern: RegExp) => names.flatMap((name, column) => (pattern.test(name) ? [column] : []));
  const [delay = names.indexOf('weight')] = named(DELAY_NAME);
  // "a b" and "node1 node2" may well be a link, unless a delay's name stands beside them.
  const [from, to] = [...named(END), ...(delay >= 0 ? named(NUMBERED_END) : [])];
  if (from === undefined || to === undefined || cells.some(isDelay)) {
    return undefined;
  }
  if (OTHER_UNIT.test(names[delay] ?? '')) {
    fail(`${where} has ${quote(cells[delay] ?? '')}, and delays must be in ms`);
  }
  return [from, to, delay < 0 && cells.length === 2 ? 2 : delay];
}

function isDelay(cell = ''): boolean {
  return !Number.isNaN(delayOf(cell));
}
