import type { ServerResponse } from 'node:http';
import { Readable } from 'node:stream';
import type { FastifyReply, FastifyRequest } from 'fastify';
import { Cancelled } from '../media/pool/task.js';
import { FileChanged } from '../origin/origin.js';
import { PROBLEMS, Problem } from '../problem.js';
import type { Fields } from '../proxy/fields.js';
import type { Requester } from '../vod/fill/read-through.js';
import { chooseAnswer, type Validators } from './conditions.js';
import type { Coding } from './content-coding.js';

export interface Representation {
  body: Buffer;
  hash: string;
  contentType: string;
  cacheControl: string;
  /** Set if the body is compressed. The hash is then that of the compressed bytes. */
  coding?: Coding;
}

/** Any site's player may load media. The API and the metrics are not offered to other sites. */
export const CROSS_ORIGIN = {
  'access-control-allow-origin': '*',
  'access-control-expose-headers':
    'Accept-Ranges, Age, Cache-Status, Content-Disposition, Content-Length, Content-Range, Date, ETag, Retry-After, Server-Timing, X-Request-Id',
  'timing-allow-origin': '*',
};

export const READ_METHODS = 'GET, HEAD, OPTIONS';

/** The request's side of conditions and ranges. */
export type Conditions = Pick<FastifyRequest, 'method' | 'headers'>;

export class BadRange extends Problem {
  readonly contentRange: string;

  constructor(sizeBytes: number) {
    super('bad-range', `The range lies outside the content's ${sizeBytes} bytes.`);
    this.contentRange = `bytes */${sizeBytes}`;
  }
}

/** What of a body a request calls for, and the fields that say so. Throws where it calls for none. */
export function settleRange({ method, headers }: Conditions, validators: Validators, sizeBytes: number) {
  const answer = chooseAnswer(method, headers, validators, sizeBytes);
  if (answer.status === 412) {
    throw new Problem('precondition-failed', 'The content is not the version that the request names.');
  }
  if (answer.status === 416) {
    throw new BadRange(sizeBytes);
  }
  const { start, end } = answer.status === 206 ? answer : { start: 0, end: sizeBytes };
  const fields: Fields = [['accept-ranges', 'bytes']];
  if (answer.status === 206) {
    fields.push(['content-range', `bytes ${start}-${end - 1}/${sizeBytes}`]);
  }
  return { status: answer.status, start, end, fields };
}

/**
 * Sends a body, or the part of it or the word about it that the request calls for.
 * @param streamOf May give the same bytes in pieces, so that the body need not be held.
 * @param onHeld Called if it is held after all.
 */
export function sendRepresentation(
  reply: FastifyReply,
  { body, hash, contentType, cacheControl, coding }: Representation,
  streamOf?: (start: number, end: number) => Readable | undefined,
  onHeld?: () => void,
) {
  const etag = `"${hash}"`;
  const { status, start, end, fields } = settleRange(reply.request, { etag }, body.length);
  reply.code(status).headers({ ...Object.fromEntries(fields), etag, 'cache-control': cacheControl });
  if (status === 304) {
    // For HEAD, Fastify states the length of what it is given, and sends none of it.
    return reply.send(reply.request.method === 'HEAD' ? body : undefined);
  }
  if (coding) {
    reply.header('content-encoding', coding);
  }
  const pieces = start < end ? streamOf?.(start, end) : undefined;
  reply
    .type(contentType)
    .header('content-length', end - start)
    .send(pieces ?? body.subarray(start, end));
  if (!pieces) {
    onHeld?.();
  }
  return reply;
}

export function closingOf(response: ServerResponse): Requester['onClose'] {
  return (listener) =>
    response.destroyed
      ? listener(false)
      : void response.once('close', () => listener(response.writableFinished));
}

export function readOnly(reply: FastifyReply, methods = READ_METHODS): Problem {
  reply.header('allow', methods);
  return new Problem('method-not-allowed', `This can only be read: use ${methods}.`);
}

/** RFC 9457. */
export function sendProblem(reply: FastifyReply, problem: Problem) {
  const { kind, message } = problem;
  if (problem instanceof BadRange) {
    reply.header('content-range', problem.contentRange);
  }
  const { status, title } = PROBLEMS[kind];
  if (kind === 'busy') {
    reply.header('retry-after', '2');
  }
  const body = JSON.stringify({ type: `urn:weir:problem:${kind}`, title, status, detail: message });
  return reply
    .code(status)
    .type('application/problem+json')
    .header('cache-control', 'no-store')
    .send(Buffer.from(body));
}

/** Tells the log of a failure that came too late for an error response. */
export type OnBreak = (reply: FastifyReply, cause: string) => void;

export function bodyStream(
  chunks: AsyncIterable<Buffer> | Buffer[],
  reply: FastifyReply,
  onBreak: OnBreak,
): Readable {
  return Readable.from(chunks, { objectMode: false }).once('error', (error) => {
    // A client that hangs up also ends the stream with an error, which is no failure of the server's.
    if (error instanceof Problem || error instanceof FileChanged) {
      onBreak(reply, error.message || 'The file changed at the origin.');
    }
  });
}

export function asProblem(error: unknown): Problem {
  if (error instanceof Problem) {
    return error;
  }
  if (error instanceof Cancelled) {
    return new Problem('busy', 'The server is stopping.');
  }
  // Fastify's own refusals, such as of a body that it cannot parse.
  if (error instanceof Error && 'statusCode' in error && Number(error.statusCode) < 500) {
    return new Problem('bad-request', error.message);
  }
  return new Problem('internal', "Something went wrong in Weir. The server's log has the cause.");
}
