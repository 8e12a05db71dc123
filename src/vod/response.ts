import { contentHash, type ObjectFacts } from '../store/object.js';
import type { Tier } from '../store/store.js';

/** Why a request went past the cache, in the words of RFC 9211. */
export type ForwardReason = 'uri-miss' | 'vary-miss' | 'stale' | 'partial' | 'request' | 'method' | 'bypass';

/** How a request was served. Headers, logs and metrics all print these words. */
export type Served =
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

export const SERVED_DETAILS: readonly Served['detail'][] = [
  'memory',
  'disk',
  'remux',
  'transcode',
  'derived',
  'peer',
  'origin',
];

export interface Content {
  body: Buffer;
  hash: string;
}

export interface Whole extends Content {
  served: Served;
  /** Set if the store may have it. */
  key?: string;
  /** A held picture or silence stands in for part of it, so no cache may keep it. */
  isConcealed?: boolean | undefined;
}

export interface Growing {
  served: Served;
  fragments: AsyncIterable<Buffer>;
}

export function contentOf(content: string | Buffer): Content {
  const body = typeof content === 'string' ? Buffer.from(content) : content;
  return { body, hash: contentHash(body) };
}
