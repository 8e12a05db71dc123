import { once } from 'node:events';
import { createServer, request as httpRequest } from 'node:http';
import { request as httpsRequest } from 'node:https';
import { pipeline } from 'node:stream/promises';

/**
 * Stands between a proxy and Weir, and notes each request. `tap.meddle = (chunks) => chunks` may hold
 * or cut the answers, by returning another async iterable. A head is sent with the first chunk.
 */
export async function startTap(target) {
  const tap = { target, meddle: undefined, requests: [] };
  const server = createServer({ keepAliveTimeout: 72_000 }, async (request, response) => {
    const { url, method, headers, socket } = request;
    const { meddle = (chunks) => chunks } = tap;
    tap.requests.push({ url, headers, port: socket.remotePort });
    try {
      const [answer] = await once(httpRequest(tap.target, { path: url, method, headers }).end(), 'response');
      response.writeHead(answer.statusCode, answer.headers);
      await pipeline(meddle(answer), response);
    } catch {
      response.destroy();
    }
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return Object.assign(tap, {
    port: server.address().port,
    stop() {
      server.close();
      server.closeAllConnections();
    },
  });
}

/** Resolves with the head of the response to a path that is sent exactly as written. */
export async function open(url, path, options = {}) {
  const request = url.startsWith('https:') ? httpsRequest : httpRequest;
  const [response] = await once(
    request(url, { path, rejectUnauthorized: false, ...options }).end(),
    'response',
  );
  return response;
}

export async function ask(url, path, options) {
  const response = await open(url, path, options);
  return {
    status: response.statusCode,
    headers: response.headers,
    body: Buffer.concat(await response.toArray()),
  };
}
