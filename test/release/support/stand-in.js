import { once } from 'node:events';
import { createServer } from 'node:http';
import { framer, nonceOf } from './wire.js';

const ALIVE_EVERY_MS = 400;

/**
 * A server that takes a node's place in the peer protocol, and notes each exchange.
 * `standIn.answer(operation, request)` gives an answer in the form that `askPeer` returns.
 */
export async function startStandIn(answer) {
  const standIn = { answer, exchanges: [], faults: [] };
  const serve = async (message, response) => {
    const bytes = Buffer.concat(await message.toArray());
    const frame = framer(nonceOf(message.headers.authorization, message.url, bytes));
    const operation = /^\/peer\/1\/(\w+)$/.exec(message.url)?.[1];
    if (message.method !== 'POST' || !operation) {
      throw new Error(`${message.method} ${message.url} is no route of protocol 1`);
    }
    const exchange = { operation, request: JSON.parse(bytes) };
    standIn.exchanges.push(exchange);
    response.writeHead(200, { 'content-type': 'application/octet-stream' });
    const alive = setInterval(() => response.write(frame('alive')), ALIVE_EVERY_MS).unref();
    try {
      Object.assign(exchange, await standIn.answer(operation, exchange.request));
    } finally {
      clearInterval(alive);
    }
    const { head, body, end, error } = exchange;
    const json = (kind, value) => frame(kind, Buffer.from(JSON.stringify(value)));
    const frames = error
      ? [json('error', error)]
      : [json('head', head), ...(body?.length ? [frame('data', body)] : []), json('end', end)];
    response.end(Buffer.concat(frames));
  };
  const server = createServer((message, response) =>
    serve(message, response).catch((error) => {
      standIn.faults.push(error.message);
      response.destroy();
    }),
  );
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return Object.assign(standIn, {
    url: `http://127.0.0.1:${server.address().port}`,
    requests: (operation) =>
      standIn.exchanges.filter((each) => each.operation === operation).map(({ request }) => request),
    stop() {
      server.close();
      server.closeAllConnections();
    },
  });
}

/** What a request asks for, apart from who asks and how. */
export function subjectOf(request) {
  const { id, name, priority, route, headers, demand, purges, wantsPurges, ...subject } = request;
  return subject;
}
