import type { IncomingMessage, ServerResponse } from 'node:http';

/** Node never closes a response that is still queued behind another when their connection ends. This does. */
export function closeWithSocket({ socket }: IncomingMessage, response: ServerResponse): void {
  if (!response.socket) {
    const close = () => response.destroy().emit('close');
    socket.setMaxListeners(0).once('close', close);
    response.once('socket', () => socket.off('close', close));
  }
}
