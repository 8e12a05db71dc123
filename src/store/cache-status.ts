import type { ObjectFacts } from './object.js';
import type { Tier } from './store.js';

/** Why a request went past the cache, in the words of RFC 9211. */
export type ForwardReason = 'uri-miss' | 'vary-miss' | 'stale' | 'partial' | 'request' | 'method' | 'bypass';

/** How a request was served. Headers, logs and metrics all print these words. */
export type CacheStatus =
  | { hit: true; detail: Tier; ttlSeconds?: number }
  | {
      hit: false;
      /** A tier, if the origin was asked and the stored body was used after all. */
      detail: ObjectFacts['making'] | 'peer' | Tier;
      /** It shared work that was under way. */
      collapsed?: boolean;
      reason?: ForwardReason;
      originStatus?: number | undefined;
    };

export const CACHE_STATUS_DETAILS: readonly CacheStatus['detail'][] = [
  'memory',
  'disk',
  'remux',
  'transcode',
  'derived',
  'peer',
  'origin',
];
