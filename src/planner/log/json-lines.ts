import { type Choices, checkColumns, columnsOf, filler, isNameOf, unitsOf } from './columns.js';
import { type Entry, excerpt, FAULTS, type Format, trimmed } from './entry.js';
import { sizeReader, wholeNumberOf } from './sizes.js';

/** A line of Weir's for a whole object, which is read several times faster than by `JSON.parse`. */
const WEIR_LINE =
  /^\{"time":"([^"]+)","address":"([^"]*)","method":"GET","url":"([^"\\]+)","status":200,"bytes":(\d+),"completed":\w+,"milliseconds":\d+,"detail":"(\w+)"/;
const WEIR_FIELDS = ['address', 'url', 'completed', 'milliseconds'];
const WEIR_MEDIA = /^(?:\/s\/[^/]+)?\/(?:v|raw)\//;
const MAX_FIELDS = 500;
const MAX_DEPTH = 4;
export const WEIR_FORMAT = "Weir's access log";

/** A JSON object on each line, as Weir writes, and nginx with `escape=json`. */
export function jsonLines(file: string, sample: readonly string[], choices: Choices): Format | undefined {
  const records = sample.map(fieldsOf);
  const names = [...new Set(records.flatMap((fields) => Object.keys(fields ?? {})))].slice(0, MAX_FIELDS);
  const valuesOf = (column: number) => records.map((fields) => textOf(fields?.[names[column] ?? '']));
  const columns = columnsOf(names, choices, valuesOf);
  if (columns.id === undefined) {
    return undefined;
  }
  checkColumns(`Line ${records.findIndex(Boolean) + 1} of ${file}`, names, columns, choices);
  const isWeir = WEIR_FIELDS.every((name) => names.includes(name));
  // Weir leaves these out of some lines, and so perhaps out of all the first.
  if (isWeir) {
    columns.range ??= names.push('range') - 1;
    columns.cache ??= names.push('detail') - 1;
  }
  const isUsual = isWeir && Object.keys(choices).length === 0 && columns.site === undefined;
  const units = unitsOf(names, columns);
  const fill = filler(columns, sizeReader(valuesOf(columns.size ?? -1), units.sizeBytes));
  const wanted = Object.values(columns);
  const used = Object.entries(columns).map(([role, at]) => `${role}=${excerpt(names[at] ?? '')}`);
  const cells = names.map(() => '');
  return {
    name: isWeir ? WEIR_FORMAT : `JSON lines (${used.join(', ')})`,
    hasSizes: columns.size !== undefined,
    preambleLines: 0,
    timeUnitSeconds: units.timeSeconds,
    read(line, entry) {
      if (isUsual && readWeirLine(line, entry)) {
        return undefined;
      }
      const fields = fieldsOf(line);
      if (!fields) {
        return FAULTS.json;
      }
      for (const column of wanted) {
        cells[column] = textOf(fields[names[column] ?? '']);
      }
      fill(cells, entry);
      if (choices.range === undefined && entry.status === 206) {
        entry.range ||= rangeIn(fields);
      }
      return isWeir && !WEIR_MEDIA.test(entry.key) ? 'not for media' : undefined;
    },
  };
}

function readWeirLine(line: string, entry: Entry): boolean {
  const match = line.endsWith('}') && WEIR_LINE.exec(line);
  if (match) {
    entry.time = match[1] ?? '';
    entry.client = match[2] ?? '';
    entry.key = match[3] ?? '';
    entry.bytes = wholeNumberOf(match[4] ?? '');
    entry.cacheStatus = match[5] ?? '';
    entry.method = 'GET';
    entry.status = 200;
  }
  return Boolean(match);
}

/** Caddy and Akamai leave out a header that was not sent, so the first lines may not have shown its name. */
function rangeIn(fields: Record<string, unknown>): string {
  const names = Object.keys(fields).filter((name) => /range/i.test(name) && isNameOf('range', name));
  return names.map((name) => textOf(fields[name])).find((text) => text.length > 1) ?? '';
}

/** The fields of an object within the line's come out as `request.uri`. */
function fieldsOf(line: string): Record<string, unknown> | undefined {
  const record = parsed(line);
  if (!isRecord(record)) {
    return undefined;
  }
  const lift = (prefix: string, inner: Record<string, unknown>, depth: number) => {
    for (const [name, value] of Object.entries(inner)) {
      if (isRecord(value) && depth < MAX_DEPTH) {
        lift(`${prefix}.${name}`, value, depth + 1);
      } else {
        record[`${prefix}.${name}`] = value;
      }
    }
  };
  for (const name in record) {
    const value = record[name];
    if (isRecord(value)) {
      lift(name, value, 2);
      delete record[name];
    }
  }
  return record;
}

function parsed(line: string): unknown {
  // Lines of an array end in commas. Ids of 64 bits would be rounded as numbers.
  const exact = line.replace(/,\s*$/, '').replace(/(?<=[^\\]":\s?)(\d{16,})(?=\s*[,}])/g, '"$1"');
  try {
    return /^\s*\{/.test(exact) ? JSON.parse(exact) : undefined;
  } catch {
    return undefined;
  }
}

function isRecord(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

/** Caddy has each header as a list of its values. */
function textOf(field: unknown): string {
  const value: unknown = Array.isArray(field) ? field[0] : field;
  return typeof value === 'object' || value === undefined ? '' : trimmed(String(value));
}
