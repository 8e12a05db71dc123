import type { FastifyReply } from 'fastify';
import { PROBLEMS, Problem } from '../problem.js';
import { chooseAnswer } from './conditions.js';

export interface Representation {
  body: Buffer;
  hash: string;
  contentType: string;
  cacheControl: string;
}

/** Sends a body, or the part of it or the word about it that the request calls for. */
export function sendRepresentation(
  reply: FastifyReply,
  { body, hash, contentType, cacheControl }: Representation,
) {
  const etag = `"${hash}"`;
  const answer = chooseAnswer(reply.request.method, reply.request.headers, etag, body.length);
  if (answer.status === 412) {
    throw new Problem('precondition-failed', 'The content does not have the ETag that If-Match names.');
  }
  if (answer.status === 416) {
    reply.header('content-range', `bytes */${body.length}`);
    throw new Problem('bad-range', `The range lies outside the content's ${body.length} bytes.`);
  }
  reply.code(answer.status).headers({ etag, 'cache-control': cacheControl, 'accept-ranges': 'bytes' });
  if (answer.status === 304) {
    return reply.send();
  }
  reply.type(contentType);
  if (answer.status === 206) {
    reply.header('content-range', `bytes ${answer.start}-${answer.end - 1}/${body.length}`);
    return reply.send(body.subarray(answer.start, answer.end));
  }
  return reply.send(body);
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
