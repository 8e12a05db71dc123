import type { IncomingMessage, ServerResponse } from 'node:http';
import { LRUCache } from 'lru-cache';
import { segmentKey } from '../edge/orders.js';
import type { Lane, QuickHits } from '../edge/quick-hits.js';
import type { Served } from '../edge/served.js';
import type { Tier } from '../store/store.js';
import { cacheStatus } from './cache-status.js';
import { isUnconditional } from './conditions.js';
import type { Metrics } from './metrics.js';
import type { Outflow } from './outflow.js';
import { viewerOf } from './viewer.js';

/** Each keeps its title's timeline in memory. */
const MAX_LANES = 2000;
const SEGMENT_FILE = /^(0|[1-9]\d{0,8})\.m4s$/;
const SERVED: Record<Tier, Served> = {
  memory: { hit: true, detail: 'memory' },
  disk: { hit: true, detail: 'disk' },
};
const STATUS: Record<Tier, string> = { memory: cacheStatus(SERVED.memory), disk: cacheStatus(SERVED.disk) };

interface KnownLane {
  lane: Lane;
  /** Names and values in turn. */
  headers: string[];
  goodUntilMs: number;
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
  /** Hits from memory leave together, after all the requests at hand have been read. That wakes readers less often. */
  readonly #unsent: [ServerResponse, Buffer][] = [];
  readonly #sendAll = () => {
    for (const [response, body] of this.#unsent.splice(0)) {
      response.end(body);
    }
  };

  constructor(hits: QuickHits, outflow: Outflow, metrics: Metrics) {
    this.#hits = hits;
    this.#outflow = outflow;
    this.#metrics = metrics;
  }

  /** @param url As the client sent it, with any token. @param goodUntilMs By `performance.now()`. */
  learn(url: string, lane: Lane, headers: Record<string, string>, goodUntilMs: number): void {
    const [path = ''] = url.split('?', 1);
    const folder = path.slice(0, path.lastIndexOf('/') + 1);
    this.#lanes.set(folder, { lane, headers: Object.entries(headers).flat(), goodUntilMs });
  }

  /** Returns whether it has answered. */
  answer(request: IncomingMessage, response: ServerResponse): boolean {
    const { url = '', method, headers } = request;
    const queryAt = url.indexOf('?');
    const path = queryAt < 0 ? url : url.slice(0, queryAt);
    const fileAt = path.lastIndexOf('/') + 1;
    const known =
      method === 'GET' && isUnconditional(headers) ? this.#lanes.get(path.slice(0, fileAt)) : undefined;
    const file = path.slice(fileAt);
    if (
      !known ||
      !SEGMENT_FILE.test(file) ||
      (known.goodUntilMs < Infinity && performance.now() > known.goodUntilMs) ||
      this.#outflow.isFull
    ) {
      return false;
    }
    const { lane } = known;
    const index = Number.parseInt(file, 10);
    const key = segmentKey(lane.edition, lane.rendition, index);
    const viewer = viewerOf({ headers, url, ip: request.socket.remoteAddress ?? '' });
    const hit = this.#hits.take(lane, index, key, viewer, this.#outflow.spareBuffer);
    if (!hit) {
      return false;
    }
    const { body, hash } = hit.object;
    this.#metrics.countResponse(SERVED[hit.tier]);
    response.writeHead(200, [
      ...known.headers,
      'cache-status',
      STATUS[hit.tier],
      'etag',
      `"${hash}"`,
      'content-length',
      String(body.length),
    ]);
    if (hit.tier === 'disk') {
      this.#outflow.hold(response.end(body), body);
    } else if (this.#unsent.push([response, body]) === 1) {
      setImmediate(this.#sendAll);
    }
    return true;
  }
}
