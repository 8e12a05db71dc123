import Fastify, { type FastifyInstance, type FastifyReply } from 'fastify';
import type { Logger } from 'pino';
import type { Edge } from '../edge/edge.js';
import { Cancelled } from '../media/pool/pool.js';
import type { Origin } from '../origin/origin.js';
import { PROBLEMS, Problem } from '../problem.js';
import { addApiRoutes } from './api-routes.js';
import { addMediaRoutes } from './media-routes.js';
import type { Metrics } from './metrics.js';
import { addPageRoutes } from './page-routes.js';
import { sendProblem } from './respond.js';
import { badEncoding } from './url-path.js';

export interface ServerParts {
  edge: Edge;
  origin: Origin;
  metrics: Metrics;
  log: Logger;
  adminToken: string;
}

const MEDIA_METHODS = 'GET, HEAD, OPTIONS';
/** Any site's player may load media. The API and the metrics are not offered to other sites. */
const CROSS_ORIGIN = {
  'access-control-allow-origin': '*',
  'access-control-expose-headers':
    'Accept-Ranges, Cache-Status, Content-Length, Content-Range, ETag, Retry-After',
};

export function buildServer({ edge, origin, metrics, log, adminToken }: ServerParts): FastifyInstance {
  const fail = (error: unknown, reply: FastifyReply) => {
    const problem = asProblem(error);
    const { status } = PROBLEMS[problem.kind];
    if (!reply.raw.destroyed) {
      metrics.countProblem(problem.kind);
      if (status >= 500 || status === 415 || status === 422) {
        const err = problem.kind === 'internal' ? error : undefined;
        log[status >= 500 ? 'error' : 'warn']({ url: reply.request.url, status, err }, problem.message);
      }
    }
    return sendProblem(reply, problem);
  };
  const app = Fastify({
    frameworkErrors: (_error, _request, reply) => fail(badEncoding(), reply),
    forceCloseConnections: true,
  });
  app.setErrorHandler((error, _request, reply) => fail(error, reply));
  app.setNotFoundHandler((request, reply) => {
    if (request.method === 'GET' || request.method === 'HEAD' || !request.url.startsWith('/v/')) {
      throw new Problem('not-found', 'There is no such route.');
    }
    reply.header('allow', MEDIA_METHODS);
    throw new Problem('method-not-allowed', `Media can only be read: use ${MEDIA_METHODS}.`);
  });
  app.addHook('onRequest', (request, reply, done) => {
    reply.header('x-content-type-options', 'nosniff');
    if (request.url.startsWith('/v/')) {
      reply.headers(CROSS_ORIGIN);
    }
    done();
  });

  app.options('/v/*', (_request, reply) =>
    reply
      .code(204)
      .headers({
        allow: MEDIA_METHODS,
        'access-control-allow-methods': MEDIA_METHODS,
        'access-control-allow-headers': 'Range, If-Range, If-Match, If-None-Match, *',
        'access-control-max-age': '86400',
      })
      .send(),
  );
  app.get('/healthz', (_request, reply) => reply.header('cache-control', 'no-store').send({ status: 'ok' }));
  app.get('/metrics', async (_request, reply) =>
    reply.type(metrics.registry.contentType).send(await metrics.registry.metrics()),
  );
  addMediaRoutes(app, edge, metrics);
  addPageRoutes(app, edge);
  addApiRoutes(app, origin, adminToken);
  return app;
}

function asProblem(error: unknown): Problem {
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
