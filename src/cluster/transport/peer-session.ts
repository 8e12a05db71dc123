import type { OutgoingHttpHeaders } from 'node:http';
import { type ClientHttp2Session, type ClientHttp2Stream, connect, constants } from 'node:http2';
import { isIP } from 'node:net';
import { connect as connectTls, type SecureContext, type TLSSocket } from 'node:tls';

/** What one answer may have in flight. The default of 64 KiB would hold it to 5 Mb/s at a round trip of 100 ms. */
const STREAM_WINDOW_BYTES = 2 * 2 ** 20;
const SESSION_WINDOW_BYTES = 32 * 2 ** 20;
/** The least that a server should allow (RFC 9113, 6.5.2). */
const MAX_STREAMS = 100;
const IDLE_MS = 30_000;

export interface Post {
  headers: OutgoingHttpHeaders;
  body: Buffer;
  signal: AbortSignal;
  /** Called when any answer on the same connection advances, since this one may be queued behind it. */
  onProgress(): void;
}

export interface Reply {
  status: number;
  body: AsyncIterable<Buffer>;
}

/** The server has chosen HTTP/1.1, as a proxy before a node may. */
export class NoHttp2 extends Error {}

/** One HTTP/2 connection to another node. */
export class PeerSession {
  /** Whether it has ever been answered on. */
  isProven = false;
  readonly #socket: TLSSocket;
  readonly #connected: Promise<ClientHttp2Session>;
  readonly #posts = new Set<Post>();
  #maxStreams = MAX_STREAMS;
  #isRetired = false;
  #idleTimer: NodeJS.Timeout | undefined;

  constructor(url: URL, secureContext: SecureContext | undefined, onClose: () => void) {
    const host = url.hostname.replace(/^\[|\]$/g, '');
    const socket = connectTls({
      host,
      port: Number(url.port || 443),
      servername: isIP(host) ? undefined : host,
      ALPNProtocols: ['h2', 'http/1.1'],
      secureContext,
    });
    this.#socket = socket.once('close', onClose);
    this.#connected = new Promise((resolve, reject) => {
      socket.on('error', reject).once('close', () => reject(reset()));
      socket.once('secureConnect', () =>
        socket.alpnProtocol === 'h2' ? resolve(this.#begin(url)) : reject(new NoHttp2()),
      );
    });
    this.#connected.catch(() => this.retire());
  }

  get hasRoom(): boolean {
    return !this.#isRetired && this.#posts.size < this.#maxStreams;
  }

  post(path: string, post: Post): Promise<Reply> {
    const { headers, body, signal } = post;
    this.#posts.add(post);
    clearTimeout(this.#idleTimer);
    return new Promise((resolve, reject) => {
      let stream: ClientHttp2Stream | undefined;
      const end = (error: unknown) => {
        signal.removeEventListener('abort', abort);
        this.#release(post);
        reject(error);
      };
      const abort = () => {
        stream?.close(constants.NGHTTP2_CANCEL);
        stream?.destroy();
        end(signal.reason);
      };
      signal.addEventListener('abort', abort);
      const send = (session: ClientHttp2Session) => {
        signal.throwIfAborted();
        const opened = session.request({ ...headers, ':method': 'POST', ':path': path });
        stream = opened.on('error', end).once('close', () => end(reset()));
        opened.once('response', (fields) => {
          this.isProven = true;
          resolve({ status: fields[':status'] ?? 0, body: this.#read(opened, signal) });
        });
        opened.end(body);
      };
      this.#connected.then(send).catch(end);
    });
  }

  /** It takes no more requests, and closes after those that it has. */
  retire(): void {
    this.#isRetired = true;
    if (this.#posts.size === 0) {
      this.destroy();
    }
  }

  destroy(): void {
    clearTimeout(this.#idleTimer);
    this.#isRetired = true;
    this.#socket.destroy();
  }

  #begin(url: URL): ClientHttp2Session {
    const session = connect(url.origin, {
      createConnection: () => this.#socket,
      settings: { enablePush: false, initialWindowSize: STREAM_WINDOW_BYTES },
    });
    session.once('connect', () => session.destroyed || session.setLocalWindowSize(SESSION_WINDOW_BYTES));
    session.on('remoteSettings', ({ maxConcurrentStreams = MAX_STREAMS }) => {
      this.#maxStreams = Math.min(MAX_STREAMS, maxConcurrentStreams);
    });
    const retire = () => this.retire();
    return session.on('goaway', retire).on('error', retire).on('close', retire);
  }

  async *#read(stream: ClientHttp2Stream, signal: AbortSignal): AsyncGenerator<Buffer> {
    try {
      for await (const chunk of stream) {
        for (const { onProgress } of this.#posts) {
          onProgress();
        }
        yield chunk;
      }
    } catch {
      // A stream is destroyed with its connection, also one that has arrived whole. Its code tells which it was.
    }
    signal.throwIfAborted();
    const unread = stream.read();
    if (unread) {
      yield unread;
    }
    if (stream.rstCode) {
      throw reset();
    }
  }

  #release(post: Post): void {
    if (this.#posts.delete(post) && this.#posts.size === 0) {
      this.#idleTimer = setTimeout(() => this.destroy(), this.#isRetired ? 0 : IDLE_MS).unref();
    }
  }
}

function reset(): Error {
  return Object.assign(new Error('The connection was closed'), { code: 'ECONNRESET' });
}
