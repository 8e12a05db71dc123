import { SetupError } from '../../problem.js';
import { Clock } from './clock.js';
import type { Format } from './entry.js';
import { EmptyLog } from './formats.js';
import { type LogSource, MAX_EXAMPLES, type RequestSink, readLog, type Skipped } from './read-log.js';
import { oldestFirst } from './rotation.js';
import { type DateOrder, MIN_EPOCH_SECONDS, Times } from './times.js';

export interface LogFile {
  name: string;
  format: Format;
  clock: Clock;
}

export interface LogSet {
  /** Those that have a request. They agree in whether they have sizes and times. */
  files: [LogFile, ...LogFile[]];
  skipped: Skipped[];
}

/**
 * Reads files one after another, each in its own format.
 * @param open Is called for each file, before its first request.
 */
export async function readLogs(
  sources: readonly LogSource[],
  dateOrder: DateOrder | undefined,
  open: (file: LogFile) => RequestSink,
): Promise<LogSet> {
  const files: LogFile[] = [];
  const skipped = new Map<string, Skipped>();
  const empty: EmptyLog[] = [];
  for (const source of oldestFirst(sources)) {
    const { name } = source;
    const tally = (causes: readonly Skipped[]) =>
      addTo(skipped, causes, sources.length > 1 ? name : undefined);
    try {
      const read = await readLog(source, (format, samples) => {
        const clock = new Clock(name, new Times(samples, dateOrder, format.timeUnitSeconds));
        return { file: { name, format, clock }, ...open({ name, format, clock }) };
      });
      checkAlike(files[0] ?? read.sink.file, read.sink.file);
      files.push(read.sink.file);
      tally(read.skipped);
    } catch (error) {
      // A log that has just been rotated has nothing in it yet.
      if (!(error instanceof EmptyLog)) {
        throw error;
      }
      empty.push(error);
      tally(error.skipped);
    }
  }
  const [first, ...others] = files;
  if (!first) {
    throw empty[0];
  }
  return {
    files: [first, ...others],
    skipped: [...skipped.values()].sort((one, other) => other.lines - one.lines),
  };
}

function addTo(totals: Map<string, Skipped>, causes: readonly Skipped[], file: string | undefined): void {
  for (const { cause, lines, examples } of causes) {
    const total = totals.get(cause) ?? { cause, lines: 0, examples: [] };
    const named = examples.map((example) => (file === undefined ? example : { file, ...example }));
    totals.set(cause, {
      cause,
      lines: total.lines + lines,
      examples: [...total.examples, ...named].slice(0, MAX_EXAMPLES),
    });
  }
}

function checkAlike(one: LogFile, other: LogFile): void {
  const sizesOf = ({ format }: LogFile) => (format.hasSizes ? 'sizes' : 'no sizes');
  const timesOf = ({ clock: { first } }: LogFile) =>
    Number.isNaN(first) ? 'no times' : first >= MIN_EPOCH_SECONDS ? 'dates' : 'times without dates';
  const trait = [sizesOf, timesOf].find((of) => of(one) !== of(other));
  if (trait) {
    throw new SetupError(
      `${one.name} has ${trait(one)} and ${other.name} has ${trait(other)}, so they cannot be merged. Plan each by itself, or name the column with --columns.`,
    );
  }
}
