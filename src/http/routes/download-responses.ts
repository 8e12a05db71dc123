import { extname } from 'node:path';
import { Readable } from 'node:stream';
import type { FastifyReply, FastifyRequest } from 'fastify';
import { LRUCache } from 'lru-cache';
import { atMost } from '../../at-most.js';
import { MS_PER_SECOND } from '../../clock.js';
import type { DownloadFile } from '../../media/mp4/contents.js';
import { leadIn } from '../../media/mp4/movie.js';
import { Problem } from '../../problem.js';
import { contentHash } from '../../store/object.js';
import type { Metrics } from '../../telemetry/metrics.js';
import type { Download } from '../../vod/downloads/download.js';
import type { Downloads } from '../../vod/downloads/downloads.js';
import type { Client } from '../../vod/playback.js';
import type { TitleOptions } from '../../vod/title-files.js';
import type { Grant } from '../auth/authorize.js';
import { reportCacheStatus } from '../cache-status-header.js';
import { contentDisposition, savedName } from '../content-disposition.js';
import { bodyStream, type OnBreak, settleRange } from '../respond.js';

/** How long a request waits for a file that is not ready. GStreamer gives up after 15 s, and some CDNs after 30. */
const WAIT_SECONDS = { whole: 3, head: 10, part: 20 };
/** FFmpeg follows eight. */
const MAX_REDIRECTS = 6;
const REDIRECTS_PARAMETER = 'waited';
/** Browsers show nothing until they have about a kilobyte. */
const FIRST_BYTES = 2048;
/** The rest of the lead-in then lasts over eight hours. */
const MS_PER_BYTE = 5000;
const PIN_MS = 24 * 3_600_000;
const MAX_PINS = 50_000;

const CONTENT_TYPES: Record<DownloadFile, string> = { 'video.mp4': 'video/mp4', 'audio.m4a': 'audio/mp4' };

export interface DownloadRequest {
  file: DownloadFile;
  grant: Grant;
  options: TitleOptions;
  client: Client;
}

/** One request, with the download that answers it. */
interface Exchange extends DownloadRequest {
  reply: FastifyReply;
  download: Download;
}

/** Answers for `video.mp4` and `audio.m4a`. docs/reference/downloads.md says what each client gets while it waits. */
export class DownloadResponses {
  readonly #downloads: Downloads;
  readonly #metrics: Metrics;
  readonly #onBreak: OnBreak;
  /** The hash of the file that each reader of a URL began with. */
  readonly #pins = new LRUCache<string, string>({ ...atMost(MAX_PINS), ttl: PIN_MS });

  constructor(downloads: Downloads, metrics: Metrics, onBreak: OnBreak) {
    this.#downloads = downloads;
    this.#metrics = metrics;
    this.#onBreak = onBreak;
  }

  async send(reply: FastifyReply, asked: DownloadRequest): Promise<FastifyReply> {
    const { request } = reply;
    const { file, grant, options, client } = asked;
    const download = await this.#downloads.open(grant.path, file, options, client);
    const exchange = { ...asked, reply, download };
    const wasReady = download.phase === 'ready';
    const kind = request.method === 'HEAD' ? 'head' : client.acceptsFragments ? 'whole' : 'part';
    const waitMs = MS_PER_SECOND * (preferredWaitSeconds(request) ?? WAIT_SECONDS[kind]);
    if (await download.isReadyWithin(waitMs)) {
      return this.#sendReady(exchange, wasReady);
    }
    if (kind === 'whole') {
      return this.#trickle(exchange);
    }
    if (!reply.raw.destroyed) {
      this.#downloads.expectReturn(download);
    }
    if (kind === 'head') {
      this.#describe(exchange, false);
      return reply.header('retry-after', '2').send(Readable.from([]));
    }
    // A player can seek only if it is told the length, and a redirect lets it wait for that with no proxy timing out.
    const query = queryOf(request);
    const redirects = Math.max(0, Math.floor(Number(query.get(REDIRECTS_PARAMETER))) || 0);
    if (redirects < MAX_REDIRECTS) {
      query.set(REDIRECTS_PARAMETER, String(redirects + 1));
      return reply
        .code(307)
        .headers({ location: `${file}?${query}`, 'cache-control': 'no-store' })
        .send();
    }
    const { range, 'if-range': ifRange, 'if-match': ifMatch } = request.headers;
    const takesWhole = range === undefined || range === 'bytes=0-' || ifRange !== undefined;
    if (takesWhole && ifMatch === undefined && request.raw.httpVersion !== '1.0') {
      return this.#trickle(exchange);
    }
    throw new Problem('busy', 'The file is still being prepared. Ask again, or ask for all of it.');
  }

