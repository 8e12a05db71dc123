import { createServer } from 'node:http';
import Fastify, { type FastifyInstance, type FastifyReply } from 'fastify';
import type { Logger } from 'pino';
import type { RawSource } from '../edge/raw/answer.js';
import { PROBLEMS, Problem } from '../problem.js';
import type { AccessLog } from './access-log.js';
import type { ApiParts } from './api/operation.js';
import { addApiRoutes } from './api/routes.js';
import { drainable } from './drain.js';
import { stripToken } from './gate.js';
import { addGoRoutes } from './go-routes.js';
import { HitPath } from './hit-path.js';
import { HitSockets } from './hit-sockets.js';
import { addMediaRoutes } from './media-routes.js';
import { Outflow } from './outflow.js';
import { addPageRoutes } from './page-routes.js';
import { addPeerRoutes } from './peer-routes.js';
import { closeWithSocket } from './pipelining.js';
import { addRawRoutes } from './raw-routes.js';
import { addReadings } from './readings.js';
import { asProblem, CROSS_ORIGIN, type OnBreak, READ_METHODS, readOnly, sendProblem } from './respond.js';
import { redactTokens } from './signatures.js';
import { badEncoding } from './url-path.js';

export interface ServerParts extends ApiParts {
  raw: RawSource;
  /** Whether unsafe methods under `/raw` go to the origin. */
  passesWrites: boolean;
  log: Logger;
  accessLog: AccessLog | undefined;
  adminToken: string;
}

const MEDIA_URL = /^\/(v|raw|go)\//;
const READ_ONLY_URL = /^\/((v|raw|go|watch|assets)\/|(healthz|metrics|)($|\?))/;

/** Connections outlast a load balancer's idle minute. An upload to the origin may take any time. */
const SERVER_OPTIONS = { keepAliveTimeout: 72_000, headersTimeout: 60_000, requestTimeout: 0 };

const PREFLIGHT = {
  allow: READ_METHODS,
  'access-control-allow-methods': READ_METHODS,
  'access-control-allow-headers': 'Range, If-Range, If-Match, If-None-Match, *',
  'access-control-max-age': '86400',
};

function noCompiler(): never {
  throw new Error('No route has a JSON schema');
}

/** `drain` stops taking connections, lets the responses under way finish, and closes. */
export function buildServer(parts: ServerParts): { app: FastifyInstance; drain(): Promise<void> } {
  const { edge, signer, metrics, log } = parts;
  const fail = (error: unknown, reply: FastifyReply) => {
    const problem = asProblem(error);
    const { status } = PROBLEMS[problem.kind];
    if (!reply.raw.destroyed) {
      metrics.countProblem(problem.kind);
      // Refusals come in floods, and the metrics count them.
      if ((status >= 500 && problem.kind !== 'busy') || status === 415 || status === 422) {
        const err = problem.kind === 'internal' ? error : undefined;
        log[status >= 500 ? 'error' : 'warn'](
          { url: redactTokens(reply.request.url), status, err },
          problem.message,
        );
      }
    }
    return sendProblem(reply, problem);
  };
  const outflow = new Outflow();
  const hitPath = new HitPath(edge.quickHits, outflow, metrics);
  const app = Fastify({
    serverFactory: (route) =>
      createServer(SERVER_OPTIONS, (request, response) => {
        closeWithSocket(request, response);
        parts.accessLog?.watch(request, response);
        if (!hitPath.answer(request, response)) {
          edge.quickHits.settle();
          route(request, response);
        }
      }),
    frameworkErrors: (_error, _request, reply) => fail(badEncoding(), reply),
    // Zod checks the API's bodies, and Fastify's own compilers take long to load.
    schemaController: { compilersFactory: { buildValidator: noCompiler, buildSerializer: noCompiler } },
    forceCloseConnections: true,
    rewriteUrl: stripToken,
  });
  // Node's own answer to a malformed request says that the connection ends, and Fastify's does not.
  app.server.removeAllListeners('clientError');
  const hitSockets = new HitSockets(hitPath, outflow);
  // The access log needs Node's view of every request.
  if (!parts.accessLog) {
    hitSockets.attach(app.server);
  }
  addReadings(metrics.registry, parts);
  app.setErrorHandler((error, _request, reply) => fail(error, reply));
  app.setNotFoundHandler((request, reply) => {
    if (request.method === 'GET' || request.method === 'HEAD' || !READ_ONLY_URL.test(request.url)) {
      throw new Problem('not-found', 'There is no such route.');
    }
    throw readOnly(reply, MEDIA_URL.test(request.url) ? READ_METHODS : 'GET, HEAD');
  });
  app.addHook('onRequest', (request, reply, done) => {
    reply.header('x-content-type-options', 'nosniff');
    if (MEDIA_URL.test(request.url)) {
      reply.headers(CROSS_ORIGIN);
    }
    done();
  });

  for (const route of ['/v/*', '/raw/*', '/go/*']) {
    app.options(route, (_request, reply) => reply.code(204).headers(PREFLIGHT).send());
  }
  app.get('/healthz', (_request, reply) => {
    const { isDraining } = parts.draining;
    return reply
      .code(isDraining ? 503 : 200)
      .header('cache-control', 'no-store')
      .send({ status: isDraining ? 'draining' : 'ok' });
  });
  app.get('/metrics', async (_request, reply) =>
    reply.type(metrics.registry.contentType).send(await metrics.registry.metrics()),
  );
  const onBreak: OnBreak = ({ request }, cause) =>
    log.error({ url: redactTokens(request.url), cause }, 'A response broke off');
  addGoRoutes(app, parts.cluster, signer);
  addMediaRoutes(app, { ...parts, hitPath, outflow }, onBreak);
  addRawRoutes(app, parts.raw, parts.passesWrites, signer, metrics, onBreak);
  addPeerRoutes(app, parts.cluster.peers, log);
  addPageRoutes(app, edge, signer, parts.cluster);
  addApiRoutes(app, parts, parts.adminToken, log);
  return { app, drain: drainable(app, () => hitSockets.stop()) };
}
