import { METHODS } from 'node:http';
import { pipeline } from 'node:stream';
import type { FastifyInstance, FastifyReply } from 'fastify';
import type { RawAnswer, RawSource, Seekable } from '../edge/raw/answer.js';
import { type Fields, fieldOf, parseHttpDate, without } from '../edge/raw/fields.js';
import { FileChanged, type Origin } from '../origin/origin.js';
import { isSafe } from '../origin/remote/client.js';
import { Problem } from '../problem.js';
import { reportServed } from './cache-status.js';
import { admit, type Pass } from './gate.js';
import type { Metrics } from './metrics.js';
import { bodyStream, type OnBreak, readOnly, settleRange } from './respond.js';
import type { Signer } from './signatures.js';
import { partsAfterPrefix } from './url-path.js';

const CHUNK_BYTES = 2 ** 20;
/** The origin's pages run nothing on the host that they share with the console. */
const SANDBOX = 'sandbox';

/** `/raw/<path>`: the origin's own bytes. */
export function addRawRoutes(
  app: FastifyInstance,
  source: RawSource,
  origin: Origin,
  signer: Signer,
  metrics: Metrics,
  onBreak: OnBreak,
): void {
  // Weir's own credentials are for reading, and so is a signature.
  const passesWrites = origin.remote?.isWebServer && !origin.remote.hasCredentials && !signer.isEnabled;
  const methods = METHODS.filter((method) => !['CONNECT', 'OPTIONS', 'TRACE'].includes(method));
  for (const method of methods.filter((each) => !app.supportedMethods.includes(each))) {
    app.addHttpMethod(method);
  }

  const attempt = async (reply: FastifyReply, pass: Pass) => {
    const { url, method, headers, raw } = reply.request;
    const [, encodedPath = '', query = ''] = /^\/[^/]*\/([^?#]*)(\?[^#]*)?/s.exec(url) ?? [];
    const answer = await source.answer({ path: pass.path, encodedPath, query, method, headers, body: raw });
    const { status, fields, payload } = await prepare(reply, answer);
    reportServed(reply, metrics, answer.served, fieldOf(fields, 'cache-status'));
    const cacheControl = pass.limit(fieldOf(fields, 'cache-control') ?? '');
    const policies = [fieldOf(fields, 'content-security-policy'), SANDBOX].filter(Boolean).join(', ');
    const rest = without(
      fields,
      'cache-status',
      'cache-control',
      'content-security-policy',
      'x-content-type-options',
    );
    for (const name of new Set(rest.map(([each]) => each))) {
      reply.header(
        name,
        rest.filter(([each]) => each === name).map(([, value]) => value),
      );
    }
    reply.headers({
      'content-security-policy': policies,
      ...(cacheControl && { 'cache-control': cacheControl }),
    });
    // Past this point Fastify would only add to what the origin said.
    reply.hijack();
    reply.raw.writeHead(status, Object.fromEntries(Object.entries(reply.getHeaders())));
    pipeline(bodyStream(payload, reply, onBreak), reply.raw, () => {});
  };

  app.register(async (scope) => {
    // A request's body is the origin's to read.
    scope.removeAllContentTypeParsers();
    scope.addContentTypeParser('*', (_request, _payload, done) => done(null));
    scope.route({
      method: methods,
      url: '/raw/*',
      exposeHeadRoute: false,
      async handler(request, reply) {
        reply.header('content-security-policy', SANDBOX);
        if (!isSafe(request.method) && !passesWrites) {
          throw readOnly(reply);
        }
        const pass = admit(signer, reply, partsAfterPrefix(request.url));
        const ifChanged = (then: () => Promise<void>) => (error: unknown) =>
          error instanceof FileChanged ? then() : Promise.reject(error);
        await attempt(reply, pass)
          .catch(ifChanged(() => attempt(reply, pass)))
          .catch(
            ifChanged(() =>
              Promise.reject(new Problem('origin-failed', 'The file keeps changing while it is being read.')),
            ),
          );
      },
    });
  });
}

/** Applies the client's conditions and range, and reads the first bytes, so that a failure is still a clear error. */
async function prepare(
  reply: FastifyReply,
  { status, fields, body }: RawAnswer,
): Promise<{ status: number; fields: Fields; payload: AsyncIterable<Buffer> | Buffer[] }> {
  if ('chunks' in body) {
    reply.raw.once('close', body.close);
    return { status, fields, payload: body.chunks };
  }
  const validators = {
    etag: fieldOf(fields, 'etag'),
    modifiedMs: parseHttpDate(fieldOf(fields, 'last-modified')),
  };
  const part =
    status === 200
      ? settleRange(reply, validators, body.sizeBytes)
      : { status, start: 0, end: body.sizeBytes, fields: [] };
  const own = without(fields, 'content-length', ...part.fields.map(([name]) => name));
  if (part.status === 304 || part.status === 204) {
    const cacheFields = own.filter(([name]) => name === 'content-location' || !name.startsWith('content-'));
    return { status: part.status, fields: cacheFields, payload: [] };
  }
  const end = reply.request.method === 'HEAD' ? part.start : part.end;
  const first = await body.read(part.start, Math.min(CHUNK_BYTES, end - part.start));
  return {
    status: part.status,
    fields: [...own, ...part.fields, ['content-length', String(part.end - part.start)]],
    payload: chunksOf(body, first, part.start + first.length, end),
  };
}

async function* chunksOf(body: Seekable, first: Buffer, from: number, end: number): AsyncGenerator<Buffer> {
  yield first;
  for (let offset = from; offset < end; offset += CHUNK_BYTES) {
    yield await body.read(offset, Math.min(CHUNK_BYTES, end - offset));
  }
}
