import { METHODS } from 'node:http';
import { pipeline } from 'node:stream';
import type { FastifyInstance, FastifyReply } from 'fastify';
import { isSafe } from '../../origin/remote/client.js';
import type { RawSource } from '../../proxy/answer.js';
import { withoutCdnControls } from '../../proxy/cdn-cache-control.js';
import { fieldOf, without } from '../../proxy/fields.js';
import type { Metrics } from '../../telemetry/metrics.js';
import { authorize, type Grant } from '../auth/authorize.js';
import type { Signer } from '../auth/signatures.js';
import { reportCacheStatus } from '../cache-status-header.js';
import { bodyStream, closingOf, type OnBreak, readOnly } from '../respond.js';
import { traceOf } from '../tracing.js';
import { partsAfterPrefix, rawTarget } from '../url-path.js';
import { rawResponse } from './raw-response.js';

/** The origin's pages run nothing on the host that they share with the console. */
const SANDBOX = 'sandbox';

/** `/raw/<path>`: the origin's own bytes. */
export function addRawRoutes(
  app: FastifyInstance,
  source: RawSource,
  passesWrites: (path: string) => boolean,
  signer: Signer,
  metrics: Metrics,
  onBreak: OnBreak,
): void {
  const methods = METHODS.filter((method) => !['CONNECT', 'OPTIONS', 'TRACE'].includes(method));
  for (const method of methods.filter((each) => !app.supportedMethods.includes(each))) {
    app.addHttpMethod(method);
  }

  const respond = async (reply: FastifyReply, grant: Grant) => {
    const { url, method, headers, raw } = reply.request;
    const trace = traceOf(reply);
    const request = { path: grant.path, ...rawTarget(url), method, headers, body: raw };
    const { status, fields, payload, cacheStatus } = await trace.time(
      'proxy',
      () => rawResponse(source, request, closingOf(reply.raw)),
      (response) => response.cacheStatus.detail,
    );
    reportCacheStatus(reply, metrics, cacheStatus, fieldOf(fields, 'cache-status'));
    const cacheControl = grant.limit(fieldOf(fields, 'cache-control') ?? '');
    const policies = [fieldOf(fields, 'content-security-policy'), SANDBOX].filter(Boolean).join(', ');
    const rest = without(
      signer.isEnabled ? withoutCdnControls(fields) : fields,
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
      'server-timing': [fieldOf(fields, 'server-timing'), trace.serverTiming].filter(Boolean).join(', '),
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
        const parts = partsAfterPrefix(request.url);
        if (!isSafe(request.method) && !passesWrites(parts.join('/'))) {
          throw readOnly(reply);
        }
        await respond(reply, authorize(signer, reply, parts));
      },
    });
  });
}
