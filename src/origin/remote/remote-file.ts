import { createHash } from 'node:crypto';
import type { IncomingHttpHeaders, OutgoingHttpHeaders } from 'node:http';
import { isProblem, Problem } from '../../problem.js';
import { FileChanged, type FileState, type OriginFile } from '../origin.js';
import type { OriginResponse } from './client.js';
import { isOutage, problemFrom, withRetries } from './retry.js';

/** Where the origin gives no validator, a hash of this much of the file's start stands in for one. */
const HEAD_BYTES = 64 * 1024;
const HEAD_PREFIX = 'head ';
/** A response that breaks off after this much has made progress, and the rest gets fresh tries. */
const PROGRESS_BYTES = 16 * 1024;

export type Get = (headers: OutgoingHttpHeaders, timeoutMs: number) => Promise<OriginResponse>;

/** A strong ETag alone, else whatever else the origin offers. */
export function validatorOf({ etag, 'last-modified': modified }: IncomingHttpHeaders): string | undefined {
  return (etag && !etag.startsWith('W/') ? etag : [etag, modified].filter(Boolean).join(' ')) || undefined;
}

/** `end` is not included. */
export function contentRangeOf(
  headers: IncomingHttpHeaders,
): { start: number; end: number; total: number } | undefined {
  const [, first, last, total] =
    /^bytes (\d{1,15})-(\d{1,15})\/(\d{1,15})$/i.exec(headers['content-range'] ?? '') ?? [];
  const range = { start: Number(first), end: Number(last) + 1, total: Number(total) };
  return range.start < range.end && range.end <= range.total ? range : undefined;
}

export function contentLengthOf(headers: IncomingHttpHeaders): number | undefined {
  const length = headers['content-length'];
  return length === undefined ? undefined : Number(length);
}

/** One state of a file behind HTTP. Nothing in a response is used until it has been checked against that state. */
export class RemoteFile implements OriginFile {
  readonly sizeBytes: number;
  readonly validator: string;
  readonly ignoresRanges: boolean | undefined;
  readonly #get: Get;

  constructor(get: Get, state: FileState) {
    this.#get = get;
    this.sizeBytes = state.sizeBytes;
    this.validator = state.validator;
    this.ignoresRanges = state.ignoresRanges;
  }

