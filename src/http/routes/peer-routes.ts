import { once } from 'node:events';
import type { ServerResponse } from 'node:http';
import type { FastifyInstance } from 'fastify';
import type { Logger } from 'pino';
import { type FrameKind, frameHeaders } from '../../cluster/transport/frames.js';
import { PROTOCOL_VERSION, routeOf } from '../../cluster/transport/protocol.js';
import type { Secret } from '../../cluster/transport/secret.js';
import type { PeerHandler } from '../../peering/peer-service.js';
import type { PeerResponse } from '../../peering/response.js';
import { Problem } from '../../problem.js';
import { asProblem, closingOf } from '../respond.js';
import { traceOf } from '../tracing.js';

const ALIVE_EVERY_MS = 400;
const DATA_FRAME_BYTES = 256 * 1024;
const MAX_REQUEST_BYTES = 2 * 2 ** 20;

export interface PeerDeps {
  secret: Secret;
  handlers: ReadonlyMap<string, PeerHandler>;
  countSent(bytes: number): void;
}

/** `/peer/<version>/<operation>`: what other nodes ask. Nothing of a request is read until its signature has been checked. */
export function addPeerRoutes(app: FastifyInstance, deps: PeerDeps | undefined, log: Logger): void {
  app.register(async (scope) => {
    scope.removeAllContentTypeParsers();
    scope.addContentTypeParser(
      '*',
      { parseAs: 'buffer', bodyLimit: MAX_REQUEST_BYTES },
      (_request, body, done) => done(null, body),
    );
    scope.post<{ Params: { version: string; name: string } }>(
      '/peer/:version/:name',
      async (request, reply) => {
        const { version, name } = request.params;
        if (!deps) {
          throw new Problem('not-a-peer', 'This node has no --cluster-secret, so it serves no other.');
        }
        if (version !== String(PROTOCOL_VERSION)) {
          throw new Problem('conflict', `This node speaks version ${PROTOCOL_VERSION} of the peer protocol.`);
        }
        const body = Buffer.isBuffer(request.body) ? request.body : Buffer.alloc(0);
        const nonce = deps.secret.verify(request.headers.authorization, routeOf({ name }), body);
        const handler = deps.handlers.get(name);
        if (!handler) {
          throw new Problem('not-found', 'There is no such route.');
        }
        const { raw } = reply.hijack();
        const onClose = closingOf(raw);
        const answer = new Answer(raw, deps, nonce);
        try {
          await answer.send(await handler(JSON.parse(body.toString()), onClose, traceOf(reply)));
        } catch (error) {
          const { kind, message } = asProblem(error);
          if (kind === 'internal' && !raw.destroyed) {
            log.error(
              { id: traceOf(reply).id, err: error, operation: name },
              "Another node's request failed",
            );
          }
          answer.end('error', { kind, message });
        }
      },
    );
  });
}

/** One response of frames. */
class Answer {
  readonly #response: ServerResponse;
  readonly #deps: PeerDeps;
  readonly #headerOf: ReturnType<typeof frameHeaders>;
  readonly #closed = new AbortController();
  readonly #alive = setInterval(
    () => this.#response.writableNeedDrain || this.#write('alive', Buffer.alloc(0)),
    ALIVE_EVERY_MS,
  );

  constructor(response: ServerResponse, deps: PeerDeps, nonce: string) {
    this.#response = response;
    this.#deps = deps;
    this.#headerOf = frameHeaders(deps.secret, nonce);
    response.once('close', () => response.writableFinished || this.#closed.abort());
    response.writeHead(200, {
      'content-type': 'application/octet-stream',
      'cache-control': 'no-store',
      // Keeps an nginx between two nodes from holding frames back.
      'x-accel-buffering': 'no',
    });
  }

  async send({ head, body = [], end }: PeerResponse<unknown>): Promise<void> {
    this.#write('head', Buffer.from(JSON.stringify(head)));
    for await (const piece of body) {
      for (let offset = 0; offset < piece.length; offset += DATA_FRAME_BYTES) {
        if (this.#response.destroyed) {
          throw new Problem('bad-request', 'The node has hung up.');
        }
        if (this.#response.writableNeedDrain) {
          await once(this.#response, 'drain', { signal: this.#closed.signal });
        }
        this.#write('data', piece.subarray(offset, offset + DATA_FRAME_BYTES));
      }
    }
    this.end('end', (await end?.()) ?? {});
  }

  end(kind: 'end' | 'error', content: unknown): void {
    clearInterval(this.#alive);
    this.#write(kind, Buffer.from(JSON.stringify(content)));
    this.#response.end();
  }

  #write(kind: FrameKind, payload: Buffer): void {
    const header = this.#headerOf({ kind, payload });
    this.#deps.countSent(header.length + payload.length);
    this.#response.write(header);
    if (payload.length > 0) {
      this.#response.write(payload);
    }
  }
}
