import { createHmac } from 'node:crypto';
import { once } from 'node:events';
import { createServer, request } from 'node:http';
import { encodePath } from './weir.js';

export const KEY = 'the-key-that-signs-from-now-on';

export const inSeconds = (seconds) => Math.floor(Date.now() / 1000) + seconds;

/** @param terms An expiry, for a viewer's token. */
export function tokenFor(scope, terms = inSeconds(3600), key = KEY) {
  return `${terms}.${createHmac('sha256', key).update(`${terms}:${scope}`).digest('base64url')}`;
}

/** The URL of a title's folder under a token. */
export function titleAt(server, path, token = tokenFor(path)) {
  return `${server}/s/${token}/v/${encodePath(path)}/`;
}

/** Serves a server under `/media`, and nothing elsewhere. `answered` has each response's status and the server's path. */
export async function startPrefixProxy(backend) {
  /** @type {{ status: number, path: string }[]} */
  const answered = [];
  const proxy = createServer(({ url, method, headers }, response) => {
    const [, path] = /^\/media(\/.*)/.exec(url) ?? [];
    if (path === undefined) {
      answered.push({ status: 404, path: url });
      response.writeHead(404).end();
      return;
    }
    const forwarded = request(backend, { path, method, headers }, (answer) => {
      answered.push({ status: answer.statusCode, path });
      answer.pipe(response.writeHead(answer.statusCode, answer.headers));
    });
    forwarded.on('error', () => response.destroy()).end();
  });
  await once(proxy.listen(0, '127.0.0.1'), 'listening');
  return {
    url: `http://127.0.0.1:${proxy.address().port}/media`,
    answered,
    stop: () => proxy.close().closeAllConnections(),
  };
}
