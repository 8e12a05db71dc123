import type { OutgoingHttpHeaders } from 'node:http';
import type { Readable } from 'node:stream';
import type { Clock } from '../clock.js';
import type { Remote } from '../origin/origin.js';
import type { OriginResponse } from '../origin/remote/client.js';
import { contentLengthOf, contentRangeOf, validatorOf } from '../origin/remote/remote-file.js';
import { problemFrom } from '../origin/remote/retry.js';
import { Problem } from '../problem.js';
import { BLOCK_BYTES } from '../store/blocks/block-stream.js';
import type { Relayed } from './answer.js';
import { parseByteRange } from './byte-range.js';
import { type Fields, fieldOf, responseFields, without } from './fields.js';
import type { ResponseHead } from './rules.js';

/** A body up to this size is read whole before any of it is sent, so that a failure is a clear error. */
const SMALL_BYTES = 4 * 2 ** 20;

/** What came with a response's head. */
export type Content =
  | { kind: 'whole'; bytes: Buffer }
  /** Whole blocks from the middle of a larger file, whose head has been made that of the whole. */
  | { kind: 'slice'; sizeBytes: number; validator: string; firstBlock: number; bytes: Buffer }
  /** A large body of known length, not yet read. */
  | ({ kind: 'large'; sizeBytes: number; validator: string | undefined; ignoresRanges: boolean } & Relayed)
  /** It can only be passed on. */
  | ({ kind: 'stream' } & Relayed);

export interface Exchange {
  head: ResponseHead;
  content: Content;
}

export interface UpstreamRequest {
  remote: Remote;
  target: string;
  headers: OutgoingHttpHeaders;
  /** The client's `Range`. */
  range: string | undefined;
  timeoutMs: number;
  clock: Clock;
}

/** Asks for a target, or for the blocks around the start of the client's range. */
export async function exchange(request: UpstreamRequest): Promise<Exchange> {
  const slice = sliceFor(request.range);
  const attempts = slice
    ? [slice, ...(slice.start > 0 ? [{ start: 0, end: BLOCK_BYTES }] : []), undefined]
    : [undefined];
  for (const asked of attempts) {
    const { response, head } = await send(
      request,
      'GET',
      asked && { range: `bytes=${asked.start}-${asked.end - 1}` },
    );
    // Past the end. Learning the size from the first block lets the range be refused as a warm one is.
    if (response.status === 416 && asked) {
      response.close();
    } else if (response.status === 206 && asked) {
      return readSlice(request, response, head, asked.start);
    } else {
      return { head, content: await readBody(response, asked !== undefined) };
    }
  }
  throw new RangeError('The last attempt has no range, and is always answered');
}

/** Passes a request on as it is. */
export async function relay(request: UpstreamRequest, method: string, body?: Readable): Promise<Exchange> {
  const { response, head } = await send(request, method, undefined, body);
  return { head, content: { kind: 'stream', chunks: response.body, close: response.close } };
}

async function send(
  { remote, target, headers, timeoutMs, clock }: UpstreamRequest,
  method: string,
  extra?: OutgoingHttpHeaders,
  body?: Readable,
) {
  const requestMs = clock.wallMs();
  const response = await remote.forward(target, {
    method,
    headers: { ...headers, ...extra },
    body,
    timeoutMs,
  });
  // S3's error documents name the bucket and the access key.
  if (!remote.isWebServer && ![200, 206, 304, 416].includes(response.status)) {
    throw await problemFrom(response);
  }
  const responseMs = clock.wallMs();
  const fields = withLocalRedirect(responseFields(response.headerLines), response.status, remote, target);
  if (fieldOf(fields, 'date') === undefined) {
    fields.push(['date', new Date(responseMs).toUTCString()]);
  }
  return { response, head: { status: response.status, fields, requestMs, responseMs } };
}

/** A relative URL keeps the client on Weir, and under its signature. */
function withLocalRedirect(fields: Fields, status: number, remote: Remote, target: string): Fields {
  const location = status >= 300 && status < 400 ? fieldOf(fields, 'location') : undefined;
  const local = location === undefined ? undefined : remote.resolve(location, target);
  const depth = (target.split('?')[0] ?? '').split('/').length - 1;
  return local === undefined
    ? fields
    : [...without(fields, 'location'), ['location', `./${'../'.repeat(depth)}${local}`]];
}

