import { Readable } from 'node:stream';
import type { FastifyReply } from 'fastify';
import type { Fields } from '../edge/raw/fields.js';
import { FileChanged } from '../origin/origin.js';
import { PROBLEMS, Problem } from '../problem.js';
import { chooseAnswer, type Validators } from './conditions.js';

export interface Representation {
  body: Buffer;
  hash: string;
  contentType: string;
  cacheControl: string;
}

export const READ_METHODS = 'GET, HEAD, OPTIONS';

/** What of a body a request calls for, and the fields that say so. Throws where it calls for none. */
export function settleRange(reply: FastifyReply, validators: Validators, sizeBytes: number) {
  const answer = chooseAnswer(reply.request.method, reply.request.headers, validators, sizeBytes);
  if (answer.status === 412) {
    throw new Problem('precondition-failed', 'The content is not the version that the request names.');
  }
  if (answer.status === 416) {
    reply.header('content-range', `bytes */${sizeBytes}`);
    throw new Problem('bad-range', `The range lies outside the content's ${sizeBytes} bytes.`);
  }
  const { start, end } = answer.status === 206 ? answer : { start: 0, end: sizeBytes };
  const fields: Fields = [['accept-ranges', 'bytes']];
  if (answer.status === 206) {
    fields.push(['content-range', `bytes ${start}-${end - 1}/${sizeBytes}`]);
  }
  return { status: answer.status, start, end, fields };
}

/** Sends a body, or the part of it or the word about it that the request calls for. */
export function sendRepresentation(
  reply: FastifyReply,
  { body, hash, contentType, cacheControl }: Representation,
) {
  const etag = `"${hash}"`;
  const { status, start, end, fields } = settleRange(reply, { etag }, body.length);
  reply.code(status).headers({ ...Object.fromEntries(fields), etag, 'cache-control': cacheControl });
  return status === 304 ? reply.send() : reply.type(contentType).send(body.subarray(start, end));
}

export function readOnly(reply: FastifyReply): Problem {
  reply.header('allow', READ_METHODS);
  return new Problem('method-not-allowed', `Media can only be read: use ${READ_METHODS}.`);
}

/** RFC 9457. */
export function sendProblem(reply: FastifyReply, { kind, message }: Problem) {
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
