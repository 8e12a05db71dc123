import { hashPair, hashText } from '../policy/collections/hash.js';
import { Catalogue, NONE } from './catalogue.js';
import { LogLibrary } from './library.js';
import { type Entry, type Format, NO_STATUS } from './log/entry.js';
import { type LogSource, type RequestSink, readLog, type Skipped } from './log/read-log.js';
import { type DateOrder, Times } from './log/times.js';
import type { Sites } from './sites.js';
import type { Spool } from './spool.js';
import { type BusyHour, Timeline } from './timeline.js';
import { objectUrl } from './urls.js';

/** About this many sessions are remembered at once. */
const SESSIONS = 2 ** 18;
const HIT = /hit|^(?:memory|disk|stale|updating|revalidated|true|yes|1)$/i;
const MISS = /miss|fwd=|pass|^(?:remux|transcode|derived|peer|origin|expired|dynamic|false|no|0)$/i;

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
  format: Format;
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

export async function readWorkload(source: LogSource, reading: Reading, spool: Spool): Promise<Workload> {
  const { sink, format, skipped } = await readLog(source, (found, samples) => {
    const times = new Times(samples, reading.dateOrder, found.timeUnitSeconds);
    return new Recorder(found.hasSizes, new Timeline(source.name, times), spool, reading.sites);
  });
  const { catalogue, requests, bytes, isOfResponses, logged, blindRanges } = sink;
  const { busyHour, notes } = sink.timeline.finish();
  if (blindRanges > 0) {
    notes.push(
      `${blindRanges} of the responses are partial (206), and the log does not give their range. Those of one URL and one length are taken as one object.`,
    );
  }
  const library = new LogLibrary(catalogue, reading.segmentSeconds);
  return {
    format,
    skipped,
    catalogue,
    library,
    spool,
    requests,
    bytes,
    isOfResponses,
    busyHour,
    logged,
    notes,
  };
}

class Recorder implements RequestSink {
  readonly catalogue = new Catalogue();
  readonly timeline: Timeline;
  readonly logged = { hits: { requests: 0, bytes: 0 }, misses: { requests: 0, bytes: 0 } };
  requests = 0;
  bytes = 0;
  blindRanges = 0;
  isOfResponses = false;
  readonly #hasSizes: boolean;
  readonly #spool: Spool;
  readonly #sites: Sites | undefined;
  /** Hashes of a client and a title. A newer one takes the place of an older. */
  readonly #sessions = new Int32Array(SESSIONS);

  constructor(hasSizes: boolean, timeline: Timeline, spool: Spool, sites: Sites | undefined) {
    this.#hasSizes = hasSizes;
    this.timeline = timeline;
    this.#spool = spool;
    this.#sites = sites;
  }

  take(entry: Entry, line: number): void {
    const { bytes, status, cacheStatus } = entry;
    const part = status === 206 ? this.#partOf(entry) : '';
    const url = objectUrl(entry.key);
    const key = entry.host === '' && part === '' ? url : entry.host + url + part;
    const seconds = this.timeline.record(entry.time, bytes, line);
    const site = this.#sites?.assign(entry, line) ?? 0;
    const object = this.catalogue.record(key, bytes, this.#hasSizes);
    this.#spool.add(object, bytes, seconds, site, this.#isArrival(object, entry.client));
    this.requests++;
    this.bytes += bytes;
    this.isOfResponses ||= status !== NO_STATUS;
    if (cacheStatus !== '') {
      const traffic = HIT.test(cacheStatus) ? this.logged.hits : MISS.test(cacheStatus) && this.logged.misses;
      if (traffic) {
        traffic.requests++;
        traffic.bytes += bytes;
      }
    }
  }

  /** Each range of a file is an object of its own, as in byte-range HLS. */
  #partOf({ range, bytes }: Entry): string {
    if (range === '' || range === '-') {
      this.blindRanges++;
      return ` ${bytes}`;
    }
    return range === 'bytes=0-' ? '' : ` ${range}`;
  }

  #isArrival(object: number, client: string): boolean {
    const index = this.catalogue.renditionOf(object);
    const rendition = index === NONE ? undefined : this.catalogue.renditions[index];
    if (!rendition || rendition.kind === 'audio') {
      return false;
    }
    const session = hashPair(hashText(client), rendition.title);
    const isKnown = this.#sessions[session & (SESSIONS - 1)] === session;
    this.#sessions[session & (SESSIONS - 1)] = session;
    return !isKnown;
  }
}
