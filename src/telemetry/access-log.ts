import { closeSync, openSync } from 'node:fs';
import type { IncomingMessage, ServerResponse } from 'node:http';
import type { SonicBoom } from 'sonic-boom';
import { withoutToken } from '../http/auth/authorize.js';
import { redactTokens } from '../http/auth/signatures.js';
import { Http2Response } from '../http/tls/http2-response.js';
import { clientAddressOf } from '../http/trusted-proxies.js';
import { errorCode, SetupError } from '../problem.js';
import { limitErrors } from './error-limit.js';
import { openDestination } from './log-destination.js';

/** When the log's disk stalls, lines past this are dropped and responses go on. */
const MAX_BUFFERED_BYTES = 16 * 2 ** 20;
/** Lines are written together, when there are this many characters of them or the first is this old. */
const BATCH_CHARACTERS = 64 * 1024;
const BATCH_MS = 100;

/** A response's body, and the `detail` of its Cache-Status. */
export interface Sent {
  bytes: number;
  detail: string | undefined;
}

/** One JSON line for each response, except those to other nodes. */
export class AccessLog {
  readonly #destination: SonicBoom;
  #isClosed = false;
  #batch = '';
  #batchTimer: NodeJS.Timeout | undefined;
  /** Formatting a time costs as much as the rest of a line, and many requests begin in one millisecond. */
  #latestTime = { unixMs: 0, text: '' };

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

  /**
   * To be called before the router has changed the request.
   * @param sent What the fast path has answered with, if it has.
   */
  watch(request: IncomingMessage, response: ServerResponse, id: string, sent: Sent | undefined): void {
    const { method, headers, url = '' } = request;
    if (url.startsWith('/peer/')) {
      return;
    }
    const time = this.#time();
    const startedMs = performance.now();
    const address = clientAddressOf(request);
    const measure = sent ? () => sent : meter(request, response);
    response.on('close', () => {
      const { bytes, detail } = measure();
      const line = {
        time,
        address,
        method,
        url: withoutToken(url),
        // As nginx numbers a client that left before any answer.
        status: response.headersSent ? response.statusCode : 499,
        // A stream shares its socket with others, so it counts for itself.
        bytes: response instanceof Http2Response ? response.sentBytes : bytes,
        completed: response.writableFinished,
        milliseconds: Math.round(performance.now() - startedMs),
        detail,
        range: headers.range,
        referer: headers.referer,
        agent: headers['user-agent'],
        id,
      };
      this.#add(`${JSON.stringify(line)}\n`);
    });
  }

  #time(): string {
    const unixMs = Date.now();
    if (unixMs !== this.#latestTime.unixMs) {
      this.#latestTime = { unixMs, text: new Date(unixMs).toISOString() };
    }
    return this.#latestTime.text;
  }

  #add(line: string): void {
    this.#batch += line;
    if (this.#batch.length >= BATCH_CHARACTERS) {
      this.#flush();
    } else {
      this.#batchTimer ??= setTimeout(() => this.#flush(), BATCH_MS).unref();
    }
  }

  #flush(): void {
    clearTimeout(this.#batchTimer);
    this.#batchTimer = undefined;
    if (this.#batch && !this.#isClosed) {
      this.#destination.write(redactTokens(this.#batch));
    }
    this.#batch = '';
  }

  /** For log rotation. */
  reopen(): void {
    if (!this.#isClosed) {
      this.#destination.reopen();
    }
  }

  close(): Promise<void> {
    this.#flush();
    this.#isClosed = true;
    return new Promise((resolve) => {
      this.#destination.once('close', resolve).once('error', () => resolve());
      this.#destination.end();
    });
  }
}

/** Returns the function that reads what the router has sent, once the response has closed. */
function meter({ socket, method }: IncomingMessage, response: ServerResponse): () => Sent {
  const sentBefore = socket.bytesWritten;
  // Headers that are given all at once can only be read back if one has been set before.
  response.setHeader('x-content-type-options', 'nosniff');
  return () => {
    const length = method === 'HEAD' ? 0 : response.getHeader('content-length');
    const isWhole = response.writableFinished && length !== undefined;
    return {
      bytes: isWhole ? Number(length) : socket.bytesWritten - sentBefore,
      detail: /detail=(\w+)$/.exec(String(response.getHeader('cache-status')))?.[1],
    };
  };
}
