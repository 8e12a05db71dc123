import type { FastifyReply } from 'fastify';
import type { Metrics } from '../telemetry/metrics.js';
import type { Served } from '../vod/response.js';

/** Counts how a response was served, and says so in `Cache-Status` (RFC 9211), after any caches upstream. */
export function reportServed(reply: FastifyReply, metrics: Metrics, served: Served, upstream?: string): void {
  const own = cacheStatus(served);
  metrics.countResponse(served);
  reply.header('cache-status', upstream ? `${upstream}, ${own}` : own);
}

export function cacheStatus(served: Served): string {
  const parameters = served.hit
    ? ['hit', served.ttlSeconds !== undefined && `ttl=${served.ttlSeconds}`]
    : [
        `fwd=${served.reason ?? 'uri-miss'}`,
        served.originStatus && `fwd-status=${served.originStatus}`,
        served.collapsed && 'collapsed',
      ];
  return ['Weir', ...parameters, `detail=${served.detail}`].filter(Boolean).join('; ');
}
