import { SetupError } from '../../problem.js';
import { type Entry, NO_STATUS, readable } from './entry.js';
import { bytesInUnit, wholeNumberOf } from './sizes.js';

export const ROLES = [
  'id',
  'size',
  'time',
  'date',
  'method',
  'status',
  'range',
  'host',
  'client',
  'site',
  'cache',
] as const;
export type Role = (typeof ROLES)[number];

/** What `--columns` says: a column's name, its number from 1, or `none`. */
export type Choices = Partial<Record<Role, string>>;
/** Each role's column, from 0. */
export type Columns = Partial<Record<Role, number>>;

const THING = '(obj|object|file|content|video|asset|item|segment|resource|media|page|cache)';
/** Names in small letters and without punctuation, likeliest first. */
const NAMES: Record<Role, string[]> = {
  id: [
    '(cs|http|req|request|clientrequest)?(url|uri|uristem)',
    '(url|uri|req|request|clientrequest|http)?path',
    `${THING}(id|key|name|url|uri|path|hash)`,
    `${THING.replace('|cache', '')}|key|lbn|oid`,
    'request(line)?',
    'id',
    'name',
  ],
  size: [
    `${THING}(size|bytes|length)`,
    'body(bytes|size)(sent)?',
    '(size|bytes)',
    '(sc|resp|response|edgeresponse|sent|out|total|value|transfer|num)(body)?(size|bytes|length)|bytes(sent|out|served|transferred)',
    'length|len',
  ],
  time: [
    '(timestamp|datetime|ts|timelocal|timeiso8601|msec|epoch|unixtime|edgestarttimestamp)(utc)?',
    '(time|clocktime)(utc)?',
    '(start|event|access|log)(time|timestamp)|(requested|created|logged)at|when|t',
  ],
  date: ['date(utc)?|day'],
  method: ['(cs|http|req|request|clientrequest)?(method|verb)'],
  status: ['(sc|http|resp|response|edgeresponse)?status(code)?', '(http|response)?code|response'],
  range: ['(http|byte|request)?range'],
  host: ['(http|request|clientrequest|v)host|servername|domain|xhostheader'],
  client: [
    '(client|remote|c|source|src)(ip|addr|address|ipaddress)|ip(address)?|address',
    '(client|user|viewer|session)(id)?',
  ],
  site: ['(site|node|pop|edge|colo)(id|name)?|xedgelocation', 'location|region|server'],
  cache: ['(upstream|x|cf|cache)?cache(status|result|state|hit)|xedgeresulttype', 'x?cache|hit|detail'],
};
const PATTERNS = ROLES.map((role): [Role, RegExp[]] => [
  role,
  NAMES[role].map((names) => new RegExp(`^(?:${names})$`)),
]);
const TIME_UNITS: Record<string, number> = { s: 1, sec: 1, seconds: 1, ms: 1e-3, us: 1e-6, ns: 1e-9 };
const UNIT = /^(.+?)[\s_([-]+(?:in[\s_])?([kmgt]i?b|b|bytes|[mun]?s|sec|seconds)[)\]]?$/i;

/** Finds each role's column by its name. */
export function columnsOf(names: readonly string[], choices: Choices): Columns {
  const spellings = names.map((name) => [plain(readable(name)), plain(UNIT.exec(name)?.[1] ?? '')]);
  const columns: Columns = {};
  for (const role of ROLES) {
    const choice = choices[role] ?? 'none';
    const named = spellings.findIndex(([name]) => name === plain(choice));
    const column = named >= 0 ? named : wholeNumberOf(choice) - 1;
    if (choice !== 'none' && column >= 0 && column < names.length) {
      columns[role] = column;
    }
  }
  for (const [role, patterns] of PATTERNS.filter(([each]) => choices[each] === undefined)) {
    const taken = Object.values(columns);
    const found = patterns
      .map((pattern) =>
        spellings.findIndex((both, at) => !taken.includes(at) && both.some((name) => pattern.test(name))),
      )
      .find((column) => column >= 0);
    if (found !== undefined) {
      columns[role] = found;
    }
  }
  return columns;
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
  const { id, size, time, date, method, status, range, host, client, site, cache } = columns;
  const hasDetails = [status, range, host, client, site, cache].some((column) => column !== undefined);
  const fillDetails = (cells: readonly string[], entry: Entry) => {
    entry.range = cell(cells, range);
    entry.host = cell(cells, host);
    entry.client = cell(cells, client);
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
    if (hasDetails) {
      fillDetails(cells, entry);
    }
    const request =
      entry.key.charCodeAt(0) >= 65 && /^([A-Z]{3,7}) (\/\S*|http\S+)(?: HTTP\S+)?$/.exec(entry.key);
    if (request) {
      entry.method = request[1] ?? '';
      entry.key = request[2] ?? '';
    }
  };
}

function cell(cells: readonly string[], column: number | undefined): string {
  return column === undefined ? '' : (cells[column] ?? '');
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
