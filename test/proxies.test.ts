import { once } from 'node:events';
import { linkSync, mkdirSync, readFileSync } from 'node:fs';
import { connect } from 'node:net';
import { join } from 'node:path';
import { afterAll, beforeAll, beforeEach, describe, expect, test } from 'vitest';
import { KEY, tokenFor } from './support/cdn.js';
import { makeClip } from './support/clips.js';
import { until } from './support/cluster.js';
import { play } from './support/deploy/play.js';
import { PROXIES } from './support/deploy/proxies.js';
import { ask, open, startTap } from './support/deploy/tap.js';
import { openStream } from './support/hls.js';
import { encodePath, ONE_WORKER, scratch, startWeir } from './support/weir.js';

const EXPIRES = 4_000_000_000;
const ODD_NAME = "100% #1?; a+b & 'é' %2F [x].mp4";
const library = scratch();
const logFile = join(scratch(), 'access.log');
let film;
let signed;
let windowed;
let copies = 0;

beforeAll(async () => {
  const inputs = ['testsrc2=s=320x180:r=10:d=4,noise=alls=30:allf=t', 'sine=d=4'].flatMap((input) => [
    '-f',
    'lavfi',
    '-i',
    input,
  ]);
  film = await makeClip(library, 'film.mp4', inputs, ['-c:v', 'mpeg4', '-g', '20']);
  mkdirSync(join(library, 'api'));
  linkSync(film, join(library, 'api', ODD_NAME));
  const args = ['--signing-key', KEY, '--trust-proxy', '127.0.0.1', '--access-log', logFile];
  [signed, windowed] = await Promise.all([
    startWeir(library, { args, env: ONE_WORKER }),
    startWeir(library, { args: ['--signing-key', KEY, '--cdn-window', '1h'], env: ONE_WORKER }),
  ]);
});
afterAll(() => Promise.all([signed.stop(), windowed.stop()]));

const prefixFor = (path) => `/s/${tokenFor(path, EXPIRES)}`;

/** The path of a segment that nobody has asked for. */
async function coldSegment(weir) {
  const name = `copy-${++copies}.mp4`;
  linkSync(film, join(library, name));
  const { variants } = await openStream(`${weir.url}${prefixFor(name)}/v/${name}/master.m3u8`);
  return new URL(variants[0].segments.at(-1).url).pathname;
}

function gate() {
  const gate = {};
  gate.opened = new Promise((resolve) => {
    gate.open = resolve;
  });
  return gate;
}

