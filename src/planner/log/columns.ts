import { SetupError } from '../../problem.js';
import { patternsOf, ROLES, type Role } from './column-names.js';
import { type Entry, NO_STATUS, readable } from './entry.js';
import { bytesInUnit, sizeReader, wholeNumberOf } from './sizes.js';

/** What `--columns` says: a column's name, its number from 1, or `none`. */
export type Choices = Partial<Record<Role, string>>;
/** Each role's column, from 0. */
export type Columns = Partial<Record<Role, number>>;

/** Clouds and log shippers put a request's fields inside one of these. */
const WRAPPER = /^(?:(?:httpRequest|jsonPayload|properties|fields|message|data|doc|event|log|_source)\.)+/;
const IP_ADDRESS = /^(?:[\d.]+|[\da-f]*:[\da-f]*:[\da-f:.]*)$/i;
const PORT = /(?<=^[\d.]+|\]):\d+$/;
const TIME_UNITS: Record<string, number> = { s: 1, sec: 1, seconds: 1, ms: 1e-3, us: 1e-6, ns: 1e-9 };
const UNIT = /^(.+?)[\s_([-]+(?:in[\s_])?([kmgt]i?b|b|bytes|[mun]?s|sec|seconds)[)\]]?$/i;

/**
 * Finds each role's column by its name.
 * @param valuesOf A column's first values, which decide between likely names.
 */
export function columnsOf(
  names: readonly string[],
  choices: Choices,
  valuesOf: (column: number) => readonly string[] = () => [],
): Columns {
  const spellings = names.map(spellingsOf);
  const columns: Columns = {};
  for (const role of ROLES) {
    const choice = choices[role] ?? 'none';
    const named = spellings.findIndex(([name]) => name === plain(choice));
    const column = named >= 0 ? named : wholeNumberOf(choice) - 1;
    if (choice !== 'none' && column >= 0 && column < names.length) {
      columns[role] = column;
    }
  }
  const isOfResponses = names.some((name) => isNameOf('status', name));
  for (const role of ROLES.filter((each) => choices[each] === undefined)) {
    const taken = Object.values(columns);
    const candidates = patternsOf(role, isOfResponses).flatMap((pattern) =>
      spellings.flatMap((all, at) =>
        !taken.includes(at) && all.some((name) => pattern.test(name)) ? at : [],
      ),
    );
    const filledOf = (column: number) => valuesOf(column).filter((value) => value !== '' && value !== '-');
    const fitting = candidates.filter((at) => spellings[at]?.[0] !== 'host' || isHostOf(role, filledOf(at)));
    const found = fitting.find((at) => filledOf(at).length > 0) ?? fitting[0];
    if (found !== undefined) {
      columns[role] = found;
    }
  }
  return columns;
}

export function isNameOf(role: Role, name: string): boolean {
  return spellingsOf(name).some((spelling) => patternsOf(role).some((pattern) => pattern.test(spelling)));
}

function spellingsOf(name: string): string[] {
  return [readable(name), UNIT.exec(name)?.[1] ?? '', name.replace(WRAPPER, '')].map(plain);
}

/** A plain `host` is the site's name at Fastly, the client's address in Apache's words, and the machine's name in a shipper's. */
function isHostOf(role: Role, values: readonly string[]): boolean {
  const addresses = values.filter((value) => IP_ADDRESS.test(value));
  const isAddress = 2 * addresses.length > values.length;
  return role === 'client' ? isAddress : !isAddress && values.some((value) => value.includes('.'));
}

/** Stops where a column that was asked for is not there, or where a needed one is there twice. */
export function checkColumns(
  where: string,
  names: readonly string[],
  columns: Columns,
  choices: Choices,
): void {
  for (const role of ROLES) {
    const [choice, name] = [choices[role], names[columns[role] ?? -1]];
    if (choice !== undefined && choice !== 'none' && name === undefined) {
      throw new SetupError(`${where} has no column ${JSON.stringify(choice)}, which --columns names.`);
    }
    const isTwice = name && names.filter((other) => plain(other) === plain(name)).length > 1;
    if (isTwice && choice === undefined && (role === 'id' || role === 'size')) {
      throw new SetupError(
        `${where} has two columns for the ${role}. Pick one with --columns ${role}=NUMBER.`,
      );
    }
  }
}

/** The units in names such as `Size (kB)` and `time_ms`. */
export function unitsOf(names: readonly string[], columns: Columns) {
  const unitOf = (role: Role) => UNIT.exec(names[columns[role] ?? -1] ?? '')?.[2]?.toLowerCase() ?? '';
  return { sizeBytes: bytesInUnit(unitOf('size')), timeSeconds: TIME_UNITS[unitOf('time')] };
}

/** Returns a function that copies a row into an entry. */
export function filler(columns: Columns, readSize: (text: string) => number) {
  const { id, size, time, date, method, status, range, query, host, client, site, cache } = columns;
  const { 'range-start': rangeStart, 'range-end': rangeEnd } = columns;
  const hasDetails = [status, range, rangeStart, query, host, client, site, cache].some(
    (column) => column !== undefined,
  );
  const readOffset = sizeReader([]);
  const fillDetails = (cells: readonly string[], entry: Entry) => {
    const [first, last, options] = [filled(cells, rangeStart), filled(cells, rangeEnd), filled(cells, query)];
    entry.range = first === '' ? filled(cells, range) : `${readOffset(first)}-${last && readOffset(last)}`;
    if (options !== '' && !entry.key.includes('?')) {
      entry.key += options.startsWith('?') ? options : `?${options}`;
    }
    entry.host = cell(cells, host);
    entry.client = cell(cells, client).replace(PORT, '');
    entry.site = cell(cells, site);
    entry.status = status === undefined ? NO_STATUS : statusOf(cell(cells, status));
    // A column called "status" may hold HIT and MISS.
    entry.cacheStatus = cell(cells, cache ?? (entry.status === NO_STATUS ? status : undefined));
  };
  return (cells: readonly string[], entry: Entry): void => {
    entry.key = cell(cells, id);
    entry.bytes = size === undefined ? 1 : readSize(cell(cells, size));
    entry.time = timeOf(cell(cells, date), cell(cells, time));
    entry.method = cell(cells, method);
    const request =
      entry.key.charCodeAt(0) >= 65 && /^([A-Z]{3,7}) (\/\S*|http\S+)(?: HTTP\S+)?$/.exec(entry.key);
    if (request) {
      entry.method = request[1] ?? '';
      entry.key = request[2] ?? '';
    }
    if (hasDetails) {
      fillDetails(cells, entry);
    }
  };
}

function cell(cells: readonly string[], column: number | undefined): string {
  return column === undefined ? '' : (cells[column] ?? '');
}

function filled(cells: readonly string[], column: number | undefined): string {
  const text = cell(cells, column);
  return text === '-' ? '' : text;
}

function timeOf(date: string, time: string): string {
  if (date === '' || time === '') {
    return time || date;
  }
  // A spreadsheet may have given the date a midnight of its own.
  return /^\d\d?:/.test(time) ? `${date.replace(/[ T]0?0:00(:00)?$/, '')} ${time}` : time;
}

function statusOf(text: string): number {
  return Number(/\b\d{3}\b/.exec(text)?.[0] ?? NO_STATUS);
}

function plain(name: string): string {
  return name.toLowerCase().replace(/[^\p{L}\p{N}]/gu, '');
}
