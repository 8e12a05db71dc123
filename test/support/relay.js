import { once } from 'node:events';
import { createServer, request as httpRequest } from 'node:http';

/**
 * Stands between two nodes. `relay.meddle = (chunks, request) => chunks` may change, hold or cut
 * the answers to requests for objects, by returning another async iterable.
 */
export async function startRelay(target) {
  const relay = { target, meddle: undefined, requests: [] };
  const server = createServer(async (request, response) => {
    const body = Buffer.concat(await request.toArray());
    const { url, method, headers } = request;
    relay.requests.push({ url, headers, body });
    if (!relay.target) {
      return response.destroy();
    }
    const outgoing = httpRequest(relay.target + url, { method, headers, agent: false }).end(body);
    response.once('close', () => outgoing.destroy());
    try {
      const [answer] = await once(outgoing, 'response');
      outgoing.on('error', () => {});
      response.writeHead(answer.statusCode, { 'content-type': answer.headers['content-type'] });
      const isMeddled = relay.meddle && url.endsWith('/object');
      for await (const chunk of isMeddled ? relay.meddle(answer, JSON.parse(body)) : answer) {
        await new Promise((resolve) => response.write(chunk, resolve));
      }
      response.end();
    } catch {
      response.destroy();
    }
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return Object.assign(relay, {
    url: `http://127.0.0.1:${server.address().port}`,
    stop() {
      server.close();
      server.closeAllConnections();
    },
  });
}

/** A way to meddle: one bit flipped in the middle of the answer. */
export async function* flipBit(chunks) {
  const bytes = Buffer.concat(await chunks.toArray());
  bytes[bytes.length >> 1] ^= 1;
  yield bytes;
}
