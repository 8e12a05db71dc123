import { execFile } from 'node:child_process';
import { randomBytes, X509Certificate } from 'node:crypto';
import { once } from 'node:events';
import { copyFileSync, readFileSync, writeFileSync } from 'node:fs';
import { constants } from 'node:http2';
import { get as httpsGet } from 'node:https';
import { connect } from 'node:net';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { gunzipSync } from 'node:zlib';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { plainClip } from './support/clips.js';
import { ask, makeAuthority, open, startSecureWeir } from './support/tls.js';
import { startWebOrigin } from './support/web-origin.js';
import { get, MAIN, scratch } from './support/weir.js';

const library = scratch();
const logFile = join(scratch(), 'access.log');
const authority = makeAuthority();
const LARGE = randomBytes(3_000_000);
const HEAD = { ':method': 'HEAD' };
let origin: Awaited<ReturnType<typeof startWebOrigin>>;
let weir: Awaited<ReturnType<typeof startSecureWeir>>;

beforeAll(async () => {
  await plainClip(library, 'clip.mp4');
  writeFileSync(join(library, 'large.bin'), LARGE);
  origin = await startWebOrigin(library);
  const args = ['--access-log', logFile, '--memory-size', '0'];
  weir = await startSecureWeir(origin.url, authority, { args });
});

afterAll(async () => {
  await weir.stop('SIGKILL');
  origin.stop();
});

function session(options = {}) {
  const opened = weir.newSession(options);
  onTestFinished(() => opened.destroy());
  return opened;
}

function meddle(how) {
  origin.meddle = how;
  onTestFinished(() => {
    origin.meddle = undefined;
  });
}

function logged(id: string) {
  const lines = () => readFileSync(logFile, 'utf8').split('\n');
  return expect.poll(() => JSON.parse(lines().find((line) => line.includes(`"id":"${id}"`)) ?? '{}'));
}

async function inHttp1(path: string) {
  const options = { ca: authority.pem, agent: false, ALPNProtocols: ['http/1.1'] };
  const [response] = await once(httpsGet(weir.url + path, options), 'response');
  const certificate = response.socket.getPeerX509Certificate();
  return { version: response.httpVersion, certificate, body: Buffer.concat(await response.toArray()) };
}

async function run(...args: string[]): Promise<string> {
  const env = { ...process.env, NODE_EXTRA_CA_CERTS: undefined };
  const ended = promisify(execFile)(process.execPath, [MAIN, ...args], { env });
  const { stdout, stderr } = await ended.catch((failure) => failure);
  return stdout + stderr;
}

