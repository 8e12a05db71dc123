import { SetupError } from '../../problem.js';
import type { Choices } from './columns.js';
import { excerpt, type Format, isBlank } from './entry.js';
import { idList } from './id-list.js';
import { jsonLines } from './json-lines.js';
import { MAX_LINE_BYTES } from './lines.js';
import { isHaproxyTcp, proxyLog } from './proxy-logs.js';
import type { Skipped } from './read-log.js';
import { behindSyslog, hasSyslogPrefix, messageOf } from './syslog.js';
import { bareTable, headedTable } from './table.js';
import { webLog } from './web-log.js';

/** A file with no request, and nothing else wrong with it. */
export class EmptyLog extends SetupError {
  readonly skipped: readonly Skipped[];

  constructor(message: string, skipped: readonly Skipped[] = []) {
    super(message);
    this.skipped = skipped;
  }
}

/** Tells a log's format from its first lines, or says why it cannot. */
export function formatOf(file: string, firstLines: readonly string[], choices: Choices): Format {
  const sample = firstLines.map((line) => line.slice(0, MAX_LINE_BYTES));
  return sample.some(hasSyslogPrefix)
    ? behindSyslog(plainFormatOf(file, sample.map(messageOf), choices))
    : plainFormatOf(file, sample, choices);
}

function plainFormatOf(file: string, sample: readonly string[], choices: Choices): Format {
  const lines = sample.filter((line) => !isBlank(line));
  if (lines.length === 0) {
    throw new EmptyLog(`${file} is empty.`);
  }
  const text = lines.join('');
  if (text.replace(/[\t -\xff]+/g, '').length > Math.max(1, text.length / 50)) {
    throw new SetupError(`${file} is not text. libCacheSim's tracePrint writes a binary trace as text.`);
  }
  const isJson = 2 * lines.filter((line) => /^\s*\{/.test(line)).length >= lines.length;
  const format = isJson
    ? jsonLines(file, sample, choices)
    : (proxyLog(sample) ??
      webLog(sample) ??
      headedTable(file, sample, choices) ??
      bareTable(file, sample, choices) ??
      (choices.id === undefined ? idList(sample) : undefined));
  if (format) {
    return format;
  }
  if (lines.some(isHaproxyTcp)) {
    throw new SetupError(
      `${file} is HAProxy's log of TCP connections, which has no URLs. Use option httplog.`,
    );
  }
  if (/^\s*(?:\[\s*)?\{/.test(text) && !(isJson && /^\s*\{.*\}/.test(lines[0] ?? ''))) {
    throw new SetupError(
      `${file} is JSON, but not an object on each line. Pipe it in: jq -c '.[]' FILE | weir plan -`,
    );
  }
  const first = lines.slice(0, 5).find((line) => /[\t,;|]/.test(line)) ?? lines[0] ?? '';
  throw new SetupError(
    `Line ${sample.indexOf(first) + 1} of ${file} is no request in a known format, nor a header with a known name for the URL or id: ${excerpt(first)}. ` +
      'For a table or JSON lines, give the columns by name or number, as in --columns id=2,size=3,time=1.',
  );
}
