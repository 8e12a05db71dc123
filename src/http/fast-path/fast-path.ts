import type { IncomingMessage, ServerResponse } from 'node:http';
import { LRUCache } from 'lru-cache';
import type { Hit, Tier } from '../../store/store.js';
import type { Metrics } from '../../telemetry/metrics.js';
import type { Lane, QuickHits } from '../../vod/hit-accounting.js';
import type { Served } from '../../vod/response.js';
import { cacheStatus } from '../cache-status.js';
import { viewerOf } from '../cmcd.js';
import { isUnconditional } from '../conditions.js';
import { numberedFile } from '../url-path.js';
import type { PlainRequest } from './plain-request.js';
import type { Outflow } from './send-buffers.js';

/** Each keeps its title's timeline in memory. */
const MAX_LANES = 2000;
const SERVED: Record<Tier, Served> = {
  memory: { hit: true, detail: 'memory' },
  disk: { hit: true, detail: 'disk' },
};
const STATUS: Record<Tier, string> = { memory: cacheStatus(SERVED.memory), disk: cacheStatus(SERVED.disk) };

/** What all of a rendition's hits say. */
interface Fields {
  /** Names and values in turn. */
  headers: string[];
  /** The same, as they are sent. */
  lines: string;
}

interface KnownLane extends Fields {
  lane: Lane;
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
export class HitPath {
  readonly #lanes = new LRUCache<string, KnownLane>({ max: MAX_LANES });
  readonly #hits: QuickHits;
  readonly #outflow: Outflow;
  readonly #metrics: Metrics;

  constructor(hits: QuickHits, outflow: Outflow, metrics: Metrics) {
    this.#hits = hits;
    this.#outflow = outflow;
    this.#metrics = metrics;
  }

  /** @param url As the client sent it, with any token. @param goodUntilMs By `performance.now()`. */
  learn(url: string, lane: Lane, headers: Record<string, string>, goodUntilMs: number): void {
    const [path = ''] = url.split('?', 1);
    const folder = path.slice(0, path.lastIndexOf('/') + 1);
    const fields = Object.entries(headers);
    const lines = fields.map(([name, value]) => `${name}: ${value}\r\n`).join('');
    this.#lanes.set(folder, { lane, headers: fields.flat(), lines, goodUntilMs });
  }

  /** Counts the request as answered, unless it gives undefined. */
  take({ method, url, headers }: PlainRequest, ip: string): QuickReply | undefined {
    const queryAt = url.indexOf('?');
    const path = queryAt < 0 ? url : url.slice(0, queryAt);
    const fileAt = path.lastIndexOf('/') + 1;
    const known =
      method === 'GET' && isUnconditional(headers) ? this.#lanes.get(path.slice(0, fileAt)) : undefined;
    const file = known && numberedFile(path.slice(fileAt));
    if (
      !known ||
      file?.extension !== 'm4s' ||
      (known.goodUntilMs < Infinity && performance.now() > known.goodUntilMs) ||
      this.#outflow.isFull
    ) {
      return undefined;
    }
    const viewer = viewerOf({ headers, url, ip });
    const hit = this.#hits.take(known.lane, file.index, viewer, this.#outflow.spareBuffer);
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
        this.#outflow.hold(response, body);
      }
    }
    return reply !== undefined;
  }
}