  /** Asks for two bytes: many servers and signed URLs treat HEAD differently from GET, and some take 0-0 for 0-. */
  static async stat(get: Get, known?: FileState): Promise<RemoteFile> {
    const state = await withRetries(async (timeoutMs) =>
      stateOf(await get({ range: 'bytes=0-1' }, timeoutMs), known),
    );
    const validator = state.validator || (await new RemoteFile(get, state).#hashHead());
    return new RemoteFile(get, { ...state, validator });
  }

  async read(offset: number, length: number): Promise<Buffer> {
    const bytes = await this.#fetch(offset, length);
    if (this.validator.startsWith(HEAD_PREFIX) && (await this.#hashHead()) !== this.validator) {
      throw new FileChanged();
    }
    return bytes;
  }

  async *stream(): AsyncGenerator<Buffer> {
    const response = await withRetries(async (timeoutMs) => this.#checked(await this.#get({}, timeoutMs), 0));
    // The head is held back until it has shown that this is the same file.
    let head = this.validator.startsWith(HEAD_PREFIX) ? Buffer.alloc(0) : undefined;
    for await (const chunk of response.body) {
      head &&= Buffer.concat([head, chunk]);
      if (!head) {
        yield chunk;
      } else if (head.length >= Math.min(HEAD_BYTES, this.sizeBytes)) {
        if (headValidator(head) !== this.validator) {
          throw new FileChanged();
        }
        yield head;
        head = undefined;
      }
    }
  }

  async #hashHead(): Promise<string> {
    return headValidator(await this.#fetch(0, Math.min(HEAD_BYTES, this.sizeBytes)));
  }

  async #fetch(offset: number, length: number): Promise<Buffer> {
    const bytes = Buffer.allocUnsafe(length);
    for (let filled = 0; filled < length; ) {
      filled += await withRetries((timeoutMs) =>
        this.#fetchSome(bytes.subarray(filled), offset + filled, timeoutMs),
      );
    }
    return bytes;
  }

  /** Fills the start of the buffer with one request, and returns how far it got. */
  async #fetchSome(into: Buffer, offset: number, timeoutMs: number): Promise<number> {
    const asked = await this.#get({ range: `bytes=${offset}-${offset + into.length - 1}` }, timeoutMs);
    const { status, headers, body } = await this.#checked(asked, offset);
    const { start, end } = (status === 206 && contentRangeOf(headers)) || { start: 0, end: this.sizeBytes };
    const wanted = Math.min(into.length, end - offset);
    let position = start;
    try {
      for await (const chunk of body) {
        const from = Math.max(0, offset - position);
        if (from < chunk.length && position + from - offset < wanted) {
          chunk.copy(into, position + from - offset, from);
        }
        position += chunk.length;
        if (position > end || (position >= offset + wanted && end > offset + wanted)) {
          break;
        }
      }
    } catch (error) {
      // With a length that agrees with the range, the bytes that did arrive are the right ones.
      if (isOutage(error) && contentLengthOf(headers) !== undefined && position - offset >= PROGRESS_BYTES) {
        return Math.min(wanted, position - offset);
      }
      throw error;
    }
    if (position > end || position < offset + wanted) {
      throw new Problem('origin-failed', "The origin's body is not as long as its headers say.");
    }
    return wanted;
  }

  /** Lets a response through only if it is of this state and includes the offset. */
  async #checked(response: OriginResponse, offset: number): Promise<OriginResponse> {
    const { status, headers } = response;
    if (status !== 200 && status !== 206) {
      const problem = await problemFrom(response);
      throw status === 416 || isProblem(problem, 'not-found') ? new FileChanged() : problem;
    }
    try {
      const length = contentLengthOf(headers);
      const range = status === 206 ? checkedRange(headers) : undefined;
      const isSame =
        !this.validator || this.validator.startsWith(HEAD_PREFIX) || validatorOf(headers) === this.validator;
      if (!isSame || (range?.total ?? length ?? this.sizeBytes) !== this.sizeBytes) {
        throw new FileChanged();
      }
      if (range && (range.start !== offset || (length !== undefined && length !== range.end - range.start))) {
        throw new Problem('origin-failed', `The origin was asked for byte ${offset} and sent another range.`);
      }
      checkUnencoded(headers);
      return response;
    } catch (error) {
      response.close();
      throw error;
    }
  }
}

function headValidator(start: Buffer): string {
  return HEAD_PREFIX + createHash('sha256').update(start.subarray(0, HEAD_BYTES)).digest('base64url');
}

function checkedRange(headers: IncomingHttpHeaders) {
  const range = contentRangeOf(headers);
  if (!range) {
    throw new Problem('origin-failed', 'The origin sent part of a file without a usable Content-Range.');
  }
  return range;
}

function checkUnencoded(headers: IncomingHttpHeaders): void {
  if (!/^(identity|aws-chunked|)$/i.test(headers['content-encoding'] ?? '')) {
    throw new Problem('origin-refused', 'The origin compresses the file although it was asked not to.');
  }
}

/** The validator is empty if the origin gives none. */
async function stateOf(response: OriginResponse, known: FileState | undefined): Promise<FileState> {
  const { status, headers } = response;
  if (status !== 200 && status !== 206 && status !== 416) {
    throw await problemFrom(response);
  }
  const validator = validatorOf(headers) ?? '';
  try {
    if (status !== 200) {
      // Only an empty file has no first byte.
      const isEmpty = status === 416 || headers['content-range']?.endsWith('/0');
      return { validator, sizeBytes: isEmpty ? 0 : checkedRange(headers).total };
    }
    let sizeBytes =
      contentLengthOf(headers) ?? (known?.validator === validator ? known.sizeBytes : undefined);
    if (sizeBytes === undefined) {
      sizeBytes = 0;
      for await (const chunk of response.body) {
        sizeBytes += chunk.length;
      }
    }
    return { validator, sizeBytes, ignoresRanges: true };
  } finally {
    response.close();
  }
}