  #sendReady(exchange: Exchange, wasReady: boolean): FastifyReply {
    const { reply, download, client } = exchange;
    const { method, headers } = reply.request;
    const early = `"${download.earlyTag}"`;
    const named = [headers['if-range'], headers['if-match'], headers['if-none-match']];
    const etag = named.includes(early) ? early : `"${download.hash}"`;
    const { status, start, end, fields } = settleRange(reply.request, { etag }, download.sizeBytes);
    const pinned = this.#pins.get(pinOf(exchange)) ?? download.hash;
    // Players and `curl -C` name no version, and would join two files into one that is corrupt.
    if (status === 206 && client.reading.part === 'later range' && pinned !== download.hash) {
      throw new Problem(
        'conflict',
        'The file has changed since this client began it. Ask for it from its start.',
      );
    }
    if (method === 'GET') {
      this.#pins.set(pinOf(exchange), download.hash);
    }
    this.#describe(exchange, wasReady);
    reply.code(status).headers({ ...Object.fromEntries(fields), etag });
    if (status === 304) {
      return reply.removeHeader('content-type').send(method === 'HEAD' ? Readable.from([]) : undefined);
    }
    const body = method === 'HEAD' ? [] : download.bytes(start, end);
    return reply.header('content-length', end - start).send(bodyStream(body, reply, this.#onBreak));
  }

  /** Sends the file's lead-in slowly until the rest is ready. */
  #trickle(exchange: Exchange): FastifyReply {
    const { reply, download } = exchange;
    const pins = this.#pins;
    async function* body() {
      const lead = leadIn(download.contents.rung !== undefined);
      let sent = FIRST_BYTES;
      // All files begin alike, so a client that has no more than this can resume with any.
      pins.delete(pinOf(exchange));
      yield lead.subarray(0, sent);
      while (!(await download.isReadyWithin(MS_PER_BYTE)) && !reply.raw.destroyed) {
        if (sent < lead.length) {
          yield lead.subarray(sent, ++sent);
        }
      }
      if (!reply.raw.destroyed) {
        pins.set(pinOf(exchange), download.hash);
        yield* download.bytes(sent, download.sizeBytes);
      }
    }
    this.#describe(exchange, false);
    // nginx would hold the bytes back until it had a buffer full.
    reply.headers({ etag: `"${download.earlyTag}"`, 'x-accel-buffering': 'no' });
    return reply.send(bodyStream(body(), reply, this.#onBreak));
  }

  #describe({ reply, download, file, grant }: Exchange, wasReady: boolean): void {
    const { holdings, contents, isPending } = download;
    const making =
      contents.rung?.kind === 'encoded' || contents.audio?.copied === false ? 'transcode' : 'remux';
    reportCacheStatus(
      reply,
      this.#metrics,
      isPending
        ? { hit: false, detail: making }
        : wasReady
          ? { hit: true, detail: 'disk' }
          : holdings.cacheStatus,
    );
    const type = queryOf(reply.request).has('download') ? 'attachment' : 'inline';
    reply.type(CONTENT_TYPES[file]).headers({
      'accept-ranges': 'bytes',
      'cache-control': grant.limit(isPending || holdings.isConcealed ? 'no-store' : 'no-cache'),
      'content-disposition': contentDisposition(type, savedName(grant.path, contents.clip, extname(file))),
    });
  }
}

function pinOf({ grant, file, options, client }: Exchange): string {
  return contentHash(JSON.stringify([client.reading.reader, grant.path, file, options]));
}

function queryOf({ url }: FastifyRequest): URLSearchParams {
  return new URLSearchParams(url.split('?')[1]);
}

/** RFC 7240. */
function preferredWaitSeconds({ headers }: FastifyRequest): number | undefined {
  const [, seconds] = /(?:^|,)\s*wait\s*=\s*(\d{1,9})/i.exec(String(headers.prefer ?? '')) ?? [];
  return seconds === undefined ? undefined : Math.min(Number(seconds), 600);
}
