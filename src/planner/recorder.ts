import { hashPair, hashText } from '../policy/collections/hash.js';
import { Catalogue } from './catalogue.js';
import { SEGMENT_SECONDS } from './library.js';
import type { Clock } from './log/clock.js';
import { type Entry, NO_STATUS } from './log/entry.js';
import { withoutAuthority } from './log/proxy-logs.js';
import { parseRange } from './log/ranges.js';
import type { RequestSink } from './log/read-log.js';
import type { RequestQueue } from './merger.js';
import { RangeTable } from './ranges/range-table.js';
import { isRound, UnloggedRanges } from './ranges/unlogged-ranges.js';
import type { Sites } from './sites.js';
import { isWeirSegment, objectUrl, segmentOf } from './urls.js';
import { inTitle } from './weir-urls.js';

/** Fastly's HITPASS and Varnish's hitmiss went to the origin. */
const HIT = /hit(?![-_ ]?(?:for|pass|miss))|^(?:memory|disk|stale|updating|revalidated|true|yes|1)$/i;
const MISS = /miss|fwd=|pass|^(?:remux|transcode|derived|peer|origin|expired|dynamic|false|no|0)$/i;
const QUERY_RANGE = /[?&](?:range|bytes)=(\d+-\d*)(?:&|$)/;
/** Two responses for one segment may differ by their headers. */
const HEADER_SLACK_BYTES = 512;

/** Finds the object that each line asks for, and adds up what does not depend on their order. */
export class Recorder {
  readonly catalogue = new Catalogue();
  readonly ranges = new RangeTable();
  readonly unloggedRanges = new UnloggedRanges();
  readonly logged = { hits: { requests: 0, bytes: 0 }, misses: { requests: 0, bytes: 0 } };
  requests = 0;
  bytes = 0;
  isOfResponses = false;
  readonly #queue: RequestQueue;
  readonly #sites: Sites | undefined;
  readonly #segmentSeconds: number;

  constructor(queue: RequestQueue, sites: Sites | undefined, segmentSeconds = SEGMENT_SECONDS.weir) {
    this.#queue = queue;
    this.#sites = sites;
    this.#segmentSeconds = segmentSeconds;
  }

  /** For one file. */
  sinkFor(name: string, hasSizes: boolean, clock: Clock): RequestSink {
    return {
      take: (entry, line) => {
        const site = this.#sites?.assign(entry, line, name) ?? 0;
        this.#record(entry, hasSizes, clock.read(entry.time, line), site);
      },
    };
  }

  #record(entry: Entry, hasSizes: boolean, time: number, site: number): void {
    const { bytes, status, cacheStatus, client } = entry;
    const url = this.#urlOf(entry);
    const text = rangeOf(entry);
    const isWhole = text === undefined || isWeirSegment(url);
    const range = isWhole || !hasSizes ? undefined : parseRange(text);
    const key = isWhole || range ? url : this.#keyOfPart(url, text, entry);
    const object = this.catalogue.record(key, bytes, hasSizes);
    const isPart = range !== undefined && (range.start > 0 || range.end < Infinity);
    const wanted = isPart ? this.ranges.record(object, range, bytes) : object;
    this.#queue.add(time, wanted, bytes, site, this.#sessionOf(object, client));
    this.requests++;
    this.bytes += bytes;
    this.isOfResponses ||= status !== NO_STATUS || isPart;
    if (cacheStatus !== '') {
      const traffic = HIT.test(cacheStatus) ? this.logged.hits : MISS.test(cacheStatus) && this.logged.misses;
      if (traffic) {
        traffic.requests++;
        traffic.bytes += bytes;
      }
    }
  }

  #urlOf({ key, host }: Entry): string {
    if (host === '' || host === '-') {
      return inTitle(objectUrl(key), this.#segmentSeconds);
    }
    // Akamai leaves out a path's first slash.
    const path = withoutAuthority(key);
    return host + inTitle(objectUrl(path.startsWith('/') ? path : `/${path}`), this.#segmentSeconds);
  }

  /** For a part that has no known place in its file. */
  #keyOfPart(url: string, range: string, { bytes, client }: Entry): string {
    if (range !== '') {
      return range === 'bytes=0-' ? url : `${url} ${range}`;
    }
    // Players built on FFmpeg ask for every segment as `bytes=0-`. A file of many lengths is no segment, whatever its name.
    if (!isRound(bytes) && segmentOf(url)) {
      const knownBytes = this.catalogue.largestBytesOf(this.catalogue.objectOf(url, true));
      if (knownBytes === 0 || Math.abs(bytes - knownBytes) <= HEADER_SLACK_BYTES) {
        return url;
      }
    }
    return this.unloggedRanges.nameOf(url, bytes, client);
  }

  #sessionOf(object: number, client: string): number {
    const index = this.catalogue.renditionOf(object);
    const rendition = index < 0 ? undefined : this.catalogue.renditions[index];
    return !rendition || rendition.kind === 'audio' ? 0 : hashPair(hashText(client), rendition.title);
  }
}

/** Undefined for a whole response, and empty for a partial one whose range is not logged. */
function rangeOf({ key, range, status }: Entry): string | undefined {
  if (status !== 200 && range !== '' && range !== '-') {
    return range;
  }
  const inQuery = key.includes('?') ? QUERY_RANGE.exec(key)?.[1] : undefined;
  return inQuery ?? (status === 206 ? '' : undefined);
}