function sliceFor(header: string | undefined): { start: number; end: number } | undefined {
  const range = parseByteRange(header);
  if (!range || 'suffixBytes' in range) {
    // Where a suffix begins is not known until the origin has told the size.
    return range && { start: 0, end: BLOCK_BYTES };
  }
  const start = Math.floor(range.first / BLOCK_BYTES) * BLOCK_BYTES;
  const wantedBytes = range.last === undefined ? SMALL_BYTES / 4 : range.last + 1 - start;
  const end = start + Math.ceil(Math.min(wantedBytes, SMALL_BYTES) / BLOCK_BYTES) * BLOCK_BYTES;
  return Number.isSafeInteger(end) ? { start, end } : undefined;
}

async function readSlice(
  request: UpstreamRequest,
  response: OriginResponse,
  partial: ResponseHead,
  start: number,
): Promise<Exchange> {
  const range = contentRangeOf(response.headers);
  const validator = validatorOf(response.headers);
  const isWhole = range?.start === 0 && range.end === range.total;
  if (range?.start !== start) {
    response.close();
    throw new Problem('origin-failed', `The origin was asked for byte ${start} and sent another range.`);
  }
  const head = { ...partial, status: 200, fields: without(partial.fields, 'content-range') };
  // Nothing ties these bytes to a version, so they are fetched again under a stand-in for a validator.
  if (!isWhole && validator === undefined) {
    response.close();
    const state = await request.remote.statAt(request.target, request.headers);
    return {
      head,
      content: {
        kind: 'slice',
        sizeBytes: state.sizeBytes,
        validator: state.validator,
        firstBlock: 0,
        bytes: Buffer.alloc(0),
      },
    };
  }
  const { bytes, rest } = await readUpTo(response, SMALL_BYTES);
  if (rest || bytes.length !== range.end - range.start) {
    response.close();
    throw new Problem('origin-failed', "The origin's body is not as long as its headers say.");
  }
  if (isWhole || validator === undefined) {
    return { head, content: { kind: 'whole', bytes } };
  }
  const wholeBlocks =
    range.end === range.total ? bytes : bytes.subarray(0, bytes.length - (bytes.length % BLOCK_BYTES));
  return {
    head,
    content: {
      kind: 'slice',
      sizeBytes: range.total,
      validator,
      firstBlock: start / BLOCK_BYTES,
      bytes: wholeBlocks,
    },
  };
}

async function readBody(response: OriginResponse, ignoredRange: boolean): Promise<Content> {
  const { status, headers, body, close } = response;
  const sizeBytes = contentLengthOf(headers);
  if (status === 200 && sizeBytes !== undefined && sizeBytes > SMALL_BYTES) {
    const ignoresRanges = ignoredRange || headers['accept-ranges'] !== 'bytes';
    return { kind: 'large', sizeBytes, validator: validatorOf(headers), ignoresRanges, chunks: body, close };
  }
  const { bytes, rest } = await readUpTo(response, SMALL_BYTES);
  return rest ? { kind: 'stream', chunks: startingWith(bytes, rest), close } : { kind: 'whole', bytes };
}

/** `rest` is set if the body goes on. */
async function readUpTo(
  { body }: OriginResponse,
  maxBytes: number,
): Promise<{ bytes: Buffer; rest?: AsyncIterable<Buffer> }> {
  const iterator = body[Symbol.asyncIterator]();
  const chunks: Buffer[] = [];
  for (let total = 0; total <= maxBytes; ) {
    const { value, done } = await iterator.next();
    if (done) {
      return { bytes: Buffer.concat(chunks) };
    }
    chunks.push(value);
    total += value.length;
  }
  return { bytes: Buffer.concat(chunks), rest: { [Symbol.asyncIterator]: () => iterator } };
}

async function* startingWith(first: Buffer, rest: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
  yield first;
  yield* rest;
}
