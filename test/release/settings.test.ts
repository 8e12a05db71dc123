import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { startNats } from '../support/nats.js';
import { get, scratch, startWeir } from '../support/weir.js';
import { EPISODE, linesOf, PLAIN, runCommand, settingsFile, unpack } from './support/release.js';
import { startReleasedPeer } from './support/replay.js';
import { CLUSTER_SECRET, SIGNING_KEY, tokenFor } from './support/wire.js';

/** Every setting of 0.1.0 that can be text, with values in the forms that it took. */
const SETTINGS = {
  origin: 's3://bucket/prefix',
  host: 'node.invalid',
  port: '8123',
  'cache-dir': '~/weir',
  'cache-size': '1.5 GiB',
  'memory-size': '500m',
  workers: '1024',
  encoder: 'videotoolbox',
  policy: 'fvo-tvo',
  'memory-policy': 'lru',
  'origin-bandwidth': '25MB/s',
  revalidate: '5m',
  'admin-token': '0123',
  'signing-key': `${SIGNING_KEY},old`,
  'allow-host': 'cdn.invalid,cdn.invalid:9000',
  'access-log': 'access.log',
  name: 'zürich-1',
  advertise: 'https://node.invalid/weir',
  'cluster-secret': CLUSTER_SECRET,
  parent: 'http://region.invalid:8080,http://head.invalid:8080',
  nats: 'nats://user:password@queue.invalid:4222,tls://queue.invalid',
  role: 'store,controller',
  controllers: '99.99%',
  'node-availability': '99.5%',
  heartbeat: '50ms',
  mirrors: '8',
  'background-bandwidth': '0',
  expires: '1d',
};
const SECTIONS = {
  'nats-tls': { ca: 'ca.pem', cert: 'weir.pem', key: 'weir.key' },
  links: [{ from: 'london', to: 'paris', delay: '8ms', bandwidth: '200Mbps' }],
  encoding: { ladder: [1080, '720p'], preset: 'slow', 'segment-length': '4s' },
};

function variablesOf(settings) {
  const variableOf = (name) => `WEIR_${name.toUpperCase().replaceAll('-', '_')}`;
  return Object.fromEntries(Object.entries(settings).map(([name, value]) => [variableOf(name), value]));
}

/** With a key at hand `weir sign` reads all the settings, and contacts nothing. */
async function expectSigned(args, env, server) {
  const beganSeconds = Math.floor(Date.now() / 1000);
  const { stdout, stderr } = await runCommand(['sign', PLAIN, ...args], { env });
  const expiresSeconds = Number(/\/s\/(\d+)\./.exec(stdout)?.[1]);
  expect(stderr + stdout).toBe(`${server}/s/${tokenFor(PLAIN, expiresSeconds)}/v/${PLAIN}/master.m3u8\n`);
  expect(Math.round((expiresSeconds - beganSeconds) / 3600)).toBe(24);
}

describe('the settings file', () => {
  test.concurrent.each([
    [{ user: 'weir', password: 'secret' }],
    [{ token: 'secret' }],
    [{ nkey: 'seed' }],
    [{ file: 'weir.creds' }],
  ])('takes every key of 0.1.0, with the NATS credentials %j', async (credentials) => {
    const url = 'https://proxy.invalid/weir';
    const file = settingsFile({ ...SETTINGS, ...SECTIONS, url, 'nats-credentials': credentials });
    await expectSigned(['--config', file], {}, url);
  });

  test('is named by WEIR_CONFIG, takes other spellings, and gives way to variables and flags', async () => {
    const file = settingsFile({ signingKey: [SIGNING_KEY], cache_size: '512Mi', url: 'http://file.invalid' });
    const env = variablesOf({ config: file, url: 'http://variable.invalid', expires: '1h' });
    await expectSigned(['--expires', '86400'], env, 'http://variable.invalid');
  });
});