describe.each(Object.keys(PROXIES))('%s with its shipped file', (name) => {
  const master = `${prefixFor('film.mp4')}/v/film.mp4/master.m3u8`;
  let tap;
  let proxy;
  const through = (path, options = {}) => ask(proxy.url, path, options);

  beforeAll(async () => {
    tap = await startTap();
    proxy = await PROXIES[name](tap.port);
  });
  beforeEach(() => void Object.assign(tap, { target: signed.url, meddle: undefined, requests: [] }));
  afterAll(() => {
    tap.stop();
    return proxy.stop();
  });

  test('plays a signed title with an odd name, and refuses it unsigned', async () => {
    const path = `/v/api/${encodePath(ODD_NAME)}/master.m3u8`;
    expect(await play(proxy.url + prefixFor(`api/${ODD_NAME}`) + path)).toEqual([40]);
    expect((await through(path)).status).toBe(403);
  });

  test('serves the player page, its script and preflights', async () => {
    expect((await through(`${prefixFor('film.mp4')}/watch/film.mp4`)).status).toBe(200);
    expect((await through('/assets/watch.js')).status).toBe(200);
    expect((await through(master, { method: 'OPTIONS' })).status).toBe(204);
  });

  test('passes paths untouched, on a connection that it keeps', async () => {
    const paths = [
      '/v/a%2Fb/%2e/x',
      '/v/a//b/../c',
      '/s/1~end=2.5.x/v/a/e~0-9/a0/0.m4s',
      '/v/%c3%A9+%25;a=1/0.m4s?b=%2f&a',
      '/healthz',
    ];
    for (const path of [...paths, ...paths]) {
      await through(path);
    }
    expect(tap.requests.map(({ url }) => url)).toEqual([...paths, ...paths]);
    expect(new Set(tap.requests.map(({ port }) => port)).size).toBeLessThanOrEqual(paths.length);
  });

  test('keeps the console, the API, the metrics, the peer routes and writes from the public', async () => {
    const closed = [
      '/',
      '/metrics',
      '/api/status',
      '/peer/1/hello',
      '/%6detrics',
      '/s/x/metrics',
      '/s/x/api/status',
      '/s//metrics',
      '/metrics?/v/',
      '/peer/..%2fv/x',
    ];
    for (const path of closed) {
      expect([path, (await through(path)).status]).toEqual([path, 404]);
    }
    expect((await through('/raw/film.mp4', { method: 'DELETE' })).status).toBe(405);
    expect(tap.requests).toEqual([]);
  });

  test("gives Weir the client's address, whatever the client claims", async () => {
    const headers = { 'x-forwarded-for': '192.0.2.66', forwarded: 'for=192.0.2.67', 'user-agent': name };
    await through(master, { headers, localAddress: '127.0.0.2' });
    const line = () => new RegExp(`^.*"agent":"${name}".*\n`, 'm').exec(readFileSync(logFile, 'utf8'))?.[0];
    await until(line);
    expect(JSON.parse(line()).address).toBe('127.0.0.2');
  });

  test('sends a cold segment on before it is whole', async () => {
    const [path, end] = [await coldSegment(signed), gate()];
    tap.meddle = async function* (chunks) {
      yield* chunks;
      await end.opened;
    };
    const response = await open(proxy.url, path);
    await once(response, 'readable');
    expect(response.headers).toMatchObject({
      'transfer-encoding': 'chunked',
      'cache-status': expect.stringContaining('transcode'),
    });
    end.open();
    expect(Buffer.concat(await response.toArray()).equals((await ask(signed.url, path)).body)).toBe(true);
  });

  test('answers ranges of a cold segment and of a file', async () => {
    for (const path of [await coldSegment(signed), `${prefixFor('film.mp4')}/raw/film.mp4`]) {
      const { status, body } = await through(path, { headers: { range: 'bytes=100-199' } });
      expect([status, body]).toEqual([206, (await ask(signed.url, path)).body.subarray(100, 200)]);
    }
  });

  test('sends a download on from its first bytes, answers its ranges, and keeps none of it', async () => {
    const title = `copy-${++copies}.mp4`;
    linkSync(film, join(library, title));
    const [path, rest] = [`${prefixFor(title)}/v/${title}/video.mp4`, gate()];
    tap.meddle = async function* (chunks) {
      for await (const chunk of chunks) {
        yield chunk.subarray(0, 8);
        await rest.opened;
        yield chunk.subarray(8);
      }
    };
    const response = await open(proxy.url, path, { headers: { prefer: 'wait=0' } });
    await once(response, 'readable');
    rest.open();
    const body = Buffer.concat(await response.toArray());
    tap.meddle = undefined;
    expect(body.equals((await ask(signed.url, path)).body)).toBe(true);
    const part = await through(path, { headers: { range: 'bytes=9000-9099' } });
    expect([part.status, part.body, tap.requests.length]).toEqual([206, body.subarray(9000, 9100), 2]);
    expect((await through(`/v/${title}/video.mp4`)).status).toBe(403);
  });

  test('keeps no private segment and no manifest', async () => {
    const segment = await coldSegment(signed);
    for (const [weir, path] of [
      [signed, segment],
      [windowed, master],
    ]) {
      tap.target = weir.url;
      expect([(await through(path)).status, (await through(path)).status]).toEqual([200, 200]);
    }
    expect(tap.requests).toHaveLength(4);
  });

  if (name !== 'Caddy') {
    test('asks once for a shared segment that many want at once, with cookies, CMCD and an open range', async () => {
      const [path, head] = [await coldSegment(windowed), gate()];
      tap.target = windowed.url;
      tap.meddle = async function* (chunks) {
        await head.opened;
        yield* chunks;
      };
      const viewers = Array.from({ length: 8 }, (_, index) =>
        through(`${path}?CMCD=sid%3D%22${index}%22`, {
          headers: { cookie: `id=${index}`, range: 'bytes=0-' },
        }),
      );
      // A request that was sent after theirs has been answered.
      await until(() => tap.requests.length > 0);
      await through('/metrics', { agent: false });
      head.open();
      const replies = await Promise.all(viewers);
      const { body } = await ask(windowed.url, path);
      expect(replies.map((reply) => reply.body.equals(body))).toEqual(Array(8).fill(true));
      expect((await through(path)).headers['x-cache']).toBe('HIT');
      expect(tap.requests).toHaveLength(1);
    });

    test("keeps a clip's segment under a limited token, and gives it to no other token", async () => {
      const own = tokenFor('film.mp4', `${EXPIRES}~start=0.5~end=1.5~max_height=180`);
      const { variants } = await openStream(`${windowed.url}/s/${own}/v/film.mp4/master.m3u8`);
      const path = new URL(variants[0].segments[0].url).pathname;
      tap.target = windowed.url;
      await through(path);
      expect((await through(path)).headers['x-cache']).toBe('HIT');
      const earlier = tokenFor('film.mp4', `shared.${EXPIRES}~end=0.5`);
      expect((await through(path.replace(/shared\.[^/]+/, earlier))).status).toBe(403);
    });

    // Caddy 2.6 fails this, as docs/reference/deployment.md says.
    test('breaks off a segment that Weir breaks off, and does not keep it', async () => {
      const [path, cut] = [await coldSegment(windowed), gate()];
      tap.target = windowed.url;
      tap.meddle = async function* (chunks) {
        yield* chunks;
        await cut.opened;
        throw new Error('The job failed');
      };
      const response = await open(proxy.url, path);
      cut.open();
      await expect(response.toArray()).rejects.toThrow('aborted');
      tap.meddle = undefined;
      expect((await through(path)).status).toBe(200);
      expect(tap.requests).toHaveLength(2);
    });
  }

  if (name === 'Varnish') {
    test('lets no second request ride on a download that it pipes', async () => {
      const socket = connect(Number(new URL(proxy.url).port), '127.0.0.1');
      socket.write('HEAD /raw/film.mp4 HTTP/1.1\r\nHost: a\r\nConnection: keep-alive\r\n\r\n');
      await socket.toArray();
      expect(tap.requests.map(({ headers }) => headers.connection)).toEqual(['close']);
    });
  }

  test('logs requests without their tokens, failed ones too', async () => {
    await through(master.replace('/v/', '/go/v/'), {
      headers: { referer: `https://video.example.com${master}` },
    });
    tap.meddle = () => {
      throw new Error('Weir has died');
    };
    expect((await through(`${master}?failed`, { method: 'OPTIONS' })).status).toBeGreaterThan(500);
    await expect.poll(proxy.log).toContain('/v/film.mp4/master.m3u8?failed');
    expect(await proxy.log()).not.toContain(`${EXPIRES}.`);
  });
});
