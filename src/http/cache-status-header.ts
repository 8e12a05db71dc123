import type { FastifyReply } from 'fastify';
import type { CacheStatus } from '../store/cache-status.js';
import type { Metrics } from '../telemetry/metrics.js';

/** Counts how a response was served, and says so in `Cache-Status` (RFC 9211), after any caches upstream. */
export function reportCacheStatus(
  reply: FastifyReply,
  metrics: Metrics,
  cacheStatus: CacheStatus,
  upstream?: string,
): void {
  const own = formatCacheStatus(cacheStatus);
  metrics.countResponse(cacheStatus);
  reply.header('cache-status', upstream ? `${upstream}, ${own}` : own);
}

export function formatCacheStatus(cacheStatus: CacheStatus): string {
  const parameters = cacheStatus.hit
    ? ['hit', cacheStatus.ttlSeconds !== undefined && `ttl=${cacheStatus.ttlSeconds}`]
    : [
        `fwd=${cacheStatus.reason ?? 'uri-miss'}`,
        cacheStatus.originStatus && `fwd-status=${cacheStatus.originStatus}`,
        cacheStatus.collapsed && 'collapsed',
      ];
  return ['Weir', ...parameters, `detail=${cacheStatus.detail}`].filter(Boolean).join('; ');
}
