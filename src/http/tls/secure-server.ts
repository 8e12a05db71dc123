import type { RequestListener } from 'node:http';
import { Server, type ServerOptions } from 'node:https';
import type { Socket } from 'node:net';
import type { TLSSocket } from 'node:tls';
import { PROBLEMS } from '../../problem.js';
import { Http2Connection, type Timeouts } from './http2-connection.js';
import { sendInPieces } from './pieces.js';

/** The first byte of every TLS connection. */
const HANDSHAKE_RECORD = 22;
const HANDSHAKE_MS = 30_000;

const NOT_TLS = JSON.stringify({
  type: 'urn:weir:problem:bad-request',
  ...PROBLEMS['bad-request'],
  detail: 'This port speaks HTTPS. Begin the URL with https://.',
});
const NOT_TLS_RESPONSE = [
  'HTTP/1.1 400 Bad Request',
  'content-type: application/problem+json',
  `content-length: ${NOT_TLS.length}`,
  'connection: close',
  '',
  NOT_TLS,
].join('\r\n');

/** HTTPS on one port, in HTTP/2 or HTTP/1.1 as ALPN settles. The requests of both come as `request` events. */
export class SecureServer extends Server {
  readonly #sockets = new Set<Socket>();
  readonly #http2 = new Set<Http2Connection>();

  constructor(options: ServerOptions, timeouts: Timeouts, listener: RequestListener) {
    super({ ...options, ALPNProtocols: ['h2', 'http/1.1'], handshakeTimeout: HANDSHAKE_MS }, listener);
    const beginTls = this.#takeOver('connection');
    const beginHttp1 = this.#takeOver('secureConnection');
    this.on('connection', (socket: Socket) => this.#accept(socket, beginTls));
    this.on('secureConnection', (socket: TLSSocket) => {
      if (socket.alpnProtocol === 'h2') {
        this.#beginHttp2(socket);
      } else {
        sendInPieces(socket);
        beginHttp1(socket);
      }
    });
    const sweep = () => {
      for (const connection of this.#http2) {
        connection.enforce(timeouts);
      }
    };
    const timer = setInterval(sweep, timeouts.idleMs / 8).unref();
    this.once('close', () => clearInterval(timer));
  }

  /** Sends GOAWAY to every HTTP/2 client, and resolves when they have what they asked for before it. */
  async goAway(): Promise<void> {
    await Promise.all([...this.#http2].map((connection) => connection.goAway()));
  }

  /** Also those in HTTP/2, and those that are still in their handshake. */
  override closeAllConnections(): void {
    super.closeAllConnections();
    for (const socket of this.#sockets) {
      socket.destroy();
    }
  }

  /** Removes what the server does at an event, and returns it. */
  #takeOver(event: string): (socket: Socket) => void {
    const listeners = this.listeners(event);
    this.removeAllListeners(event);
    return (socket) => {
      for (const listener of listeners) {
        listener.call(this, socket);
      }
    };
  }

  /** TLS would hang up on plain HTTP without a word. */
  #accept(socket: Socket, beginTls: (socket: Socket) => void): void {
    this.#sockets.add(socket);
    const timer = setTimeout(() => socket.destroy(), HANDSHAKE_MS);
    socket.on('error', () => {});
    socket.once('close', () => {
      this.#sockets.delete(socket);
      clearTimeout(timer);
    });
    socket.once('data', (first) => {
      if (first[0] === HANDSHAKE_RECORD) {
        clearTimeout(timer);
        socket.pause().unshift(first);
        beginTls(socket);
      } else {
        socket.end(NOT_TLS_RESPONSE);
      }
    });
  }

  #beginHttp2(socket: TLSSocket): void {
    const connection = new Http2Connection(socket, (request, response) =>
      this.emit('request', request, response),
    );
    this.#http2.add(connection);
    socket.once('close', () => this.#http2.delete(connection));
    if (!this.listening) {
      void connection.goAway();
    }
  }
}
