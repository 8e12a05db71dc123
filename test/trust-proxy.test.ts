import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { request } from 'node:http';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { makeClip } from './support/clips.js';
import { until } from './support/cluster.js';
import { openStream } from './support/hls.js';
import { get, make, ONE_WORKER, scratch, startWeir } from './support/weir.js';

const library = scratch();
const logFile = join(scratch(), 'access.log');
const PROXY = '127.0.0.1';
let weir;
let segment;
let requests = 0;

beforeAll(async () => {
  const picture = ['-f', 'lavfi', '-i', 'color=s=1280x720:r=10:d=2'];
  const piece = await makeClip(scratch(), 'piece.mp4', picture, ['-c:v', 'mpeg4', '-g', '20']);
  await makeClip(library, 'film.mp4', ['-stream_loop', '429', '-i', piece, '-c', 'copy']);
  const args = ['--trust-proxy', `${PROXY}, 10.0.0.0/8,fd00::/8`, '--access-log', logFile];
  weir = await startWeir(library, { args: [...args, '--revalidate', '1h'], env: ONE_WORKER });
  segment = (await openStream(weir.master('film.mp4'))).named('240p').segments.at(-1).url;
  await make(segment);
});
afterAll(() => weir.stop('SIGKILL'));

async function loggedAddress(url, headers, localAddress = PROXY) {
  const id = `request-${++requests}`;
  const options = { localAddress, headers: { ...headers, 'x-request-id': id } };
  const [response] = await once(request(url, options).end(), 'response');
  await once(response.resume(), 'end');
  const line = () => new RegExp(`^.*"${id}".*\n`, 'm').exec(readFileSync(logFile, 'utf8'))?.[0];
  await until(line);
  return JSON.parse(line()).address;
}

const listed = (hops) => ({ 'x-forwarded-for': hops });

test.each([
  [{}, PROXY],
  [listed('192.0.2.1'), '192.0.2.1'],
  [listed('192.0.2.66, 192.0.2.1:4711, 10.1.2.3,fd00::1'), '192.0.2.1'],
  [listed(['192.0.2.66', '192.0.2.1']), '192.0.2.1'],
  [listed('::FFFF:c000:201, ::ffff:10.0.0.1'), '192.0.2.1'],
  [listed('[2001:DB8:0::1]:443'), '2001:db8::1'],
  [listed('10.0.0.1, 10.0.0.2'), '10.0.0.1'],
  [listed('192.0.2.66, unknown, 10.0.0.2'), '10.0.0.2'],
  [listed('192.0.2.66, 192.0.2.256'), PROXY],
  [{ forwarded: 'for=192.0.2.66, proto=https;For="[2001:db8::1]:_port", for=10.0.0.1' }, '2001:db8::1'],
  [{ forwarded: 'for="192.0.2.66, for=192.0.2.1' }, '192.0.2.1'],
  [{ forwarded: 'for=192.0.2.1;host="a\\",for=192.0.2.66;b"' }, '192.0.2.1'],
  [{ forwarded: 'for=192.0.2.1;for=192.0.2.66' }, PROXY],
  [{ forwarded: 'for=192.0.2.66, for=_hidden' }, PROXY],
  [{ forwarded: 'for="192.0.2.1:80"', ...listed('192.0.2.1') }, '192.0.2.1'],
  [{ forwarded: 'for=192.0.2.66', ...listed('192.0.2.1') }, PROXY],
  [{ forwarded: 'for=unknown', ...listed('192.0.2.66') }, PROXY],
])('%j from a trusted proxy is logged as %s', async (headers, address) => {
  const urls = [segment, `${weir.url}/healthz`];
  expect(await Promise.all(urls.map((url) => loggedAddress(url, headers)))).toEqual([address, address]);
});

test('a client that is not trusted is not believed', async () => {
  expect(await loggedAddress(segment, listed('192.0.2.66'), '127.0.0.2')).toBe('127.0.0.2');
});

test('a viewer is one viewer whatever its port and the proxies on its way', async () => {
  const before = await weir.metric('weir_viewers_admitted_total');
  for (const hops of ['192.0.2.7:1000', '192.0.2.7:1001, 10.0.0.1', '192.0.2.7, 10.0.0.2', '192.0.2.8']) {
    await get(segment, { headers: listed(hops) });
  }
  expect(await weir.metric('weir_viewers_admitted_total')).toBe(before + 2);
});

test('no link follows a forwarded host', async () => {
  const headers = { 'x-forwarded-host': 'forged.example', forwarded: 'host=forged.example;proto=https' };
  const redirect = await get(`${weir.url}/go/v/film.mp4/master.m3u8`, { headers, redirect: 'manual' });
  expect(redirect.headers.get('location')).toBe('./../../../v/film.mp4/master.m3u8');
  for (const path of ['v/film.mp4/master.m3u8', 'v/film.mp4/manifest.mpd', 'watch/film.mp4']) {
    const { status, body } = await get(`${weir.url}/${path}`, { headers });
    expect([status, body.includes('forged')]).toEqual([200, false]);
  }
});

test('a client that fills the node through a proxy does not keep the next client out', async () => {
  const { segments } = (await openStream(weir.master('film.mp4'))).named('240p');
  const decided = async () =>
    (await weir.metric('weir_viewers_admitted_total')) + (await weir.metric('weir_blocked_total'));
  const before = await decided();
  process.kill(weir.workers()[0], 'SIGSTOP');
  for (let index = 0; index < 20; index++) {
    get(segments[21 * (index + 1)].url, { headers: listed(`2001:db8::${index}`) }).catch(() => {});
  }
  await until(async () => (await decided()) === before + 20);
  const status = async (hops) => (await get(weir.master('film.mp4'), { headers: listed(hops) })).status;
  await expect.poll(() => status('192.0.2.66, 2001:db8::ffff')).toBe(503);
  expect(await status('192.0.2.9')).toBe(200);
});

test('a block that is not one stops the start', async () => {
  await expect(startWeir(library, { args: ['--trust-proxy', '10.0.0.0/33'] })).rejects.toThrow(
    /--trust-proxy must be addresses or blocks/,
  );
});
