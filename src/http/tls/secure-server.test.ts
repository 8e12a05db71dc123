import { once } from 'node:events';
import type { RequestListener } from 'node:http';
import { connect } from 'node:http2';
import { connect as connectTls } from 'node:tls';
import { expect, onTestFinished, test } from 'vitest';
import { ask, makeAuthority, open, pemOf } from '#support/tls.js';
import { SecureServer } from './secure-server.js';

const authority = makeAuthority();
const pem = pemOf(authority.issue());
const BODY = Buffer.alloc(32 * 2 ** 20);

async function serve(listener: RequestListener, timeouts = { idleMs: 60_000, stallMs: 60_000 }) {
  const server = new SecureServer(pem, timeouts, listener);
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => server.close().closeAllConnections());
  const { port } = server.address();
  const session = () => connect(`https://127.0.0.1:${port}`, { ca: authority.pem }).on('error', () => {});
  return { port, session };
}

test('a stream that is not read is reset, and its session then ends for being idle, pings or not', async () => {
  const { session } = await serve((_request, response) => response.end(BODY), { idleMs: 500, stallMs: 100 });
  const client = session();
  const { stream } = await open(client, '/');
  const pings = setInterval(() => client.closed || client.destroyed || client.ping(() => {}), 50);
  onTestFinished(() => clearInterval(pings));
  const [[error], [code]] = await Promise.all([once(stream, 'error'), once(client, 'goaway')]);
  expect([error.message, code]).toEqual([expect.stringContaining('INTERNAL_ERROR'), 0]);
});

test('large responses that are not read do not keep a session from taking another request', async () => {
  const { session } = await serve(({ url, headers }, response) =>
    response.end(url === '/' ? BODY : headers.host),
  );
  const client = session();
  await Promise.all(Array.from({ length: 99 }, () => open(client, '/')));
  expect((await ask(client, '/host', { ':authority': 'a.example' })).body.toString()).toBe('a.example');
  client.destroy();
});

test('slow readers in HTTP/1.1 do not cost a copy of the body each', async () => {
  const { port } = await serve((_request, response) => response.end(BODY));
  const before = process.memoryUsage().rss;
  for (let count = 0; count < 8; count++) {
    const socket = connectTls({ host: '127.0.0.1', port, ca: authority.pem }).on('error', () => {});
    socket.write('GET / HTTP/1.1\r\nHost: weir\r\n\r\n');
    await once(socket, 'readable');
  }
  expect(process.memoryUsage().rss - before).toBeLessThan(3 * BODY.length);
});
