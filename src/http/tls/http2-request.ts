import type { IncomingHttpHeaders } from 'node:http';
import type { IncomingHttpHeaders as Http2Headers, ServerHttp2Stream } from 'node:http2';
import { Readable } from 'node:stream';
import type { TLSSocket } from 'node:tls';

/**
 * The request of an HTTP/2 stream, as routes know one from HTTP/1.1. Node's own `Http2ServerRequest` shows
 * pseudo-headers, and ends an upload that was reset as if it were whole.
 */
export class Http2Request extends Readable {
  readonly httpVersion = '2.0';
  readonly httpVersionMajor = 2;
  readonly httpVersionMinor = 0;
  readonly method: string | undefined;
  readonly headers: IncomingHttpHeaders;
  readonly socket: TLSSocket;
  url: string;
  aborted = false;
  readonly #stream: ServerHttp2Stream;

  constructor(stream: ServerHttp2Stream, fields: Http2Headers, socket: TLSSocket) {
    super();
    this.#stream = stream;
    this.socket = socket;
    this.method = fields[':method'];
    this.url = fields[':path'] ?? '/';
    this.headers = Object.fromEntries(Object.entries(fields).filter(([name]) => !name.startsWith(':')));
    this.headers.host = fields[':authority'] ?? fields.host;
    if (!stream.endAfterHeaders && fields['content-length'] === undefined) {
      // By this, body parsers and the origin know that a body of unknown length follows.
      this.headers['transfer-encoding'] = 'chunked';
    }
    stream.on('data', (chunk) => this.destroyed || this.push(chunk) || stream.pause());
    stream.once('end', () => this.destroyed || this.push(null));
  }

  /** To be called when the response has closed. What is left of the body is dropped. */
  close(isAnswered: boolean): void {
    this.aborted = !isAnswered;
    this.destroy(isAnswered || this.listenerCount('error') === 0 ? undefined : new Error('aborted'));
    this.#stream.resume();
  }

  override _read(): void {
    this.#stream.resume();
  }
}
