import { createServer, type ServerHttp2Session } from 'node:http2';
import { setTimeout } from 'node:timers/promises';
import type { TLSSocket } from 'node:tls';
import { Http2Request } from './http2-request.js';
import { Http2Response } from './http2-response.js';

const OPTIONS = {
  settings: { maxConcurrentStreams: 100, maxHeaderListSize: 16 * 1024, initialWindowSize: 256 * 1024 },
  // In megabytes. Past it Node refuses new streams, so it must exceed what 100 blocked ones have queued.
  maxSessionMemory: 32,
};
const UPLOAD_WINDOW_BYTES = 2 ** 20;
/** How long a client with nothing under way has to hang up after GOAWAY. */
const LINGER_MS = 2000;

export interface Timeouts {
  /** For a connection with no request under way. */
  idleMs: number;
  /** For a response of which the client takes nothing. */
  stallMs: number;
}

/** One client's HTTP/2 session. */
export class Http2Connection {
  readonly #socket: TLSSocket;
  readonly #responses = new Set<Http2Response>();
  readonly #closed: Promise<unknown>;
  #session: ServerHttp2Session | undefined;
  #lastActiveMs = performance.now();

  constructor(socket: TLSSocket, onRequest: (request: Http2Request, response: Http2Response) => void) {
    this.#socket = socket;
    this.#closed = new Promise((resolve) => socket.once('close', resolve));
    // A server of its own ties the session to its socket, which a session only shows through a proxy.
    const server = createServer(OPTIONS);
    server.once('session', (session) => {
      this.#session = session;
      session.setLocalWindowSize(UPLOAD_WINDOW_BYTES);
    });
    server.on('stream', (stream, fields) => {
      const request = new Http2Request(stream, fields, socket);
      const response = new Http2Response(stream, request);
      this.#responses.add(response);
      response.once('close', () => {
        this.#responses.delete(response);
        this.#lastActiveMs = performance.now();
      });
      if (fields.expect?.toLowerCase() === '100-continue' && !stream.closed) {
        stream.additionalHeaders({ ':status': 100 });
      }
      onRequest(request, response);
    });
    server.emit('connection', socket);
  }

  /** Node's own timeouts would be put off by a ping, or by any other stream's progress. */
  enforce({ idleMs, stallMs }: Timeouts): void {
    const nowMs = performance.now();
    for (const response of this.#responses) {
      if (nowMs - (response.blockedSinceMs ?? nowMs) > stallMs) {
        response.destroy();
      }
    }
    if (this.#responses.size === 0 && nowMs - this.#lastActiveMs > idleMs) {
      void this.goAway().then(() => this.#socket.destroy());
    }
  }

  /**
   * Takes no more requests, and resolves when the connection can be cut. That is for the client to do if it is
   * still reading: it acknowledges data, and a closed socket would answer with a reset that drops the rest.
   */
  async goAway(): Promise<void> {
    this.#session?.close();
    await (this.#responses.size > 0
      ? this.#closed
      : Promise.race([this.#closed, setTimeout(LINGER_MS, undefined, { ref: false })]));
  }
}
