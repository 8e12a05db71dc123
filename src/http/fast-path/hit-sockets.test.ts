import { once } from 'node:events';
import { createServer } from 'node:http';
import { connect } from 'node:net';
import { setImmediate, setTimeout } from 'node:timers/promises';
import fc from 'fast-check';
import { expect, onTestFinished, test } from 'vitest';
import { HitSockets } from './hit-sockets.js';
import { PlainRequests } from './plain-request.js';
import { SendBufferPool } from './send-buffers.js';

const request = (url, more = '') => `GET ${url} HTTP/1.1\r\nHost: weir\r\n${more}\r\n`;

/** `/hit` and `/large` are hits on the socket. Node answers all else, and `/late` when it is told to. */
async function serve(options = {}) {
  const [seen, late] = [[], []];
  const server = createServer(options, async (incoming, response) => {
    const { method, url, headers } = incoming;
    seen.push({ method, url, headers });
    await incoming.toArray().catch(() => {});
    if (url === '/broken') {
      response.destroy();
      return;
    }
    await (url === '/late' && new Promise((resolve) => late.push(resolve)));
    response.end(`<node ${url}>`);
  });
  const bodies = { '/hit': Buffer.from('<quick>'), '/large': Buffer.alloc(32e6, '.') };
  const take = ({ url }) =>
    bodies[url] && { lines: '', status: 'Weir', tier: 'memory', object: { hash: 'h', body: bodies[url] } };
  const sockets = new HitSockets({ take }, new SendBufferPool());
  sockets.attach(server);
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void server.close().closeAllConnections());
  const open = async () => {
    const socket = connect({ port: server.address().port, host: '127.0.0.1', noDelay: true });
    const [accepted] = await once(server, 'connection');
    let text = '';
    socket
      .on('error', () => {})
      .on('data', (bytes) => {
        text += bytes;
      });
    const answers = () => text.match(/<.*?>/g) ?? [];
    /** As a read of its own. */
    const send = async (bytes) => {
      socket.write(bytes, 'latin1');
      await once(accepted, 'data');
    };
    const ask = async (bytes) => {
      const before = answers().length;
      await send(bytes);
      await expect.poll(() => answers().length, { interval: 1 }).toBeGreaterThan(before);
    };
    await ask(request('/first'));
    return { socket, accepted, answers, send, ask, text: () => text };
  };
  return { seen, late, sockets, open };
}

test('hits and other requests take turns on one connection', async () => {
  const { ask, answers } = await (await serve()).open();
  for (const url of ['/hit', '/other', '/hit', '/hit']) {
    await ask(request(url));
  }
  expect(answers()).toEqual(['<node /first>', '<quick>', '<node /other>', '<quick>', '<quick>']);
});

test('a hit does not overtake a response that is still being made', async () => {
  const { open, late } = await serve();
  const { send, answers } = await open();
  await send(request('/late'));
  await send(request('/hit'));
  await expect.poll(() => late.length).toBe(1);
  late[0]();
  await expect.poll(answers).toEqual(['<node /first>', '<node /late>', '<node /hit>']);
});

test('nor does it when the response between them has broken off', async () => {
  const { open, late } = await serve();
  const { socket, send, answers } = await open();
  for (const url of ['/late', '/broken', '/hit']) {
    await send(request(url));
    await setImmediate();
  }
  late[0]();
  await once(socket, 'close');
  expect(answers()).toEqual(['<node /first>', '<node /late>']);
});

test('reads that were queued behind a CONNECT, which ends the connection, are dropped', async () => {
  const { open, seen } = await serve();
  const { socket, accepted } = await open();
  accepted.pause();
  for (const bytes of ['CONNECT weir:80 HTTP/1.1\r\nHost: weir\r\n\r\n', request('/other')]) {
    const before = accepted.readableLength;
    socket.write(bytes);
    await expect.poll(() => accepted.readableLength, { interval: 1 }).toBe(before + bytes.length);
  }
  accepted.resume();
  await once(socket, 'close');
  expect(seen.map(({ url }) => url)).toEqual(['/first']);
});

test('a client that ends its side with its request still gets the whole hit', async () => {
  const { socket, accepted, text } = await (await serve()).open();
  accepted.pause();
  socket.end(request('/large'));
  await expect.poll(() => accepted._readableState.ended).toBe(true);
  accepted.resume();
  await once(socket, 'close');
  expect(text().length - text().lastIndexOf('\n') - 1).toBe(32e6);
});

test.each([
  ['a body', request('/body', `Content-Length: ${request('/hit').length}\r\n`), ['<node /body>']],
  ['a head that was cut', 'GET /cut HTTP/1.1\r\nX: ', ['<node /cut>']],
])('what only looks like a request, in %s, is not answered as one', async (_, before, expected) => {
  const { send, ask, answers } = await (await serve()).open();
  await send(before);
  await ask(request('/hit'));
  await ask(request('/hit'));
  expect(answers().slice(1)).toEqual([...expected, '<node /hit>']);
});

test('a slow reader outlasts the idle time and holds up a stop, and an idle one is closed', async () => {
  const { open, sockets } = await serve({ keepAliveTimeout: 500 });
  const slow = await open();
  slow.socket.pause();
  await slow.send(request('/large'));
  const idle = await open();
  await idle.ask(request('/hit'));
  await once(idle.socket, 'close');
  const stopped = sockets.stop().then(() => 'stopped');
  expect(await Promise.race([stopped, setTimeout(1600, 'waiting')])).toBe('waiting');
  slow.socket.resume();
  await Promise.all([stopped, once(slow.socket, 'close')]);
  expect(slow.text().length - slow.text().lastIndexOf('\n') - 1).toBe(32e6);
});

test('whatever is taken for a plain request is the same request to Node, and leaves the connection open', async () => {
  const { open, seen } = await serve();
  const { send, text } = await open();
  const pieces = [
    '\r',
    '\n',
    '\r\n',
    ' ',
    '\t',
    ':',
    '\0',
    'é',
    '"',
    '%',
    'a',
    '\r\nHost: other',
    '\r\nTE: x',
  ];
  const more = ['Connection: close', 'Content-Length: 1', 'transfer-encoding: chunked', 'Expect: x'];
  const edit = fc.tuple(
    fc.nat(90),
    fc.nat(2),
    fc.constantFrom('', ...pieces, ...more.map((line) => `\r\n${line}`)),
  );
  const base = request('/v/a%20b/1.m4s?x=1', 'CMCD-Session:  sid="1" \r\nConnection: Keep-Alive\r\n');
  let accepted = 0;
  for (const edits of fc.sample(fc.array(edit, { maxLength: 3 }), 600)) {
    const bytes = edits.reduce(
      (all, [at, cut, piece]) => all.slice(0, at) + piece + all.slice(at + cut),
      base,
    );
    const plain = new PlainRequests().read(Buffer.from(bytes, 'latin1'));
    if (plain) {
      await send(bytes);
      expect(seen[++accepted], JSON.stringify(bytes)).toEqual(plain);
    }
  }
  await expect.poll(() => text().match(/ 200 OK/g).length).toBe(accepted + 1);
  expect(accepted).toBeGreaterThan(100);
  expect(accepted).toBeLessThan(500);
});
