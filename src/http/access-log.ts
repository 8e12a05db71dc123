import { closeSync, openSync } from 'node:fs';
import type { FastifyInstance } from 'fastify';
import { pino } from 'pino';
import { errorCode, SetupError } from '../problem.js';
import { redactTokens } from './signatures.js';

/** When the log's disk stalls, lines past this are dropped and responses go on. */
const MAX_BUFFERED_BYTES = 16 * 2 ** 20;

/** One JSON line for each response, except those to other nodes. */
export class AccessLog {
  readonly #destination: ReturnType<typeof pino.destination>;

  constructor(file: string, onError: (error: unknown) => void) {
    try {
      closeSync(openSync(file, 'a'));
    } catch (error) {
      throw new SetupError(
        `The access log ${file} cannot be written (${errorCode(error)}). Choose another with --access-log.`,
      );
    }
    this.#destination = pino.destination({ dest: file, sync: false, maxLength: MAX_BUFFERED_BYTES });
    this.#destination.on('error', onError);
  }

  watch(app: FastifyInstance): void {
    app.addHook('onRequest', (request, reply, done) => {
      if (request.url.startsWith('/peer/')) {
        return done();
      }
      const { socket } = request.raw;
      const [time, startedMs, sentBefore, address] = [
        new Date(),
        performance.now(),
        socket.bytesWritten,
        request.ip,
      ];
      reply.raw.once('close', () => {
        const completed = reply.raw.writableFinished;
        const length = request.method === 'HEAD' ? 0 : reply.getHeader('content-length');
        const line = {
          time,
          address,
          method: request.method,
          url: request.url,
          // As nginx numbers a client that left before any answer.
          status: reply.raw.headersSent ? reply.raw.statusCode : 499,
          bytes: completed && length !== undefined ? Number(length) : socket.bytesWritten - sentBefore,
          completed,
          milliseconds: Math.round(performance.now() - startedMs),
          detail: /detail=(\w+)$/.exec(String(reply.getHeader('cache-status')))?.[1],
          range: request.headers.range,
          referer: request.headers.referer,
          agent: request.headers['user-agent'],
        };
        this.#destination.write(`${redactTokens(JSON.stringify(line))}\n`);
      });
      done();
    });
  }

  /** For log rotation. */
  reopen(): void {
    this.#destination.reopen();
  }

  close(): Promise<void> {
    return new Promise((resolve) => {
      this.#destination.once('close', resolve).once('error', () => resolve());
      this.#destination.end();
    });
  }
}
