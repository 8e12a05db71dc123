import type { Server, Socket } from 'node:net';
import { Server as TlsServer } from 'node:tls';

/** A client that takes nothing for this long is cut off. A player that has paused asks again. */
export const STALL_MS = 300_000;
const SWEEP_MS = 10_000;

/** Counts the bytes that a server sends, and times out clients that have stopped reading. It costs a response nothing. */
export class ConnectionTracker {
  readonly #open = new Set<Socket>();
  #closedBytes = 0;

  readonly sentBytes = (): number =>
    [...this.#open].reduce((sum, socket) => sum + socket.bytesWritten, this.#closedBytes);

  watch(server: Server): void {
    setInterval(() => {
      for (const socket of this.#open) {
        if (socket.writableLength > 0 && !socket.timeout) {
          socket.setTimeout(STALL_MS);
        }
      }
    }, SWEEP_MS).unref();
    server.on(server instanceof TlsServer ? 'secureConnection' : 'connection', (socket: Socket) => {
      this.#open.add(socket);
      socket.once('close', () => {
        this.#open.delete(socket);
        this.#closedBytes += socket.bytesWritten;
      });
    });
  }
}
