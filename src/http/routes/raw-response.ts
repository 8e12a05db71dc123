import { Readable } from 'node:stream';
import { FileChanged } from '../../origin/origin.js';
import { checkPath } from '../../origin/path.js';
import { isSafe } from '../../origin/remote/client.js';
import type { RelayedRawRequest } from '../../peering/chain/upstream-origin.js';
import type { OnClose } from '../../peering/response.js';
import { Problem } from '../../problem.js';
import type { RawAnswer, RawRequest, RawSource, Seekable } from '../../proxy/answer.js';
import { type Fields, fieldOf, without } from '../../proxy/fields.js';
import { parseHttpDate } from '../../proxy/http-date.js';
import { BLOCK_BYTES } from '../../store/blocks/block-stream.js';
import type { CacheStatus } from '../../store/cache-status.js';
import { formatCacheStatus } from '../cache-status-header.js';
import { BadRange, type Conditions, settleRange } from '../respond.js';
import { canonicalUrl, partsAfterPrefix, rawTarget } from '../url-path.js';

/** All downloads together read about this much at a time, so that many slow ones cannot fill the memory. */
const [CHUNKS_BYTES, MOST_CHUNK_BYTES, LEAST_CHUNK_BYTES] = [16 * 2 ** 20, 2 ** 20, 16 * 1024];
let downloads = 0;

export interface RawResponse {
  status: number;
  fields: Fields;
  payload: AsyncIterable<Buffer>;
}

/** What `/raw` answers. A file that changes under the first bytes gets a second try. */
export function rawResponse(
  source: RawSource,
  request: RawRequest,
  onClose: OnClose,
): Promise<RawResponse & { cacheStatus: CacheStatus }> {
  const attempt = async () => {
    const answer = await source.answer(request);
    return { ...(await prepare(request, answer, onClose)), cacheStatus: answer.cacheStatus };
  };
  const keepsChanging = () =>
    Promise.reject(new Problem('origin-failed', 'The file keeps changing while it is being read.'));
  const ifChanged = (then: typeof attempt) => (error: unknown) =>
    error instanceof FileChanged ? then() : Promise.reject(error);
  return attempt().catch(ifChanged(attempt)).catch(ifChanged(keepsChanging));
}

/** The same for a cache below this one, to which a range outside the file is an answer like any other. */
export async function rawResponseFor(
  source: RawSource,
  { target, method, headers }: RelayedRawRequest,
  onClose: OnClose,
): Promise<RawResponse> {
  const url = canonicalUrl(`/raw/${target}`);
  const path = checkPath(partsAfterPrefix(url));
  try {
    const request = { path, ...rawTarget(url), method, headers, body: Readable.from([]) };
    const { cacheStatus, fields, ...rest } = await rawResponse(source, request, onClose);
    return { ...rest, fields: [...fields, ['cache-status', formatCacheStatus(cacheStatus)]] };
  } catch (error) {
    if (error instanceof BadRange) {
      return { status: 416, fields: [['content-range', error.contentRange]], payload: Readable.from([]) };
    }
    throw error;
  }
}

/** Applies the client's conditions and range, and reads the first bytes, so that a failure is still a clear error. */
async function prepare(
  request: Conditions,
  { status, fields, body }: RawAnswer,
  onClose: OnClose,
): Promise<RawResponse> {
  const validators = {
    etag: fieldOf(fields, 'etag'),
    modifiedMs: parseHttpDate(fieldOf(fields, 'last-modified')),
    dateMs: parseHttpDate(fieldOf(fields, 'date')),
  };
  if ('chunks' in body) {
    onClose(body.close);
    const whole = { method: request.method, headers: { ...request.headers, range: undefined } };
    const isRead = status === 200 && isSafe(request.method);
    return isRead && settleRange(whole, validators, 0).status === 304
      ? withoutContent(304, fields)
      : { status, fields, payload: body.chunks };
  }
  const part =
    status === 200
      ? settleRange(request, validators, body.sizeBytes)
      : { status, start: 0, end: body.sizeBytes, fields: [] };
  const own = without(fields, 'content-length', ...part.fields.map(([name]) => name));
  if (part.status === 304 || part.status === 204) {
    return withoutContent(part.status, own);
  }
  const end = request.method === 'HEAD' ? part.start : part.end;
  downloads++;
  onClose(() => downloads--);
  const first = [await readChunk(body, part.start, end)];
  return {
    status: part.status,
    fields: [...own, ...part.fields, ['content-length', String(part.end - part.start)]],
    payload: chunksOf(body, first, part.start, end),
  };
}

function withoutContent(status: number, fields: Fields): RawResponse {
  const cacheFields = fields.filter(([name]) => name === 'content-location' || !name.startsWith('content-'));
  return { status, fields: cacheFields, payload: Readable.from([]) };
}

/** @param first Emptied, so that nothing holds on to a chunk that has been sent. */
async function* chunksOf(body: Seekable, first: Buffer[], from: number, end: number): AsyncGenerator<Buffer> {
  for (let offset = from; offset < end; ) {
    const chunk = first.pop() ?? (await readChunk(body, offset, end));
    offset += Math.max(1, chunk.length);
    yield chunk;
  }
}

async function readChunk(body: Seekable, offset: number, end: number): Promise<Buffer> {
  const share = Math.max(LEAST_CHUNK_BYTES, Math.min(MOST_CHUNK_BYTES, Math.floor(CHUNKS_BYTES / downloads)));
  const chunk = await body.read(offset, Math.min(share, end - offset));
  // A small part of a block would keep the whole block alive.
  return share < BLOCK_BYTES ? Buffer.from(chunk) : chunk;
}
