import { createHash, timingSafeEqual } from 'node:crypto';
import { setMaxListeners } from 'node:events';
import type { FastifyInstance, FastifyReply } from 'fastify';
import type { Logger } from 'pino';
import { clientAddressOf } from '../../http/trusted-proxies.js';
import { Problem } from '../../problem.js';
import { describeApi } from './openapi.js';
import type { ApiDeps, Operation } from './operation.js';
import { operations } from './operations.js';

/** Proxies and clients give up on a response that is silent, as one is during a long scan. */
const KEEP_ALIVE_MS = 15_000;

/** The admin API. Every operation needs the admin token, from loopback too. */
export function addApiRoutes(app: FastifyInstance, deps: ApiDeps, adminToken: string, log: Logger): void {
  const expected = digest(adminToken);
  const all = operations(deps);
  let description: object | undefined;
  app.get('/api/openapi.json', () => {
    description ??= describeApi(all, deps.about.version);
    return description;
  });
  for (const operation of all) {
    app.route({
      method: operation.method,
      url: `/api${operation.path}`,
      async onRequest(request, reply) {
        reply.header('cache-control', 'no-store');
        const token = /^Bearer +(.+)$/i.exec(request.headers.authorization ?? '')?.[1] ?? '';
        if (!timingSafeEqual(digest(token), expected)) {
          reply.header('www-authenticate', 'Bearer realm="Weir"');
          throw new Problem('unauthorized', 'Send the admin token as "Authorization: Bearer <token>".');
        }
      },
      handler: (_request, reply) => perform(operation, reply, log),
    });
  }
}

async function perform(operation: Operation, reply: FastifyReply, log: Logger): Promise<unknown> {
  const { request, raw } = reply;
  const hangUp = new AbortController();
  setMaxListeners(0, hangUp.signal);
  raw.once('close', () => hangUp.abort());
  if (operation.method === 'POST') {
    log.info(
      { operation: operation.path.slice(1), input: request.body, address: clientAddressOf(request.raw) },
      'Admin request',
    );
  }
  let keepAlive: NodeJS.Timeout | undefined;
  const stream = () => {
    reply.hijack();
    raw
      .writeHead(200, { 'content-type': 'application/x-ndjson', 'cache-control': 'no-store' })
      .flushHeaders();
    keepAlive = setInterval(() => raw.write('\n'), KEEP_ALIVE_MS);
    return (line: unknown) => void raw.write(`${JSON.stringify(line)}\n`);
  };
  try {
    const result = await operation.run(operation.method === 'GET' ? request.query : request.body, {
      signal: hangUp.signal,
      stream,
    });
    return keepAlive ? void raw.end() : result;
  } catch (error) {
    if (!keepAlive) {
      throw error;
    }
    if (!hangUp.signal.aborted) {
      log.error({ err: error }, 'An admin request broke off');
    }
    return void raw.destroy();
  } finally {
    clearInterval(keepAlive);
  }
}

/** Comparing digests takes the same time whatever the token's length. */
function digest(token: string): Buffer {
  return createHash('sha256').update(token).digest();
}
