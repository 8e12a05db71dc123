import { execFile, execFileSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { jetstreamManager } from '@nats-io/jetstream';
import { connect, nkeys } from '@nats-io/transport-node';
import { expect, onTestFinished, test } from 'vitest';
import { startNode } from './support/cluster.js';
import { startNats } from './support/nats.js';
import { MAIN, scratch } from './support/weir.js';

const origin = scratch();

async function natsWith(options) {
  const nats = await startNats(options);
  onTestFinished(nats.stop);
  return nats;
}

async function connects(settings) {
  const node = await startNode('node', { origin, ...settings });
  onTestFinished(() => node.stop('SIGKILL'));
  return (await node.metric('weir_nats_connected')) === 1;
}

test('NATS is reached with a password or an nkey, and wrong credentials stop the start without being repeated', async () => {
  const key = nkeys.createUser();
  const users = `[{ user: weir, password: "p@ss/word" }, { nkey: ${key.getPublicKey()} }]`;
  const { url } = await natsWith({ config: `authorization { users = ${users} }` });
  const [byUrl, byKey, refusal] = await Promise.all([
    connects({ nats: url.replace('//', '//weir:p%40ss%2Fword@') }),
    connects({ nats: url, 'nats-credentials': { nkey: Buffer.from(key.getSeed()).toString() } }),
    connects({ nats: url, 'nats-credentials': { user: 'weir', password: 'hunter2' } }).catch(String),
  ]);
  expect([byUrl, byKey]).toEqual([true, true]);
  expect(refusal).toContain('NATS refused the credentials');
  expect(refusal).not.toContain('hunter2');
});

test('NATS is reached over TLS with a client certificate, and only if its own is trusted', async () => {
  const folder = scratch();
  const [cert, key] = [join(folder, 'cert.pem'), join(folder, 'key.pem')];
  const request = 'req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=nats'.split(' ');
  const names = ['-addext', 'subjectAltName=IP:127.0.0.1'];
  execFileSync('openssl', [...request, ...names, '-keyout', key, '-out', cert], { stdio: 'ignore' });
  const { url } = await natsWith({
    config: `tls { cert_file: "${cert}", key_file: "${key}", ca_file: "${cert}", verify: true }`,
  });
  const [trusted, misnamed, anonymous, refusal] = await Promise.all([
    connects({ nats: url, 'nats-tls': { ca: cert, cert, key } }),
    connects({ nats: url.replace('127.0.0.1', 'localhost'), 'nats-tls': { ca: cert, cert, key } }).catch(
      String,
    ),
    startNode('node', { origin, nats: url, 'nats-tls': { ca: cert } }).then(async ({ stop, output }) => {
      await stop();
      return output.stderr;
    }, String),
    connects({ nats: url.replace('nats:', 'tls:') }).catch(String),
  ]);
  expect(trusted).toBe(true);
  expect(misnamed).toContain('does not match');
  expect(anonymous).toContain('nats-tls');
  expect(refusal).toContain('TLS to NATS failed');
});

test('a node starts alone while NATS is down and joins later, but not on a NATS without JetStream', async () => {
  const plain = await natsWith({ args: [] });
  await expect(connects({ nats: plain.url })).rejects.toThrow('Start it with -js');
  await plain.stop();
  const node = await startNode('node', { origin, nats: plain.url });
  onTestFinished(() => node.stop());
  expect(await node.metric('weir_nats_connected')).toBe(0);
  const status = await promisify(execFile)(process.execPath, [
    MAIN,
    'status',
    '--url',
    node.url,
    '--admin-token',
    'token',
  ]);
  expect(status.stdout).toMatch(/^NATS +unreachable/m);
  await natsWith({ port: plain.port });
  await expect.poll(() => node.metric('weir_nats_connected')).toBe(1);
  expect((await node.api('cluster')).nats).toBe('connected');
});

test('an account that requires max_bytes works, and one that cannot have the buckets stops the start', async () => {
  const { url } = await natsWith({
    config: `accounts {
      sized { users: [{ user: sized, password: x }], jetstream { max_bytes_required: true, max_mem: 0, max_file: 25MB } }
      none { users: [{ user: none, password: x }] }
      small { users: [{ user: small, password: x }], jetstream { max_bytes_required: true, max_file: 2MB } }
      barred { users: [{ user: barred, password: x, permissions { publish: "weir.>" } }], jetstream: enabled }
    }`,
  });
  const startAs = (user) => startNode('node', { origin, nats: url.replace('//', `//${user}:x@`) });
  const [node, ...refusals] = await Promise.all([
    startAs('sized'),
    ...['none', 'small', 'barred'].map((user) => startAs(user).then(({ stop }) => stop(), String)),
  ]);
  onTestFinished(() => node.stop('SIGKILL'));
  expect(refusals).toEqual([
    expect.stringContaining('The NATS account has no JetStream'),
    expect.stringMatching(/refused the bucket weir-purges .* Raise the account's JetStream limits/),
    expect.stringMatching(/refused the bucket weir-cluster .* Allow the user/),
  ]);

  const connection = await connect({ servers: url, user: 'sized', pass: 'x' });
  onTestFinished(() => connection.close());
  const { streams } = await jetstreamManager(connection);
  await node.api('purge', { path: 'a.mp4' });
  const buckets = async () =>
    (await streams.list().next()).map(({ config, state }) => [
      config.name,
      config.max_bytes / 2 ** 20,
      state.messages,
    ]);
  await expect.poll(buckets).toEqual([
    ['KV_weir-cluster', 1, 1],
    ['KV_weir-makers', 8, 0],
    ['KV_weir-purges', 16, 1],
  ]);
  expect(node.output.stderr).not.toContain('JetStream does not answer');
});

test('a cluster without a secret is refused in one line', async () => {
  const file = join(scratch(), 'weir.yaml');
  writeFileSync(file, 'parent: http://127.0.0.1:8080\n');
  const { stderr } = await promisify(execFile)(process.execPath, [MAIN, 'serve', '--config', file]).catch(
    (error) => error,
  );
  expect(stderr).toMatch(/^weir: --parent needs --cluster-secret.*\n$/);
});
