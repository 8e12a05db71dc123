import type { Catalogue } from './catalogue.js';
import { LogLibrary } from './library.js';
import type { Format } from './log/entry.js';
import { type LogFile, readLogs } from './log/log-set.js';
import type { LogSource, Skipped } from './log/read-log.js';
import type { DateOrder } from './log/times.js';
import { Merger, type RequestQueue } from './merger.js';
import { Recorder } from './recorder.js';
import type { Sites } from './sites.js';
import { ARRIVAL, Spool } from './spool.js';
import { type BusyHour, Timeline } from './timeline.js';

/** About this many sessions are remembered at once. */
const SESSIONS = 2 ** 18;

export interface Reading {
  dateOrder?: DateOrder | undefined;
  segmentSeconds?: number | undefined;
  sites?: Sites | undefined;
}

/** Requests, and the bytes sent for them. */
export interface Traffic {
  requests: number;
  bytes: number;
}

/** A log, ready to be replayed. */
export interface Workload extends Traffic {
  format: Pick<Format, 'name' | 'hasSizes'>;
  skipped: Skipped[];
  catalogue: Catalogue;
  library: LogLibrary;
  spool: Spool;
  /** Its lines are responses, which may have been cut short, so an object is as large as its largest. */
  isOfResponses: boolean;
  busyHour: BusyHour | undefined;
  /** Of the lines that have a cache status. */
  logged: { hits: Traffic; misses: Traffic };
  notes: string[];
}

/** The caller closes its spool. */
export async function readWorkload(sources: readonly LogSource[], reading: Reading): Promise<Workload> {
  const sequence = new Sequence();
  const merger = sources.length > 1 ? new Merger() : undefined;
  const recorder = new Recorder(merger ?? sequence, reading.sites, reading.segmentSeconds);
  try {
    const { files, skipped } = await readLogs(sources, reading.dateOrder, ({ name, format, clock }) => {
      merger?.endFile();
      return recorder.sinkFor(name, format.hasSizes, clock);
    });
    merger?.endFile();
    merger?.mergeInto(sequence);
    merger?.close();
    const { ranges, requests, bytes, isOfResponses, logged, unloggedRanges } = recorder;
    const cut = ranges.isEmpty ? undefined : ranges.cut(recorder.catalogue, sequence.spool);
    if (cut) {
      sequence.spool.close();
    }
    const catalogue = cut?.catalogue ?? recorder.catalogue;
    const { busyHour, notes } = sequence.timeline.finish(files);
    return {
      format: {
        name: [...new Set(files.map(({ format }) => format.name))].join(' and '),
        hasSizes: files[0].format.hasSizes,
      },
      skipped,
      catalogue,
      library: new LogLibrary(catalogue, reading.segmentSeconds),
      spool: cut?.spool ?? sequence.spool,
      requests,
      bytes,
      isOfResponses,
      busyHour,
      logged,
      notes: [
        ...fileNotes(sources.length, files),
        ...notes,
        ...rangeNotes(cut?.joinedFiles, unloggedRanges.count),
      ],
    };
  } catch (error) {
    merger?.close();
    sequence.spool.close();
    throw error;
  }
}

/** Takes requests in the order in which they are to be replayed. */
class Sequence implements RequestQueue {
  readonly spool = new Spool();
  readonly timeline = new Timeline();
  /** Hashes of a client and a title. A newer one takes the place of an older. */
  readonly #sessions = new Int32Array(SESSIONS);

  add(time: number, object: number, bytes: number, site: number, session: number): void {
    const isArrival = session !== 0 && this.#sessions[session & (SESSIONS - 1)] !== session;
    if (isArrival) {
      this.#sessions[session & (SESSIONS - 1)] = session;
    }
    this.spool.add(object, bytes, this.timeline.record(time, bytes), site, isArrival ? ARRIVAL : 0);
  }
}

function fileNotes(named: number, files: readonly LogFile[]): string[] {
  const hasTimes = files.some(({ clock }) => !Number.isNaN(clock.first));
  const order = hasTimes ? 'merged by time' : 'replayed one after another, rotated ones from the oldest';
  return [
    files.length > 1 && `The files are ${order}, as the traffic of one cache.`,
    named > files.length && `No request was found in ${named - files.length} of the ${named} files.`,
  ].filter((note) => typeof note === 'string');
}

/** @param joinedFiles Undefined if the log gives no ranges. */
function rangeNotes(joinedFiles: number | undefined, unlogged: number): string[] {
  return [
    joinedFiles !== undefined &&
      'A file is cut into objects wherever a range begins or ends. A request is a hit if all its bytes are cached.',
    Boolean(joinedFiles) &&
      `In ${joinedFiles} of the files so many ranges overlap that neighbouring pieces are cached together.`,
    unlogged > 0 &&
      `${unlogged} of the responses are partial (206), and the log does not give their range, so their hits are a guess. One is a hit only if another client got the same odd length of that URL. Log the Range header for an exact answer.`,
  ].filter((note) => typeof note === 'string');
}
