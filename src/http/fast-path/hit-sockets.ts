import type { Server, ServerResponse } from 'node:http';
import type { Socket } from 'node:net';
import type { FastPath, QuickReply } from './fast-path.js';
import { PlainRequests } from './plain-request.js';
import type { SendBufferPool } from './send-buffers.js';

const NOTHING = Buffer.alloc(0);

/**
 * Answers plain hits straight on their sockets, since Node's request and response objects cost a small
 * hit as much as sending it. Bytes are kept from Node only while it has no request in hand, and only
 * on a connection that has never carried anything but plain requests, so the two cannot disagree
 * about where one ends.
 */
export class HitSockets {
  readonly #fastPath: Pick<FastPath, 'take'>;
  readonly #sendBuffers: SendBufferPool;
  /** Node's latest on each connection. */
  readonly #responses = new WeakMap<Socket, ServerResponse>();
  /** Hits from memory leave together, after all the requests at hand have been read. That wakes readers less often. */
  readonly #corked: Socket[] = [];
  readonly #unsent = new Set<Promise<void>>();
  #keepAliveSeconds = 0;
  #isStopped = false;
  #lastLines = { second: 0, text: '' };

  constructor(fastPath: Pick<FastPath, 'take'>, sendBuffers: SendBufferPool) {
    this.#fastPath = fastPath;
    this.#sendBuffers = sendBuffers;
  }

  attach(server: Server): void {
    server.on('request', ({ socket }, response) => this.#responses.set(socket, response));
    server.on('connection', (socket: Socket) => {
      this.#keepAliveSeconds = Math.floor(server.keepAliveTimeout / 1000);
      const [nodesReader, ...others] = socket.listeners('data');
      if (nodesReader && others.length === 0) {
        this.#stepIn(socket, (bytes) => nodesReader.call(socket, bytes));
      }
    });
  }

  /** Leaves all further requests to Node, and resolves when the hits under way have been sent. */
  async stop(): Promise<void> {
    this.#isStopped = true;
    this.#flushAll();
    await Promise.all(this.#unsent);
  }

  #stepIn(socket: Socket, passOn: (bytes: Buffer) => void): void {
    const ip = socket.remoteAddress ?? '';
    const requests = new PlainRequests();
    socket.removeAllListeners('data').on('data', (bytes) => {
      // Reads that were queued still come after Node has given up a connection, and freed its parser.
      if (socket.destroyed) {
        return;
      }
      const request = requests.read(bytes);
      const reply = request && this.#isOurTurn(socket) ? this.#fastPath.take(request, ip) : undefined;
      if (reply) {
        this.#send(socket, reply);
      } else {
        this.#flushAll();
        passOn(bytes);
      }
    });
    // Node ends its side when the client has, and nothing can be written after that.
    socket.prependListener('end', () => this.#flushAll());
  }

  /** Node has to see the first request, or it would time the connection out as one that sends none. */
  #isOurTurn(socket: Socket): boolean {
    const last = this.#responses.get(socket);
    const isNodeDone = last?.destroyed === true && last.writableFinished;
    return isNodeDone && socket.writable && socket.writableLength === 0 && !this.#isStopped;
  }

  #send(socket: Socket, { lines, status, object: { hash, body }, tier }: QuickReply): void {
    const own = `cache-status: ${status}\r\netag: "${hash}"\r\ncontent-length: ${body.length}\r\n`;
    socket.cork();
    socket.write(`HTTP/1.1 200 OK\r\n${lines}${own}${this.#closingLines()}`, 'latin1');
    socket.write(body);
    if (tier === 'disk') {
      this.#flush(socket, this.#sendBuffers.claim(body));
    } else if (this.#corked.push(socket) === 1) {
      setImmediate(() => this.#flushAll());
    }
  }

  #flushAll(): void {
    for (const socket of this.#corked.splice(0)) {
      this.#flush(socket);
    }
  }

  #flush(socket: Socket, release?: (isSent: boolean) => void): void {
    socket.uncork();
    // Mostly the kernel has taken it all at once.
    if (socket.writableLength === 0 || socket.destroyed) {
      release?.(!socket.destroyed);
    } else {
      this.#awaitReader(socket, release);
    }
  }

  /** A slow reader is not an idle one, so the connection's idle time is not counted meanwhile. */
  #awaitReader(socket: Socket, release: ((isSent: boolean) => void) | undefined): void {
    const [idleMs = 0, response] = [socket.timeout, this.#responses.get(socket)];
    socket.setTimeout(0);
    const sent = new Promise<void>((resolve) => {
      socket.write(NOTHING, (error) => {
        if (this.#responses.get(socket) === response) {
          socket.setTimeout(idleMs);
        }
        release?.(!error);
        this.#unsent.delete(sent);
        resolve();
      });
    });
    this.#unsent.add(sent);
  }

  #closingLines(): string {
    const second = Math.floor(Date.now() / 1000);
    if (second !== this.#lastLines.second) {
      const connection = `Connection: keep-alive\r\nKeep-Alive: timeout=${this.#keepAliveSeconds}`;
      this.#lastLines = { second, text: `Date: ${new Date().toUTCString()}\r\n${connection}\r\n\r\n` };
    }
    return this.#lastLines.text;
  }
}
