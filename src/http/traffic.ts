import type { Server, Socket } from 'node:net';

/** Returns a function that says how many bytes the server has sent. It costs a response nothing. */
export function countSentBytes(server: Server): () => number {
  const open = new Set<Socket>();
  let closedBytes = 0;
  server.on('connection', (socket) => {
    open.add(socket);
    socket.once('close', () => {
      open.delete(socket);
      closedBytes += socket.bytesWritten;
    });
  });
  return () => [...open].reduce((sum, socket) => sum + socket.bytesWritten, closedBytes);
}
