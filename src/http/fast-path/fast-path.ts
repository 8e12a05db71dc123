import type { IncomingMessage, ServerResponse } from 'node:http';
import { LRUCache } from 'lru-cache';
import type { CacheStatus } from '../../store/cache-status.js';
import type { Hit, Tier } from '../../store/store.js';
import type { Metrics } from '../../telemetry/metrics.js';
import type { HitAccounting, ResolvedRendition } from '../../vod/hit-accounting.js';
import { formatCacheStatus } from '../cache-status-header.js';
import { viewerOf } from '../cmcd.js';
import { isUnconditional } from '../conditions.js';
import { numberedFile } from '../url-path.js';
import type { PlainRequest } from './plain-request.js';
import type { SendBufferPool } from './send-buffers.js';

/** Each keeps its title's timeline in memory. */
const MAX_RENDITIONS = 2000;
const SERVED: Record<Tier, CacheStatus> = {
  memory: { hit: true, detail: 'memory' },
  disk: { hit: true, detail: 'disk' },
};
const STATUS: Record<Tier, string> = {
  memory: formatCacheStatus(SERVED.memory),
  disk: formatCacheStatus(SERVED.disk),
};

/** What all of a rendition's hits say. */
interface Fields {
  /** Names and values in turn. */
  headers: string[];
  /** The same, as they are sent. */
  lines: string;
}

interface KnownRendition extends Fields {
  resolved: ResolvedRendition;
  goodUntilMs: number;
}

export interface QuickReply extends Fields, Hit {
  /** Its Cache-Status. */
  status: string;
}

/**
 * Answers plain requests for cached segments before the router sees them. It knows a rendition's
 * folder from an earlier request that went the full way, and leaves all else to that way.
 */
export class FastPath {
  readonly #renditions = new LRUCache<string, KnownRendition>({ max: MAX_RENDITIONS });
  readonly #hits: HitAccounting;
  readonly #sendBuffers: SendBufferPool;
  readonly #metrics: Metrics;

  constructor(hits: HitAccounting, sendBuffers: SendBufferPool, metrics: Metrics) {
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
    const fields = Object.entries(headers);
    const lines = fields.map(([name, value]) => `${name}: ${value}\r\n`).join('');
    this.#renditions.set(folder, { resolved, headers: fields.flat(), lines, goodUntilMs });
  }

  /** Counts the request as answered, unless it gives undefined. */
  take({ method, url, headers }: PlainRequest, ip: string): QuickReply | undefined {
    const queryAt = url.indexOf('?');
    const path = queryAt < 0 ? url : url.slice(0, queryAt);
    const fileAt = path.lastIndexOf('/') + 1;
    const known =
      method === 'GET' && isUnconditional(headers) ? this.#renditions.get(path.slice(0, fileAt)) : undefined;
    const file = known && numberedFile(path.slice(fileAt));
    if (
      !known ||
      file?.extension !== 'm4s' ||
      (known.goodUntilMs < Infinity && performance.now() > known.goodUntilMs) ||
      this.#sendBuffers.isFull
    ) {
      return undefined;
    }
    const viewer = viewerOf({ headers, url, ip });
    const hit = this.#hits.take(known.resolved, file.index, viewer, this.#sendBuffers.spareBuffer);
    if (!hit) {
      return undefined;
    }
    const { object, tier } = hit;
    this.#metrics.countResponse(SERVED[tier]);
    return { headers: known.headers, lines: known.lines, status: STATUS[tier], object, tier };
  }

  /** Returns whether it has answered. */
  answer({ method = '', url = '', headers, socket }: IncomingMessage, response: ServerResponse): boolean {
    const reply = this.take({ method, url, headers }, socket.remoteAddress ?? '');
    if (reply) {
      const { body, hash } = reply.object;
      const own = ['cache-status', reply.status, 'etag', `"${hash}"`, 'content-length', String(body.length)];
      response.writeHead(200, [...reply.headers, ...own]).end(body);
      if (reply.tier === 'disk') {
        this.#sendBuffers.hold(response, body);
      }
    }
    return reply !== undefined;
  }
}
