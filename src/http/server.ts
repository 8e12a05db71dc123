import { createServer, type RequestListener, type Server } from 'node:http';
import type { SecureContextOptions } from 'node:tls';
import Fastify, { type FastifyInstance, type FastifyReply } from 'fastify';
import type { Logger } from 'pino';
import type { ApiDeps } from '../admin/api/operation.js';
import { addApiRoutes } from '../admin/api/routes.js';
import { addCollectors } from '../admin/collectors.js';
import type { Clock } from '../clock.js';
import { PROBLEMS, Problem } from '../problem.js';
import type { RawSource } from '../proxy/answer.js';
import type { AccessLog } from '../telemetry/access-log.js';
import { stripToken } from './auth/authorize.js';
import type { CdnWindow } from './auth/cdn-window.js';
import { redactTokens } from './auth/signatures.js';
import { Compressor } from './compressor.js';
import { STALL_MS } from './connections.js';
import { FastPath } from './fast-path/fast-path.js';
import { SendBufferPool } from './fast-path/send-buffers.js';
import { drainable } from './graceful-shutdown.js';
import { closeWithSocket } from './pipelining.js';
import { asProblem, CROSS_ORIGIN, type OnBreak, READ_METHODS, readOnly, sendProblem } from './respond.js';
import { addGoRoutes } from './routes/go-routes.js';
import { addMediaRoutes } from './routes/media-routes.js';
import { type NextFileMode, NextFiles } from './routes/next-file.js';
import { addPageRoutes } from './routes/page-routes.js';
import { addPeerRoutes } from './routes/peer-routes.js';
import { addRawRoutes } from './routes/raw-routes.js';
import { SecureServer } from './tls/secure-server.js';
import { attachTrace, Tracing, traceOf } from './tracing.js';
import { type Subnet, TrustedProxies } from './trusted-proxies.js';
import { badEncoding } from './url-path.js';

export interface ServerDeps extends ApiDeps {
  raw: RawSource;
  /** Whether unsafe methods under `/raw` go to a path's origin. */
  passesWrites(path: string): boolean;
  log: Logger;
  clock: Clock;
  accessLog: AccessLog | undefined;
  adminToken: string;
  cdnWindow: CdnWindow | undefined;
  nextFile: NextFileMode;
  trustedProxies: readonly Subnet[];
  /** The certificate and key, for HTTPS. */
  tls: SecureContextOptions | undefined;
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

function serverFor(tls: SecureContextOptions | undefined, listener: RequestListener): Server {
  const timeouts = { idleMs: SERVER_OPTIONS.keepAliveTimeout, stallMs: STALL_MS };
  return tls
    ? new SecureServer({ ...SERVER_OPTIONS, ...tls }, timeouts, listener)
    : createServer(SERVER_OPTIONS, listener);
}

function noCompiler(): never {
  throw new Error('No route has a JSON schema');
}

/** `drain` stops taking connections, lets the responses under way finish, and closes. */
export function buildServer(deps: ServerDeps): { app: FastifyInstance; drain(): Promise<void> } {
  const { vod, signer, metrics, log } = deps;
  const fail = (error: unknown, reply: FastifyReply) => {
    const problem = asProblem(error);
    const { status } = PROBLEMS[problem.kind];
    if (!reply.raw.destroyed) {
      metrics.countProblem(problem.kind);
      // Refusals come in floods, and the metrics count them.
      if ((status >= 500 && problem.kind !== 'busy') || status === 415 || status === 422) {
        const err = problem.kind === 'internal' ? error : undefined;
        log[status >= 500 ? 'error' : 'warn'](
          { id: traceOf(reply).id, url: redactTokens(reply.request.url), status, err },
          problem.message,
        );
      }
    }
    return sendProblem(reply, problem);
  };
  const sendBuffers = new SendBufferPool();
  const fastPath = new FastPath(vod.fastHits, signer, sendBuffers, metrics);
  const tracing = new Tracing(deps.clock, log);
  const proxies = new TrustedProxies(deps.trustedProxies);
  const app = Fastify({
    serverFactory: (route) =>
      serverFor(deps.tls, (request, response) => {
        closeWithSocket(request, response);
        proxies.identify(request);
        const trace = tracing.begin(request, response);
        const sent = fastPath.answer(request, response, trace);
        metrics.totals.requests[sent ? 'fast' : 'routed']++;
        deps.accessLog?.watch(request, response, trace.id, sent);
        if (!sent) {
          attachTrace(request, response, trace);
          vod.fastHits.settle();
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
  addCollectors(metrics.registry, deps);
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
  app.addHook('onSend', (_request, reply, payload, done) => {
    reply.header('server-timing', traceOf(reply).serverTiming);
    done(null, payload);
  });

  for (const route of ['/v/*', '/raw/*', '/go/*']) {
    app.options(route, (_request, reply) => reply.code(204).headers(PREFLIGHT).send());
  }
  app.get('/healthz', (_request, reply) => {
    const { isDraining } = deps.draining;
    return reply
      .code(isDraining ? 503 : 200)
      .header('cache-control', 'no-store')
      .send({ status: isDraining ? 'draining' : 'ok' });
  });
  app.get('/metrics', async (_request, reply) =>
    reply.type(metrics.registry.contentType).send(await metrics.registry.metrics()),
  );
  const onBreak: OnBreak = (reply, cause) =>
    log.error({ id: traceOf(reply).id, url: redactTokens(reply.request.url), cause }, 'A response broke off');
  addGoRoutes(app, deps.cluster, signer);
  const nextFiles = new NextFiles(deps.origin, signer, deps.nextFile);
  addMediaRoutes(app, { ...deps, fastPath, nextFiles, sendBuffers }, onBreak);
  addRawRoutes(app, deps.raw, deps.passesWrites, signer, metrics, onBreak);
  addPeerRoutes(app, deps.cluster.peers, log);
  addPageRoutes(app, vod, signer, deps.cluster, new Compressor(metrics));
  addApiRoutes(app, deps, deps.adminToken, log);
  return { app, drain: drainable(app) };
}
