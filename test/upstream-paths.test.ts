import { createHmac } from 'node:crypto';
import { once } from 'node:events';
import { mkdirSync, writeFileSync } from 'node:fs';
import { connect } from 'node:net';
import { join } from 'node:path';
import fc from 'fast-check';
import { describe, expect, onTestFinished, test } from 'vitest';
import { ANY_KEYS } from './support/aws.js';
import { startNode } from './support/cluster.js';
import { startWebOrigin } from './support/web-origin.js';
import { get, scratch, startWeir } from './support/weir.js';

const KEY = 'a-key-for-the-tests-of-paths';
const ARGS = ['--signing-key', KEY, '--workers', '1'];
const FILES = ['free/a.mp4', 'free/x/a.mp4', 'free/é.mp4', 'free/.env.mp4', 'paid/b.mp4', '.env.mp4'];

/** What URL parsers and web servers read in more than one way. `é` is here as its two bytes. */
const piece = fc.constantFrom(
  ...[
    '/',
    '/',
    '\\',
    '\\',
    '..',
    '..',
    '.',
    '%2e',
    '%2E%2e',
    '%2f',
    '%5c',
    '%5C',
    '%252e',
    '#',
    '%23',
    ';',
    '%3b',
  ],
  ...[
    '%00',
    '%09',
    '%20',
    '+',
    '|',
    '"',
    '{',
    '\xc3\xa9',
    '%C3%A9',
    '\xe9',
    'x',
    'paid',
    'b.mp4',
    'a.mp4',
    '.env.mp4',
  ],
);
const rest = fc.array(piece, { minLength: 1, maxLength: 8 }).map((pieces) => pieces.join(''));
const EXAMPLES = [
  'a.mp4',
  '%C3%A9.mp4',
  'x\\..\\..\\paid/b.mp4',
  'x\\..\\.env.mp4',
  'x%5c..%5c..%5cpaid/b.mp4',
  'x\\.env.mp4',
  'a.mp4#/x.mp4',
];

function makeLibrary(prefix) {
  const root = scratch();
  for (const path of FILES) {
    mkdirSync(join(root, prefix, path, '..'), { recursive: true });
    writeFileSync(join(root, prefix, path), `The file ${path}`);
  }
  return root;
}

/** The path is sent byte for byte. */
async function send(url, path) {
  const socket = connect(Number(new URL(url).port), '127.0.0.1');
  const chunks = [];
  socket.on('data', (chunk) => chunks.push(chunk));
  socket.write(`GET ${path} HTTP/1.1\r\nhost: weir\r\nconnection: close\r\n\r\n`, 'latin1');
  await once(socket, 'close');
  return Buffer.concat(chunks).toString();
}

async function serveWeb(prefix) {
  const root = makeLibrary(prefix);
  const server = await startWebOrigin(root);
  onTestFinished(server.stop);
  return server;
}

/** Each gives the node to ask, and the web server behind it if there is one. */
const SET_UPS = {
  async 'a folder'() {
    return { weir: await startWeir(join(makeLibrary('base'), 'base'), { args: ARGS }) };
  },
  async 'a web server'() {
    const server = await serveWeb('base');
    return { server, weir: await startWeir(`${server.url}/base`, { args: ARGS }) };
  },
  async S3() {
    const server = await serveWeb('base');
    const env = { ...ANY_KEYS, AWS_ENDPOINT_URL_S3: server.url };
    return { server, weir: await startWeir('s3://base', { env, args: ARGS }) };
  },
  async 'a parent over a web server'() {
    const server = await serveWeb('base');
    const parent = await startNode('parent', { origin: `${server.url}/base` });
    onTestFinished(() => parent.stop());
    return { server, weir: await startNode('child', { parent: parent.url, 'signing-key': KEY }) };
  },
  async 'a parent over a folder'() {
    const parent = await startNode('parent', { origin: join(makeLibrary('base'), 'base') });
    onTestFinished(() => parent.stop());
    return { weir: await startNode('child', { parent: parent.url, 'signing-key': KEY }) };
  },
};

/** The path that a request names, or undefined if it is not UTF-8. */
function decoded(path) {
  try {
    return decodeURIComponent(path.replace(/[\x80-\xff]/g, (byte) => `%${byte.charCodeAt(0).toString(16)}`));
  } catch {
    return undefined;
  }
}

describe.each(Object.keys(SET_UPS))('from %s', (kind) => {
  test("a folder's token gets the very path that was checked, and nothing hidden or outside the folder", async () => {
    const { weir, server } = await SET_UPS[kind]();
    onTestFinished(() => weir.stop());
    const signature = createHmac('sha256', KEY).update('9999999999:free/').digest('base64url');
    const served = new Set();
    const property = fc.asyncProperty(rest, fc.boolean(), async (path, isRaw) => {
      const route = isRaw ? `raw/free/${path}` : `watch/free/${path}`;
      server?.requests.splice(0);
      const response = await send(weir.url, `/s/9999999999.${signature}/${route}`);
      expect(response).toMatch(/^HTTP\/1.1 (200|400|404) /);
      const file = /The file (\S+)/.exec(response)?.[1];
      if (file) {
        served.add(file);
        expect(file).toBe(decoded(`free/${path}`));
      }
      for (const { request } of server?.requests ?? []) {
        expect(decodeURIComponent(request.url)).toBe(decoded(`/base/free/${path}`));
        // A bucket's keys are opaque. A web server may take a backslash for a slash.
        expect(decodeURIComponent(request.url)).not.toMatch(kind === 'S3' ? /\/\./ : /[/\\]\./);
      }
    });
    await fc.assert(property, { numRuns: 200, examples: EXAMPLES.map((path) => [path, true]) });
    expect([...served]).toEqual(expect.arrayContaining(['free/a.mp4', 'free/é.mp4']));
    expect([...served].filter((file) => !/^free\/[^.]/.test(file))).toEqual([]);
  });
});

test('headers that would have an origin take another path or method do not reach it', async () => {
  const server = await serveWeb('');
  const weir = await startWeir(server.url);
  onTestFinished(() => weir.stop());
  const headers = {
    'x-original-url': '/paid/b.mp4',
    x_rewrite_url: '/paid/b.mp4',
    'x-http-method-override': 'DELETE',
  };
  await get(`${weir.url}/raw/free/a.mp4`, { headers: { ...headers, 'x-harmless': '1' } });
  expect(Object.keys(server.requests[0].request.headers).filter((name) => name.startsWith('x'))).toEqual([
    'x-harmless',
  ]);
});
