import { Server as NetServer } from 'node:net';
import { setTimeout } from 'node:timers/promises';
import type { FastifyInstance } from 'fastify';
import { SecureServer } from './tls/secure-server.js';

/** A download of a whole film does not get to hold up a restart. */
const GRACE_MS = 30_000;

/** Returns the function that stops taking connections, lets the responses under way finish, and closes. */
export function drainable(app: FastifyInstance): () => Promise<void> {
  let underWay = 0;
  let isDraining = false;
  let onIdle = () => {};
  app.server.prependListener('request', (_request, response) => {
    underWay++;
    if (isDraining) {
      response.setHeader('connection', 'close');
    }
    response.once('close', () => --underWay === 0 && onIdle());
  });
  return async () => {
    isDraining = true;
    // Not `close` of the HTTP server, which takes a connection for idle while its last bytes are still unsent.
    NetServer.prototype.close.call(app.server, () => {});
    const idle = new Promise<void>((resolve) => {
      onIdle = resolve;
      if (underWay === 0) {
        resolve();
      }
    });
    const gone = app.server instanceof SecureServer ? app.server.goAway() : undefined;
    await Promise.race([Promise.all([idle, gone]), setTimeout(GRACE_MS, undefined, { ref: false })]);
    await app.close();
  };
}
