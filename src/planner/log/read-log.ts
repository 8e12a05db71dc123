import { SetupError } from '../../problem.js';
import { MAX_ROW_LINES } from './cells.js';
import type { Choices } from './columns.js';
import { Entry, excerpt, FAULTS, type Format, isBlank, NO_STATUS } from './entry.js';
import { EmptyLog, formatOf } from './formats.js';
import { linesOf, MAX_LINE_BYTES } from './lines.js';

const SAMPLE_LINES = 1000;
export const MAX_EXAMPLES = 2;

export interface Skipped {
  cause: string;
  lines: number;
  /** They name their file where there are several. */
  examples: { file?: string; line: number; text: string }[];
}

export interface LogSource {
  /** For messages. */
  name: string;
  chunks: AsyncIterable<Buffer>;
  columns: Choices;
}

export interface RequestSink {
  /** The entry is only good until this returns. */
  take(entry: Entry, line: number): void;
}

/**
 * Passes each request of a log on, in the order of its lines, and counts the other lines.
 * @param open Is called once the format is known, with the first times.
 */
export async function readLog<Sink extends RequestSink>(
  { name, chunks, columns }: LogSource,
  open: (format: Format, times: string[]) => Sink,
): Promise<{ sink: Sink; format: Format; skipped: Skipped[] }> {
  const begin = (sample: string[]) => {
    const format = formatOf(name, sample.slice(0, SAMPLE_LINES), columns);
    const trial = new Entry();
    const times = sample
      .slice(format.preambleLines, SAMPLE_LINES)
      .flatMap((line) => (format.read(line, trial) ? [] : trial.time));
    const reader = new LogReader(format, open(format, times));
    reader.read(sample);
    return reader;
  };
  let sample: string[] = [];
  let reader: LogReader<Sink> | undefined;
  for await (const lines of linesOf(name, chunks)) {
    if (reader) {
      reader.read(lines);
    } else {
      sample = sample.concat(lines);
      reader = sample.length >= SAMPLE_LINES ? begin(sample.splice(0)) : undefined;
    }
  }
  reader ??= begin(sample);
  return { sink: reader.sink, format: reader.format, skipped: reader.finish(name) };
}

class LogReader<Sink extends RequestSink> {
  readonly format: Format;
  readonly sink: Sink;
  readonly #entry = new Entry();
  readonly #skipped = new Map<string, Skipped>();
  #line = 0;
  #requests = 0;
  /** The lines since a quote was opened. */
  #open: string[] = [];

  constructor(format: Format, sink: Sink) {
    this.format = format;
    this.sink = sink;
  }

  read(lines: readonly string[]): void {
    for (const line of lines) {
      if (++this.#line <= this.format.preambleLines) {
        if (!this.format.hasHeader) {
          this.#skip('above the first request', line);
        }
        continue;
      }
      const cause = this.#open.length > 0 ? FAULTS.quote : this.#offer(line);
      if (cause === FAULTS.quote) {
        this.#continueRow(line);
      } else if (cause) {
        this.#skip(cause, line);
      }
    }
  }

  /** The causes, commonest first. Throws if the log is mostly unreadable, since a result would mislead. */
  finish(name: string): Skipped[] {
    while (this.#open.length > 0) {
      this.#abandonRow();
    }
    const skipped = [...this.#skipped.values()].sort((one, other) => other.lines - one.lines);
    const faults = skipped.filter(({ cause }) => Object.values(FAULTS).includes(cause));
    const unreadable = faults.reduce((sum, { lines }) => sum + lines, 0);
    const readable = skipped.reduce((sum, { lines }) => sum + lines, this.#requests) - unreadable;
    if (this.#requests > 0 && unreadable <= readable) {
      return skipped;
    }
    const [worst] = unreadable > readable ? faults : skipped;
    const [example] = worst?.examples ?? [];
    const verdict = this.#requests > 0 ? 'is mostly unreadable' : 'has no request to replay';
    const why = example ? ` Line ${example.line}: ${worst?.cause}: ${example.text}` : '';
    const message = `${name}, read as ${this.format.name}, ${verdict}.${why}`;
    throw unreadable > readable ? new SetupError(message) : new EmptyLog(message, skipped);
  }

  #offer(line: string): string | undefined {
    const entry = this.#entry;
    const cause =
      line.length > MAX_LINE_BYTES ? FAULTS.long : (this.format.read(line, entry) ?? objection(entry));
    if (!cause) {
      this.#requests++;
      this.sink.take(entry, this.#line);
    }
    return cause;
  }

  #continueRow(line: string): void {
    const lines = this.#open.push(line);
    const row = this.#open.join('\n');
    // A quote that closes must end its field, or it is the next row's opening one.
    const isClosed = lines > 1 && /"(?:[ \t,;|]|$)/.test(line) && row.split('"').length % 2 === 1;
    const cause = isClosed ? this.#offer(row) : FAULTS.quote;
    if (!cause || !Object.values(FAULTS).includes(cause)) {
      this.#open = [];
      if (cause) {
        this.#skip(cause, row);
      }
    } else if (isClosed || lines > MAX_ROW_LINES) {
      this.#abandonRow();
    }
  }

  /** The quote was a stray one, so the lines after it are rows of their own. */
  #abandonRow(): void {
    const [first = '', ...rest] = this.#open;
    this.#open = [];
    this.#line -= rest.length;
    this.#skip(FAULTS.quote, first);
    this.read(rest);
  }

  #skip(cause: string, text: string): void {
    if (text.length <= MAX_LINE_BYTES && isBlank(text)) {
      return;
    }
    const skipped = this.#skipped.get(cause) ?? { cause, lines: 0, examples: [] };
    this.#skipped.set(cause, skipped);
    if (skipped.lines++ < MAX_EXAMPLES) {
      skipped.examples.push({ line: this.#line, text: excerpt(text) });
    }
  }
}

/** Only a GET that was answered with a body is a request for an object. */
function objection({ key, method, status, bytes }: Entry): string | undefined {
  if (method !== 'GET' && method !== '' && method.toUpperCase() !== 'GET') {
    return method.toUpperCase() === 'HEAD' ? 'a HEAD request' : 'not a GET request';
  }
  if (status !== 200 && status !== 206 && status !== NO_STATUS) {
    return `status ${status}`;
  }
  if (key === '' || key === '-') {
    return FAULTS.key;
  }
  return bytes <= Number.MAX_SAFE_INTEGER ? undefined : FAULTS.size;
}
