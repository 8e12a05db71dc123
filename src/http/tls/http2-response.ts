import type { OutgoingHttpHeader, OutgoingHttpHeaders } from 'node:http';
import type { ServerHttp2Stream } from 'node:http2';
import { Writable } from 'node:stream';
import type { TLSSocket } from 'node:tls';
import type { Http2Request } from './http2-request.js';
import { type Done, writeInPieces } from './pieces.js';

/** RFC 9113, 8.2.2. */
const CONNECTION_SPECIFIC = /^((proxy-)?connection|keep-alive|transfer-encoding|upgrade|te|http2-settings)$/;
const WITHOUT_CONTENT = [204, 205, 304];

/**
 * The response of an HTTP/2 stream, as routes know one from HTTP/1.1: it finishes only if all of it has left, and
 * destroying it resets the stream. Node's own `Http2ServerResponse` finishes when it is reset, has no `destroyed`
 * or `writableNeedDrain`, and breaks off with the code for "no error".
 */
export class Http2Response extends Writable {
  readonly req: Http2Request;
  readonly socket: TLSSocket;
  statusCode = 200;
  headersSent = false;
  /** Of the body. */
  sentBytes = 0;
  /** Since when the client has left a piece untaken, by `performance.now()`. */
  blockedSinceMs: number | undefined;
  readonly #stream: ServerHttp2Stream;
  readonly #headers = new Map<string, OutgoingHttpHeader>();

  constructor(stream: ServerHttp2Stream, request: Http2Request) {
    super();
    this.#stream = stream;
    this.req = request;
    this.socket = request.socket;
    // A stream that the client resets without an error code only aborts, and does not close while a write waits.
    const onGone = () => this.destroy();
    stream.on('aborted', onGone).on('close', onGone).on('error', onGone);
  }

  setHeader(name: string, value: OutgoingHttpHeader): this {
    this.#headers.set(name.toLowerCase(), value);
    return this;
  }

  getHeader(name: string): OutgoingHttpHeader | undefined {
    return this.#headers.get(name.toLowerCase());
  }

  getHeaders(): OutgoingHttpHeaders {
    return Object.fromEntries(this.#headers);
  }

  hasHeader(name: string): boolean {
    return this.#headers.has(name.toLowerCase());
  }

  removeHeader(name: string): void {
    this.#headers.delete(name.toLowerCase());
  }

  /** @param headers As a list, names and values in turn. */
  writeHead(statusCode: number, headers: OutgoingHttpHeaders | string[] = {}): this {
    if (Array.isArray(headers)) {
      for (let at = 0; at < headers.length; at += 2) {
        this.setHeader(headers[at] ?? '', headers[at + 1] ?? '');
      }
    } else {
      for (const [name, value] of Object.entries(headers)) {
        if (value !== undefined) {
          this.setHeader(name, value);
        }
      }
    }
    this.statusCode = statusCode;
    this.headersSent = true;
    return this;
  }

  flushHeaders(): void {
    this.write('');
  }

  override _write(chunk: Buffer, _encoding: string, done: Done): void {
    this.headersSent = true;
    if (this.req.method === 'HEAD' || WITHOUT_CONTENT.includes(this.statusCode)) {
      done();
      return;
    }
    const error = this.#respond(false);
    if (error || chunk.length === 0) {
      done(error);
    } else {
      writeInPieces(chunk, this.#writePiece, done);
    }
  }

  override _final(done: Done): void {
    const error = this.#respond(true);
    if (!error) {
      this.#stream.end();
    }
    done(error);
  }

  override _destroy(error: Error | null, done: Done): void {
    this.req.close(this.writableFinished);
    if (!this.writableFinished) {
      this.#stream.destroy(error ?? new Error('The response broke off'));
    }
    // As in HTTP/1.1, a failure shows as a close without a finish.
    done();
  }

  readonly #writePiece = (piece: Buffer, done: Done): void => {
    this.blockedSinceMs = performance.now();
    this.#stream.write(piece, (error) => {
      this.blockedSinceMs = undefined;
      this.sentBytes += error ? 0 : piece.length;
      done(error);
    });
  };

  /** Sends the head, unless it has been sent. Returns what kept it from doing so. */
  #respond(endStream: boolean): Error | undefined {
    if (this.#stream.headersSent) {
      return undefined;
    }
    this.headersSent = true;
    const fields: OutgoingHttpHeaders = { ':status': this.statusCode };
    for (const [name, value] of this.#headers) {
      if (!CONNECTION_SPECIFIC.test(name)) {
        // Node refuses a second line of many fields, and an origin may have sent one.
        fields[name] = Array.isArray(value) && name !== 'set-cookie' ? value.join(', ') : value;
      }
    }
    try {
      this.#stream.respond(fields, { endStream });
      return undefined;
    } catch (cause) {
      return new Error('The head could not be sent', { cause });
    }
  }
}