test('one port speaks HTTP/2 and HTTP/1.1, and tells plain HTTP what is wrong', async () => {
  expect(weir.consoleUrl).toMatch(/^https:\/\/127\.0\.0\.1:\d+\/#token=/);
  const before = await weir.metric('weir_sent_bytes_total');
  const [two, one] = [await weir.ask('/raw/large.bin'), await inHttp1('/raw/large.bin')];
  expect([two.body.equals(LARGE), one.version, one.body.equals(LARGE)]).toEqual([true, '1.1', true]);
  expect(((await weir.metric('weir_sent_bytes_total')) - before) / LARGE.length).toBeCloseTo(2, 1);
  expect((await get(weir.url.replace('https', 'http'))).problem).toMatchObject({
    status: 400,
    detail: expect.stringContaining('https://'),
  });
});

test('a segment is streamed when cold, and then comes by the fast path, by range and by condition', async () => {
  const path = `${await weir.folder('clip.mp4', '240p')}3.m4s`;
  const cold = await weir.ask(path, { 'x-request-id': 'cold' });
  expect([cold.detail, cold.headers['content-length']]).toEqual(['transcode', undefined]);
  const bytes = cold.body.length;
  await logged('cold').toMatchObject({ status: 200, bytes, completed: true, address: '127.0.0.1' });
  await expect.poll(async () => (await weir.ask(path, HEAD)).detail).toBe('disk');
  const fast = await weir.metric('weir_requests_total', '"fast"');
  const hit = await weir.ask(path, { 'x-request-id': 'hit' });
  expect([hit.body, await weir.metric('weir_requests_total', '"fast"')]).toEqual([cold.body, fast + 1]);
  await logged('hit').toMatchObject({ status: 200, bytes, completed: true, detail: 'disk' });
  const head = await weir.ask(path, { ...HEAD, 'x-request-id': 'head' });
  expect([head.headers['content-length'], head.body.length]).toEqual([String(bytes), 0]);
  await logged('head').toMatchObject({ status: 200, bytes: 0, completed: true });
  const part = await weir.ask(path, { range: 'bytes=10-99' });
  expect([part.status, part.body]).toEqual([206, cold.body.subarray(10, 100)]);
  expect((await weir.ask(path, { 'if-none-match': hit.headers.etag })).status).toBe(304);
});

test('manifests are compressed, and redirects, pages and errors are as in HTTP/1.1', async () => {
  const path = '/v/clip.mp4/manifest.mpd';
  const packed = await weir.ask(path, { 'accept-encoding': 'gzip' });
  expect(gunzipSync(packed.body)).toEqual((await inHttp1(path)).body);
  const { location } = (await weir.ask(`/go${path}`)).headers;
  expect(new URL(location, `${weir.url}/go${path}`).href).toBe(weir.url + path);
  expect((await weir.ask('/')).body).toEqual((await inHttp1('/')).body);
  const others = [weir.ask('/v/%ff'), weir.ask('/none'), weir.ask(path, { ':method': 'OPTIONS' })];
  const refused = weir.ask(path, { ':method': 'PUT' }, LARGE);
  expect((await Promise.all([...others, refused])).map(({ status }) => status)).toEqual([400, 404, 204, 405]);
});

test('a stream that is not read keeps its bytes while others pass, and the log has what it took', async () => {
  const folder = await weir.folder('clip.mp4', 'source');
  const paths = [0, 1, 2].map((index) => `${folder}${index}.m4s`);
  for (const path of paths) {
    await expect.poll(async () => (await weir.ask(path, HEAD)).detail).toBe('disk');
  }
  const whole = (await weir.ask(paths[0])).body;
  const narrow = session({ settings: { initialWindowSize: 0 } });
  await once(narrow, 'localSettings');
  const [kept, dropped] = [
    await open(narrow, paths[0]),
    await open(narrow, paths[0], { 'x-request-id': 'left' }),
  ];
  dropped.stream.close();
  await logged('left').toMatchObject({ status: 200, bytes: 0, completed: false });
  for (const path of [...paths, ...paths].reverse().filter((each) => each !== paths[0])) {
    await weir.ask(path);
  }
  narrow.settings({ initialWindowSize: 65_535 });
  expect(Buffer.concat(await kept.stream.toArray())).toEqual(whole);
});

test('a stream that is reset takes its job along, and leaves the session open', async () => {
  const path = `${await weir.folder('clip.mp4', '240p')}0.m4s`;
  await expect.poll(() => weir.metric('weir_active_jobs')).toBe(0);
  const cancelled = await weir.metric('weir_jobs_total', 'cancelled');
  const [worker] = weir.workers();
  process.kill(worker, 'SIGSTOP');
  const viewer = session();
  const stream = viewer.request({ ':path': path, 'x-request-id': 'reset' });
  await expect.poll(() => weir.metric('weir_active_jobs')).toBeGreaterThan(0);
  stream.close(constants.NGHTTP2_CANCEL);
  await logged('reset').toMatchObject({ status: 499, bytes: 0, completed: false });
  process.kill(worker, 'SIGCONT');
  await expect.poll(() => weir.metric('weir_jobs_total', 'cancelled')).toBeGreaterThan(cancelled);
  expect((await ask(viewer, '/healthz')).status).toBe(200);
});

test('a response of unknown length that breaks off is reset with an error', async () => {
  meddle(({ response }) => response.writeHead(200).write('half') || true);
  const { stream } = await open(
    session(),
    '/raw/breaks',
    { ':method': 'POST', 'x-request-id': 'broken' },
    '',
  );
  origin.requests.at(-1).response.destroy();
  await expect(stream.toArray()).rejects.toThrow('NGHTTP2_INTERNAL_ERROR');
  await logged('broken').toMatchObject({ status: 200, bytes: 4, completed: false });
});

test('/raw passes on uploads and fields, but not what belongs to one connection', async () => {
  meddle(async (exchange) => {
    exchange.body = Buffer.concat(await exchange.request.toArray());
    exchange.status = 200;
    exchange.headers = {
      'content-language': ['en', 'fr'],
      'set-cookie': ['a=1', 'b=2'],
      'http2-settings': 'x',
      'keep-alive': 'timeout=5',
    };
  });
  for (const fields of [{ ':method': 'DELETE' }, { ':method': 'PUT', 'content-length': LARGE.length }]) {
    const { body, headers } = await weir.ask('/raw/echo', { ...fields, te: 'trailers', 'x-own': '1' }, LARGE);
    expect(body.equals(LARGE)).toBe(true);
    expect(headers).toMatchObject({ 'content-language': 'en, fr', 'set-cookie': ['a=1', 'b=2'] });
    const sent = origin.requests.at(-1).request.headers;
    expect([sent.host, sent['x-own'], sent.te]).toEqual([origin.host, '1', undefined]);
  }
});

test('an upload that is cut off does not reach the origin as a whole one', async () => {
  let outcome: string | undefined;
  meddle(async ({ request }) => {
    outcome = 'begun';
    outcome = await request.toArray().then(
      () => 'whole',
      () => 'cut off',
    );
  });
  const upload = session().request({ ':path': '/raw/upload', ':method': 'PUT', expect: '100-continue' });
  await once(upload, 'continue');
  upload.on('error', () => {}).write('half');
  await expect.poll(() => outcome).toBe('begun');
  upload.destroy(new Error('gone'));
  await expect.poll(() => outcome).not.toBe('begun');
  expect(outcome).toBe('cut off');
});

test('SIGHUP brings in a new certificate, but not a bad one, and commands find the node by its folder', async () => {
  const serial = async () => (await inHttp1('/healthz')).certificate.serialNumber;
  const [first, next] = [await serial(), authority.issue({ names: 'IP:127.0.0.1,DNS:next.example' })];
  const earlier = session();
  await ask(earlier, '/healthz');
  copyFileSync(next.cert, weir.pair.cert);
  process.kill(weir.pid, 'SIGHUP');
  await expect.poll(() => weir.output.stderr).toMatch(/does not belong to.*the old one stays/);
  expect(await serial()).toBe(first);
  copyFileSync(next.key, weir.pair.key);
  process.kill(weir.pid, 'SIGHUP');
  await expect.poll(() => weir.output.stderr).toContain('The certificate was read again');
  expect(await serial()).toBe(new X509Certificate(readFileSync(next.cert)).serialNumber);
  expect((await ask(earlier, '/healthz')).status).toBe(200);

  const token = weir.consoleUrl.split('=')[1];
  const remote = ['status', '--url', weir.url, '--admin-token', token, '--cache-dir', scratch()];
  const [byFolder, trusting, doubting] = await Promise.all([
    run('purge', 'clip.mp4', '--cache-dir', weir.cacheDir),
    run(...remote, '--tls-ca', authority.file),
    run(...remote),
  ]);
  expect(byFolder).toContain('Purged');
  expect(trusting).toContain(`at ${weir.url}/`);
  expect(doubting).toContain('has a certificate that is not trusted');
});

test('a stop sends GOAWAY, finishes the responses under way, and waits for no idle client', async () => {
  const [reading, idle] = [session(), session()];
  const silent = connect(Number(new URL(weir.url).port), '127.0.0.1').on('error', () => {});
  await Promise.all([once(silent, 'connect'), ask(idle, '/healthz')]);
  const { stream } = await open(reading, '/raw/large.bin');
  const stopped = weir.stop();
  const goAways = await Promise.all([once(reading, 'goaway'), once(idle, 'goaway')]);
  expect(goAways.map(([code]) => code)).toEqual([0, 0]);
  expect(Buffer.concat(await stream.toArray()).equals(LARGE)).toBe(true);
  expect(await stopped).toBe(0);
});
