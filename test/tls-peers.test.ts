import { once } from 'node:events';
import { copyFileSync, writeFileSync } from 'node:fs';
import { request } from 'node:http';
import { createServer as createHttpsServer } from 'node:https';
import { connect, createServer, type Socket } from 'node:net';
import { join } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { setImmediate } from 'node:timers/promises';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { PeerClient } from '../dist/cluster/transport/peer-client.js';
import { PeerConnections } from '../dist/cluster/transport/peer-connections.js';
import { PING, STAT } from '../dist/cluster/transport/protocol.js';
import { Secret } from '../dist/cluster/transport/secret.js';
import { SecureServer } from '../dist/http/tls/secure-server.js';
import { plainClip } from './support/clips.js';
import { SECRET, startNode } from './support/cluster.js';
import { startNats } from './support/nats.js';
import { makeAuthority, pemOf, startSecureWeir } from './support/tls.js';
import { get, scratch } from './support/weir.js';

const library = scratch();
const authority = makeAuthority();
const trusted = join(scratch(), 'trusted.pem');
const CLIP = { path: 'clip.mp4' };
let nats: Awaited<ReturnType<typeof startNats>>;
let secure: Awaited<ReturnType<typeof startSecureWeir>>;
let plain: Awaited<ReturnType<typeof startNode>>;

beforeAll(async () => {
  copyFileSync(makeAuthority().file, trusted);
  [nats] = await Promise.all([startNats(), plainClip(library, 'clip.mp4')]);
  const args = ['--name', 'secure', '--cluster-secret', SECRET, '--nats', nats.url];
  [secure, plain] = await Promise.all([
    startSecureWeir(library, authority, { args }),
    startNode('plain', { origin: library, nats: nats.url, 'tls-ca': trusted }),
  ]);
});

afterAll(() => Promise.all([secure.stop('SIGKILL'), plain.stop('SIGKILL'), nats.stop()]));

function newClient() {
  const client = new PeerClient(new Secret(SECRET));
  client.trust(authority.pem);
  onTestFinished(() => client.close());
  return client;
}

async function listening(server): Promise<string> {
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void server.close());
  return `https://127.0.0.1:${server.address().port}`;
}

/** A line to the secure node. `freeze` has the connections so far carry nothing more, without closing them. */
async function startLine() {
  const answers: Socket[] = [];
  const server = createServer((near) => {
    const far = connect(Number(new URL(secure.url).port), '127.0.0.1');
    answers.push(far);
    near.on('error', () => {}).on('close', () => far.destroy());
    near.pipe(far.on('error', () => {})).pipe(near);
  });
  const freeze = () => answers.map((far) => far.unpipe().pause());
  return { url: await listening(server), answers, freeze };
}

test('a mesh names a certificate that is not trusted, and shares segments once its authority is', async () => {
  const other = async () => (await plain.api('cluster')).nodes.find(({ name }) => name === 'secure');
  const trouble = expect.stringContaining('has a certificate that is not trusted');
  await expect.poll(other).toMatchObject({ url: secure.url, up: false, trouble });
  expect(plain.output.stderr).toEqual(trouble);
  writeFileSync(trusted, authority.pem);
  process.kill(plain.pid, 'SIGHUP');
  await expect.poll(other).toMatchObject({ up: true });
  const path = `${await secure.folder('clip.mp4', '240p')}3.m4s`;
  const [one, two] = [await secure.ask(path), await get(plain.url + path)];
  expect([one.status, two.body]).toEqual([200, one.body]);
  const made = (await plain.jobs()) + (await secure.metric('weir_jobs_total', 'kind="video"'));
  expect(made).toBe(1);
});

test('an edge plays from a parent with TLS, and says why it skips the others', async () => {
  const serve = (options) => listening(createHttpsServer(pemOf(authority.issue(options))));
  const parent = [
    await serve({ days: -1 }),
    await serve({ names: 'DNS:other.example' }),
    plain.url.replace('http', 'https'),
    secure.url.replace('https', 'http'),
    secure.url,
  ];
  const edge = await startNode('edge', { parent, 'tls-ca': authority.file });
  onTestFinished(() => edge.stop('SIGKILL'));
  await expect
    .poll(async () => (await edge.api('cluster')).parents.map(({ trouble }) => trouble))
    .toEqual([
      expect.stringContaining('has a certificate that has expired'),
      expect.stringContaining('has a certificate for another name'),
      expect.stringContaining('does not speak HTTPS'),
      expect.stringContaining('This port speaks HTTPS'),
      undefined,
    ]);
  for (const path of [`${await secure.folder('clip.mp4', 'source')}1.m4s`, '/raw/clip.mp4']) {
    const { body } = await secure.ask(path);
    expect((await get(edge.url + path)).body.equals(body)).toBe(true);
  }
});

test('requests share a connection, and those beyond its streams get another', async () => {
  const [client, line] = [newClient(), await startLine()];
  const many = (length: number) =>
    Promise.all(Array.from({ length }, () => client.call(line.url, STAT, CLIP)));
  await many(20);
  expect(line.answers).toHaveLength(1);
  await many(150);
  expect(line.answers).toHaveLength(2);
});

test('a ping passes a transfer that is stuck, and a dead connection is replaced', async () => {
  const [client, line] = [newClient(), await startLine()];
  await client.call(line.url, STAT, CLIP);
  line.freeze();
  const stuck = client.call(line.url, STAT, CLIP).catch((error) => error.message);
  expect((await client.call(line.url, PING, { bytes: 0 })).head.name).toBe('secure');
  expect(await stuck).toContain('was silent');
  expect((await client.call(line.url, STAT, CLIP)).head).toBeDefined();
});

test('an answer that has arrived whole can still be read after the other node has closed', async () => {
  const [sent, connections] = [Buffer.alloc(500_000, 1), new PeerConnections()];
  const timeouts = { idleMs: 100, stallMs: 60_000 };
  const server = new SecureServer(pemOf(authority.issue()), timeouts, (_, response) => response.end(sent));
  const closed = once(server, 'secureConnection').then(([socket]) => once(socket, 'close'));
  connections.trust(authority.pem);
  const post = { headers: {}, body: Buffer.alloc(1), signal: new AbortController().signal, onProgress() {} };
  const { body } = await connections.post(new URL(await listening(server)), 'transfers', post);
  await closed;
  await setImmediate();
  expect((await buffer(body)).equals(sent)).toBe(true);
});

test('a proxy that speaks only HTTP/1.1 may stand before a node', async () => {
  const proxy = createHttpsServer(pemOf(authority.issue()), (incoming, response) => {
    const { url, method, headers } = incoming;
    incoming.pipe(request(plain.url + url, { method, headers }, (answer) => answer.pipe(response)));
  });
  expect((await newClient().call(await listening(proxy), PING, { bytes: 0 })).head.name).toBe('plain');
});
