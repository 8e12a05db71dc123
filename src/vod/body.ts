import type { CacheStatus } from '../store/cache-status.js';
import { contentHash } from '../store/object.js';

export interface Content {
  body: Buffer;
  hash: string;
}

export interface BufferedBody extends Content {
  cacheStatus: CacheStatus;
  /** Set if the store may have it. */
  key?: string;
  /** A frozen frame or silence stands in for part of it, so no cache may keep it. */
  isConcealed?: boolean | undefined;
  /** By how much refinement has made it smaller. */
  savedBytes?: number | undefined;
  /** Set if it was joined from these for this response, which alone holds it in memory. */
  parts?: JoinedPart[];
  /** Set if it is a clip's: by this much it is earlier than its parts, in their timescale. */
  retimedBy?: number;
}

export interface JoinedPart {
  key: string | undefined;
  hash: string;
  sizeBytes: number;
}

export interface StreamingBody {
  cacheStatus: CacheStatus;
  fragments: AsyncIterable<Buffer>;
}

export function contentOf(content: string | Buffer): Content {
  const body = typeof content === 'string' ? Buffer.from(content) : content;
  return { body, hash: contentHash(body) };
}
