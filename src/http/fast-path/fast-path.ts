import type { IncomingMessage, ServerResponse } from 'node:http';
import { LRUCache } from 'lru-cache';
import type { CacheStatus } from '../../store/cache-status.js';
import type { Tier } from '../../store/store.js';
import type { Sent } from '../../telemetry/access-log.js';
import type { Metrics } from '../../telemetry/metrics.js';
import type { Trace } from '../../trace.js';
import type { FastHits, ResolvedRendition } from '../../vod/fast-hits.js';
import { segmentCacheControl, splitToken } from '../auth/authorize.js';
import type { Signer } from '../auth/signatures.js';
import type { TokenLimits } from '../auth/token-limits.js';
import { opensWhole } from '../auth/within-limits.js';
import { formatCacheStatus } from '../cache-status-header.js';
import { viewerOf } from '../cmcd.js';
import { isUnconditional } from '../conditions.js';
import { CROSS_ORIGIN } from '../respond.js';
import { numberedFile } from '../url-path.js';
import type { SendBufferPool } from './send-buffers.js';
import { SendQueue } from './send-queue.js';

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

/** What every hit says: names and values in turn. */
const COMMON_HEADERS = Object.entries({
  'x-content-type-options': 'nosniff',
  ...CROSS_ORIGIN,
  'accept-ranges': 'bytes',
}).flat();

interface KnownRendition {
  /** The title's, for which a token has to be valid. */
  path: string;
  resolved: ResolvedRendition;
  contentType: string;
  isOpenTo(limits: TokenLimits): boolean;
}

/**
 * Answers plain requests for cached segments before the router sees them. It knows a rendition's folder
 * from any viewer's earlier request, checks each request's own token, and leaves all else to the router.
 */
export class FastPath {
  readonly #renditions = new LRUCache<string, KnownRendition>({ max: MAX_RENDITIONS });
  readonly #sendQueue = new SendQueue();
  readonly #hits: FastHits;
  readonly #signer: Signer;
  readonly #sendBuffers: SendBufferPool;
  readonly #metrics: Metrics;

  constructor(hits: FastHits, signer: Signer, sendBuffers: SendBufferPool, metrics: Metrics) {
    this.#hits = hits;
    this.#signer = signer;
    this.#sendBuffers = sendBuffers;
    this.#metrics = metrics;
  }

  /** @param url Of one of the rendition's segments, as it was routed. */
  learn(url: string, path: string, resolved: ResolvedRendition, contentType: string): void {
    const isOpenTo = (limits: TokenLimits) => opensWhole(limits, resolved.title, resolved.rendition);
    this.#renditions.set(splitUrl(url).folder, { path, resolved, contentType, isOpenTo });
  }

  /** Undefined if it has not answered. */
  answer(request: IncomingMessage, response: ServerResponse, trace: Trace): Sent | undefined {
    if (request.method !== 'GET' || !isUnconditional(request.headers) || this.#sendBuffers.isFull) {
      return undefined;
    }
    const { token, url } = splitToken(request.url ?? '');
    const { folder, name } = splitUrl(url);
    const known = this.#renditions.get(folder);
    const file = known && numberedFile(name);
    if (!known || file?.extension !== 'm4s') {
      return undefined;
    }
    const cacheControl = segmentCacheControl(this.#signer, token, known.path, known.isOpenTo);
    if (!cacheControl) {
      return undefined;
    }
    const viewer = viewerOf(request, this.#signer.cohortOf(token));
    const hit = this.#hits.take(known.resolved, file.index, viewer, trace, this.#sendBuffers.spareBuffer);
    if (!hit) {
      return undefined;
    }
    const { body, hash, refinement } = hit.object;
    this.#metrics.totals.refineSavedBytes += refinement?.savedBytes ?? 0;
    this.#metrics.countResponse(CACHE_STATUS[hit.tier]);
    // biome-ignore format: a name and its value on each line
    const headers = [
      ...COMMON_HEADERS,
      'content-type', known.contentType,
      'cache-control', cacheControl,
      'cache-status', CACHE_STATUS_HEADER[hit.tier],
      'etag', `"${hash}"`,
      'content-length', String(body.length),
      'x-request-id', trace.id,
      'server-timing', trace.serverTiming,
    ];
    response.writeHead(200, headers);
    if (hit.tier === 'disk') {
      // Its buffer serves the next hit once it has been sent.
      this.#sendBuffers.hold(response.end(body), body);
    } else {
      this.#sendQueue.add(response, body);
    }
    return { bytes: body.length, detail: hit.tier };
  }
}

function splitUrl(url: string): { folder: string; name: string } {
  const queryAt = url.indexOf('?');
  const pathEnd = queryAt < 0 ? url.length : queryAt;
  const nameAt = url.lastIndexOf('/', pathEnd) + 1;
  return { folder: url.slice(0, nameAt), name: url.slice(nameAt, pathEnd) };
}