describe('the environment', () => {
  test('takes every variable of 0.1.0', async () => {
    await expectSigned([], variablesOf(SETTINGS), 'http://node.invalid:8123');
  });

  // An unknown variable is ignored, so for these, whose effect is hard to see, a refusal shows that they are read.
  test.concurrent.each([
    ['WEIR_ENCODER', 'x264 vaapi nvenc qsv videotoolbox'],
    ['WEIR_POLICY', 'rac rac-paper fvo tvo fvo-tvo lru lfu gdsf s3fifo wtinylfu'],
    ['WEIR_MEMORY_POLICY', 'roc lru'],
    ['WEIR_ORIGIN_BANDWIDTH', ''],
    ['WEIR_REVALIDATE', ''],
    ['WEIR_ALLOW_HOST', ''],
    ['WEIR_CONTROLLERS', ''],
    ['WEIR_NODE_AVAILABILITY', ''],
    ['WEIR_HEARTBEAT', ''],
    ['WEIR_MIRRORS', ''],
    ['WEIR_BACKGROUND_BANDWIDTH', ''],
  ])('refuses nonsense in %s, and names any choices that 0.1.0 had', async (variable, choices) => {
    const env = { WEIR_SIGNING_KEY: SIGNING_KEY, [variable]: '?' };
    const { status, stderr } = await runCommand(['sign', PLAIN], { env });
    expect([status, stderr]).toEqual([1, expect.stringContaining(`${variable} must be`)]);
    expect(stderr.match(/[\w-]+/g)).toEqual(expect.arrayContaining(choices.match(/\S+/g) ?? []));
  });
});

describe('a node that is set up by variables', () => {
  const folders = unpack();
  const accessLog = join(scratch(), 'access.log');
  const adminToken = 'the-admin-token-of-this-test';
  let nats;
  let parent;
  let node;
  beforeAll(async () => {
    [nats, parent] = [await startNats(), await startReleasedPeer('head', folders)];
    const env = variablesOf({
      origin: folders.library,
      'cache-size': '1.5 GiB',
      'memory-size': '500m',
      workers: '1',
      'admin-token': adminToken,
      'signing-key': SIGNING_KEY,
      'access-log': accessLog,
      name: 'branch',
      advertise: 'http://branch.invalid',
      'cluster-secret': CLUSTER_SECRET,
      parent: parent.url,
      nats: nats.url,
      role: 'store',
    });
    node = await startWeir(undefined, { env, cacheDir: folders.cacheDir });
  });
  afterAll(() => Promise.all([node?.stop('SIGKILL'), nats?.stop(), parent?.stop()]));

  test('does as each says', async () => {
    const headers = { authorization: `Bearer ${adminToken}` };
    const api = async (route) => JSON.parse((await get(`${node.url}/api/${route}`, { headers })).body);
    expect(await api('status')).toMatchObject({
      origin: folders.library,
      disk: { capacityBytes: 1.5 * 2 ** 30 },
      memory: { capacityBytes: 500e6 },
      workers: 1,
      signing: true,
    });
    expect(await api('cluster')).toMatchObject({
      nats: 'connected',
      nodes: [{ name: 'branch', url: 'http://branch.invalid', role: 'store' }],
      parents: [{ url: parent.url }],
    });
    await expect.poll(() => linesOf(readFileSync(accessLog))[0]).toMatchObject({ url: '/api/status' });
  });

  test('takes orders from the commands, which find its token in WEIR_CACHE_DIR', async () => {
    const cacheDir = scratch();
    writeFileSync(join(cacheDir, 'admin-token'), `${adminToken}\n`);
    const env = variablesOf({ 'cache-dir': cacheDir });
    const run = (...args) => runCommand([...args, '--url', node.url], { env });
    expect(await run('warm', EPISODE)).toMatchObject({ status: 0 });
    expect(await run('purge', '/')).toMatchObject({ status: 0 });
    expect(await node.metric('weir_cache_objects', { tier: 'disk' })).toBe(0);
    expect(await run('status')).toMatchObject({ status: 0, stdout: expect.stringContaining(node.url) });
  });
});
