import { closeSync, openSync } from 'node:fs';
import type { IncomingMessage, ServerResponse } from 'node:http';
import type { SonicBoom } from 'sonic-boom';
import { withoutToken } from '../http/auth/authorize.js';
import { redactTokens } from '../http/auth/signatures.js';
import { clientAddressOf } from '../http/trusted-proxies.js';
import { errorCode, SetupError } from '../problem.js';
import { limitErrors } from './error-limit.js';
import { openDestination } from './log-destination.js';

/** When the log's disk stalls, lines past this are dropped and responses go on. */
const MAX_BUFFERED_BYTES = 16 * 2 ** 20;

/** One JSON line for each response, except those to other nodes. */
export class AccessLog {
  readonly #destination: SonicBoom;
  #isClosed = false;

  constructor(file: string, onError: (error: unknown) => void) {
    try {
      closeSync(openSync(file, 'a'));
    } catch (error) {
      throw new SetupError(
        `The access log ${file} cannot be written (${errorCode(error)}). Choose another with --access-log.`,
      );
    }
    this.#destination = openDestination({ dest: file, sync: false, maxLength: MAX_BUFFERED_BYTES });
    this.#destination.on('error', limitErrors(onError, 1));
  }

  /** To be called before anything has changed the request. */
  watch(request: IncomingMessage, response: ServerResponse, id: string): void {
    const { socket, method, headers, url = '' } = request;
    if (url.startsWith('/peer/')) {
      return;
    }
    const [time, startedMs, sentBefore, address] = [
      new Date(),
      performance.now(),
      socket.bytesWritten,
      clientAddressOf(request),
    ];
    // Headers that are given all at once can only be read back if one has been set before.
    response.setHeader('x-content-type-options', 'nosniff');
    response.once('close', () => {
      const completed = response.writableFinished;
      const length = method === 'HEAD' ? 0 : response.getHeader('content-length');
      const line = {
        time,
        address,
        method,
        url: withoutToken(url),
        // As nginx numbers a client that left before any answer.
        status: response.headersSent ? response.statusCode : 499,
        bytes: completed && length !== undefined ? Number(length) : socket.bytesWritten - sentBefore,
        completed,
        milliseconds: Math.round(performance.now() - startedMs),
        detail: /detail=(\w+)$/.exec(String(response.getHeader('cache-status')))?.[1],
        range: headers.range,
        referer: headers.referer,
        agent: headers['user-agent'],
        id,
      };
      if (!this.#isClosed) {
        this.#destination.write(`${redactTokens(JSON.stringify(line))}\n`);
      }
    });
  }

  /** For log rotation. */
  reopen(): void {
    if (!this.#isClosed) {
      this.#destination.reopen();
    }
  }

  close(): Promise<void> {
    this.#isClosed = true;
    return new Promise((resolve) => {
      this.#destination.once('close', resolve).once('error', () => resolve());
      this.#destination.end();
    });
  }
}
