import type { IncomingHttpHeaders } from 'node:http';
import type { Readable } from 'node:stream';
import type { OriginFile } from '../origin/origin.js';
import type { CacheStatus } from '../store/cache-status.js';
import type { Fields } from './fields.js';

export interface RawRequest {
  path: string;
  /** The path as the client encoded it, and its query with the `?`, or `''`. */
  encodedPath: string;
  query: string;
  method: string;
  headers: IncomingHttpHeaders;
  body: Readable;
}

/** A body of which any range can be had. */
export type Seekable = Pick<OriginFile, 'sizeBytes' | 'read'>;

/** A seekable body comes with the status of the whole; the client's conditions and range are still to be applied. */
export interface RawAnswer {
  status: number;
  fields: Fields;
  cacheStatus: CacheStatus;
  body: Seekable | Relayed;
}

/** A response that is passed on as it comes. */
export interface Relayed {
  chunks: AsyncIterable<Buffer>;
  close(): void;
}

export interface RawSource {
  answer(request: RawRequest): Promise<RawAnswer>;
}

export function seekable(bytes: Buffer): Seekable {
  return { sizeBytes: bytes.length, read: async (offset, length) => bytes.subarray(offset, offset + length) };
}
