import { once } from 'node:events';
import { readdirSync, readFileSync, statSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';

/**
 * A web server over a folder, with ranges and index pages, that notes every request and can be
 * made to misbehave: `origin.meddle = (exchange) => …` may change the planned `status`, `headers`
 * and `body`, or answer through `response` itself and return true.
 */
export async function startWebOrigin(folder) {
  /** @type {{ requests: { body: Buffer }[], meddle?: (exchange: object) => unknown }} */
  const origin = { requests: [], meddle: undefined };
  const contents = new Map();
  const server = createServer(async (request, response) => {
    const exchange = { request, response, ...plan(folder, request, contents) };
    origin.requests.push(exchange);
    if (!(await origin.meddle?.(exchange))) {
      const length =
        exchange.headers['transfer-encoding'] || exchange.status === 304
          ? {}
          : { 'content-length': exchange.body.length };
      response.writeHead(exchange.status, { ...length, ...exchange.headers }).end(exchange.body);
    }
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const { port } = server.address();
  return Object.assign(origin, {
    url: `http://127.0.0.1:${port}`,
    host: `127.0.0.1:${port}`,
    stop() {
      server.close();
      server.closeAllConnections();
    },
    resume: () => once(server.listen(port, '127.0.0.1'), 'listening'),
  });
}

function plan(folder, request, contents) {
  const path = join(folder, decodeURIComponent(request.url.split('?')[0]));
  const stats = statSync(path, { throwIfNoEntry: false });
  if (!stats) {
    return { status: 404, headers: {}, body: Buffer.from('Not here') };
  }
  if (stats.isDirectory()) {
    const href = (entry) => encodeURIComponent(entry.name) + (entry.isDirectory() ? '/' : '');
    const links = readdirSync(path, { withFileTypes: true }).map((entry) => `<a href="${href(entry)}">…</a>`);
    return {
      status: 200,
      headers: { 'content-type': 'text/html' },
      body: Buffer.from(`<a href="../">..</a> <a href="?sort=size">Size</a> ${links.join('\n')}`),
    };
  }
  const state = `${path} ${stats.size} ${stats.mtimeMs}`;
  const file = contents.get(state) ?? contents.set(state, readFileSync(path)).get(state);
  const headers = {
    etag: `"${stats.size}-${stats.mtimeMs}"`,
    'last-modified': stats.mtime.toUTCString(),
    'accept-ranges': 'bytes',
  };
  const [ranged, first, last] = /^bytes=(\d+)-(\d*)$/.exec(request.headers.range ?? '') ?? [];
  if (request.headers['if-none-match'] === headers.etag) {
    return { status: 304, headers, body: Buffer.alloc(0), file };
  }
  if (!ranged) {
    return { status: 200, headers, body: file, file };
  }
  const [start, end] = [Number(first), Math.min(file.length, last ? Number(last) + 1 : Infinity)];
  return start < end
    ? {
        status: 206,
        headers: { ...headers, 'content-range': `bytes ${start}-${end - 1}/${file.length}` },
        body: file.subarray(start, end),
        file,
        start,
        end,
      }
    : { status: 416, headers: { 'content-range': `bytes */${file.length}` }, body: Buffer.alloc(0), file };
}

/** A way to meddle: the whole file, whatever was asked for. */
export function ignoreRange(exchange) {
  if (exchange.status === 206) {
    Object.assign(exchange, { status: 200, body: exchange.file });
    delete exchange.headers['content-range'];
  }
  delete exchange.headers['accept-ranges'];
}

export function dropValidators({ headers }) {
  delete headers.etag;
  delete headers['last-modified'];
}
