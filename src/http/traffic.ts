import type { Server, Socket } from 'node:net';

/** Counts the bytes that a server sends. It costs a response nothing. */
export class Traffic {
  readonly #open = new Set<Socket>();
  #closedBytes = 0;

  readonly sentBytes = (): number =>
    [...this.#open].reduce((sum, socket) => sum + socket.bytesWritten, this.#closedBytes);

  watch(server: Server): void {
    server.on('connection', (socket) => {
      this.#open.add(socket);
      socket.once('close', () => {
        this.#open.delete(socket);
        this.#closedBytes += socket.bytesWritten;
      });
    });
  }
}
