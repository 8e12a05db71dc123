import type { IncomingMessage, ServerResponse } from 'node:http';
import { LRUCache } from 'lru-cache';
import type { CacheStatus } from '../../store/cache-status.js';
import type { Tier } from '../../store/store.js';
import type { Metrics } from '../../telemetry/metrics.js';
import type { Trace } from '../../trace.js';
import type { FastHits, ResolvedRendition } from '../../vod/fast-hits.js';
import { formatCacheStatus } from '../cache-status-header.js';
import { viewerOf } from '../cmcd.js';
import { isUnconditional } from '../conditions.js';
import { numberedFile } from '../url-path.js';
import type { SendBufferPool } from './send-buffers.js';

/** Each keeps its title's timeline in memory. */
const MAX_RENDITIONS = 2000;
const CACHE_STATUS: Record<Tier, CacheStatus> = {
  memory: { hit: true, detail: 'memory' },
  disk: { hit: true, detail: 'disk' },
};
const CACHE_STATUS_HEADER: Record<Tier, string> = {
  memory: formatCacheStatus(CACHE_STATUS.memory),
  disk: formatCacheStatus(CACHE_STATUS.disk),
};

interface KnownRendition {
  resolved: ResolvedRendition;
  /** What all of its hits say: names and values in turn. */
  headers: string[];
  goodUntilMs: number;
}

/**
 * Answers plain requests for cached segments before the router sees them. It knows a rendition's
 * folder from an earlier request that went through the router, and leaves all else to the router.
 */
export class FastPath {
  readonly #renditions = new LRUCache<string, KnownRendition>({ max: MAX_RENDITIONS });
  readonly #hits: FastHits;
  readonly #sendBuffers: SendBufferPool;
  readonly #metrics: Metrics;

  constructor(hits: FastHits, sendBuffers: SendBufferPool, metrics: Metrics) {
    this.#hits = hits;
    this.#sendBuffers = sendBuffers;
    this.#metrics = metrics;
  }

  /** @param url As the client sent it, with any token. @param goodUntilMs By `performance.now()`. */
  learn(
    url: string,
    resolved: ResolvedRendition,
    headers: Record<string, string>,
    goodUntilMs: number,
  ): void {
    const [path = ''] = url.split('?', 1);
    const folder = path.slice(0, path.lastIndexOf('/') + 1);
    this.#renditions.set(folder, { resolved, headers: Object.entries(headers).flat(), goodUntilMs });
  }

  /** Returns whether it has answered. */
  answer(request: IncomingMessage, response: ServerResponse, trace: Trace): boolean {
    const { method, url = '', headers } = request;
    const queryAt = url.indexOf('?');
    const path = queryAt < 0 ? url : url.slice(0, queryAt);
    const fileAt = path.lastIndexOf('/') + 1;
    const known =
      method === 'GET' && isUnconditional(headers) ? this.#renditions.get(path.slice(0, fileAt)) : undefined;
    const file = known && numberedFile(path.slice(fileAt));
    if (
      !known ||
      file?.extension !== 'm4s' ||
      performance.now() > known.goodUntilMs ||
      this.#sendBuffers.isFull
    ) {
      return false;
    }
    const viewer = viewerOf(request);
    const hit = this.#hits.take(known.resolved, file.index, viewer, trace, this.#sendBuffers.spareBuffer);
    if (!hit) {
      return false;
    }
    const { body, hash } = hit.object;
    this.#metrics.countResponse(CACHE_STATUS[hit.tier]);
    const own = [
      ...['cache-status', CACHE_STATUS_HEADER[hit.tier]],
      ...['etag', `"${hash}"`],
      ...['content-length', String(body.length)],
      ...['x-request-id', trace.id],
      ...['server-timing', trace.serverTiming],
    ];
    response.writeHead(200, [...known.headers, ...own]).end(body);
    if (hit.tier === 'disk') {
      this.#sendBuffers.hold(response, body);
    }
    return true;
  }
}
