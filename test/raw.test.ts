import { randomBytes } from 'node:crypto';
import { mkdirSync, writeFileSync } from 'node:fs';
import { request } from 'node:http';
import { join } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { afterAll, beforeAll, beforeEach, describe, expect, onTestFinished, test } from 'vitest';
import { ffmpeg, plainClip } from './support/clips.js';
import { startNode } from './support/cluster.js';
import { numbersOf } from './support/judge.js';
import { dropValidators, ignoreRange, startWebOrigin } from './support/web-origin.js';
import { scratch, startWeir } from './support/weir.js';

const library = scratch();
const LARGE = randomBytes(9_000_000);
let origin;
let weir;
let files = 0;

beforeAll(async () => {
  origin = await startWebOrigin(library);
  weir = await startWeir(origin.url);
});
beforeEach(() => {
  origin.meddle = undefined;
  origin.requests.length = 0;
});
afterAll(async () => {
  origin.stop();
  await weir.stop();
});

/** Not fetch, which adds cache directives of its own to conditional requests. */
function ask(name, headers = {}, method = 'GET', server = weir) {
  return new Promise((resolve, reject) => {
    const onResponse = (response) =>
      buffer(response).then(
        (body) =>
          resolve({
            status: response.statusCode,
            headers: response.headers,
            body,
            text: body.toString(),
            how: response.headers['cache-status'],
          }),
        reject,
      );
    request(`${server.url}/raw/${name}`, { method, headers }, onResponse).on('error', reject).end();
  });
}

/** A new file, which the origin serves with some headers. */
function publish(headers = {}, content = 'first') {
  const name = `file${files++}.bin`;
  writeFileSync(join(library, name), content);
  origin.meddle = (exchange) => void Object.assign(exchange.headers, headers);
  return name;
}

test('a fresh response is a hit, with its age and the headers that the origin gave', async () => {
  const name = publish({
    'cache-control': 'max-age=1000',
    age: '100',
    'x-own': 'kept',
    connection: 'x-hop',
    'x-hop': 'dropped',
  });
  expect((await ask(name)).how).toBe('Weir; fwd=uri-miss; fwd-status=200; detail=origin');
  const { how, headers, text } = await ask(name);
  expect(how).toMatch(/^Weir; hit; ttl=[89]\d\d; detail=memory$/);
  expect(Number(headers.age)).toBeGreaterThanOrEqual(100);
  expect([text, headers['x-own'], headers['x-hop']]).toEqual(['first', 'kept', undefined]);
  expect((await ask(name, { 'if-none-match': headers.etag })).status).toBe(304);
  expect((await ask(name, { 'if-modified-since': headers['last-modified'] })).status).toBe(304);
  expect((await ask(name, {}, 'HEAD')).headers['content-length']).toBe('5');
  expect(origin.requests).toHaveLength(1);
  expect((await ask(`${name}?other`)).how).toContain('uri-miss');
});

test('a stale response is validated, and takes on the new headers or the new body', async () => {
  const name = publish({ 'cache-control': 'max-age=0' });
  await ask(name);
  expect(await ask(name)).toMatchObject({
    text: 'first',
    how: 'Weir; fwd=stale; fwd-status=304; detail=memory',
  });
  writeFileSync(join(library, name), 'second');
  expect((await ask(name)).text).toBe('second');
  origin.meddle = ({ headers }) => void Object.assign(headers, { 'cache-control': 'max-age=1000' });
  await ask(name);
  expect((await ask(name)).how).toContain('hit');
  expect((await ask(name, { 'cache-control': 'no-cache' })).how).toContain('fwd=request');
});

test.each([
  ['private', { 'cache-control': 'max-age=1000, Private' }, {}],
  ['no-store', { 'cache-control': 'max-age=1000, no-store' }, {}],
  ['Vary: *', { 'cache-control': 'max-age=1000', vary: '*' }, {}],
  ['a cookie being set', { 'cache-control': 'max-age=1000', 'set-cookie': 'id=1' }, {}],
  ["no stated freshness for a client's cookie", {}, { cookie: 'session=1' }],
  ["a client's credentials", { 'cache-control': 'max-age=1000' }, { authorization: 'Basic eDp5' }],
])('a response with %s is not kept, small or large', async (_, responseHeaders, requestHeaders) => {
  for (const content of [Buffer.from('small'), LARGE]) {
    const name = publish(responseHeaders, content);
    const held = await weir.metric('weir_cache_objects');
    expect((await ask(name, requestHeaders)).body.equals(content)).toBe(true);
    expect(await weir.metric('weir_cache_objects')).toBe(held);
    expect((await ask(name)).how).toContain('uri-miss');
  }
});

const FAR = 'Fri, 01 Jan 2100 00:00:00 GMT';
const LONG = { 'cache-control': 'max-age=1000' };
const inYears = (years) => String(new Date().getUTCFullYear() + years).slice(2);

test.each([
  [{ ...LONG, age: '0, 7200' }, 1],
  [{ ...LONG, age: ['0', '7200'] }, 1],
  [{ ...LONG, age: '7200, 0' }, 2],
  [{ ...LONG, age: '7200.0' }, 1],
  [{ ...LONG, age: '-7200' }, 1],
  [{ ...LONG, age: '2147483649' }, 2],
  [{ expires: `Thursday, 18-Aug-${inYears(49)} 02:01:18 GMT` }, 1],
  [{ expires: `Thursday, 18-Aug-${inYears(52)} 02:01:18 GMT` }, 2],
  [{ expires: 'Sun Aug  8 02:01:18 2100' }, 1],
  [{ expires: 'FRI, 01 JAN 2100 00:00:00 gmt' }, 1],
  [{ expires: 'Fri, 01-Jan-2100 00:00:00 GMT' }, 2],
  [{ expires: `Fri, 01 Jan ${inYears(5)} 00:00:00 GMT` }, 2],
  [{ expires: 'Wed, 31 Feb 2100 00:00:00 GMT' }, 2],
  [{ 'cdn-cache-control': 'other, max-age=1000;a=b', 'cache-control': 'no-store', expires: '0' }, 1],
  [{ 'cdn-cache-control': 'max-age=99999999999', age: '100' }, 1],
  [{ 'cdn-cache-control': 'max-age=1000', age: '7200' }, 2],
  [{ 'cdn-cache-control': 'max-age=0', ...LONG }, 2],
  [{ 'cdn-cache-control': 'must-revalidate', expires: FAR, age: '100' }, 2],
  [{ 'cdn-cache-control': 'private', ...LONG }, 2],
  [{ 'cdn-cache-control': 'no-cache', ...LONG }, 2],
  [{ 'cdn-cache-control': 'no-store, max-age="1000"', ...LONG }, 2],
  [{ 'cdn-cache-control': '', ...LONG }, 1],
  [{ 'cdn-cache-control': 'max-age=1000, &&&', 'cache-control': 'no-store' }, 2],
  [{ 'cdn-cache-control': 'max-age="1000"', 'cache-control': 'no-store' }, 2],
])('two requests for a response with %j cost the origin %i', async (headers, requests) => {
  const name = publish(headers);
  await ask(name);
  const second = await ask(name);
  expect([second.text, origin.requests.length]).toEqual(['first', requests]);
  expect(second.headers['cdn-cache-control']).toBe(headers['cdn-cache-control']);
});

test('each variant is kept for the requests that match it', async () => {
  const name = publish();
  origin.meddle = (exchange) => {
    Object.assign(exchange.headers, { vary: 'Accept-Language', 'cache-control': 'max-age=1000' });
    exchange.body = Buffer.from(exchange.request.headers['accept-language'] ?? 'none');
  };
  const askIn = (language) => ask(name, language ? { 'accept-language': language } : {});
  const cold = [await askIn('de'), await askIn('fr'), await askIn()];
  const warm = [await askIn('de'), await askIn('fr'), await askIn()];
  expect([...cold, ...warm].map(({ text }) => text)).toEqual(['de', 'fr', 'none', 'de', 'fr', 'none']);
  expect(cold[1].how).toContain('vary-miss');
  expect(origin.requests).toHaveLength(3);
});

test('stale-while-revalidate answers at once, and the next request has the new body', async () => {
  const name = publish({ 'cache-control': 'max-age=0, stale-while-revalidate=1000' });
  await ask(name);
  writeFileSync(join(library, name), 'second');
  expect((await ask(name)).text).toBe('first');
  await expect.poll(async () => (await ask(name)).text).toBe('second');
});

test.each([
  ['max-age=0, stale-if-error=1000', 500, 200],
  ['max-age=0, stale-if-error=10', 503, 503],
  ['max-age=0', 500, 500],
  ['max-age=0', 503, 200],
  ['max-age=0', 'nothing', 200],
  ['max-age=0, must-revalidate', 'nothing', 504],
])(
  'a response 100 s old with "%s", when the origin answers %s, gives %i',
  async (control, failure, status) => {
    const name = publish({ 'cache-control': control, age: '100' });
    await ask(name);
    origin.meddle = (exchange) =>
      failure === 'nothing' ? exchange.response.destroy() : void Object.assign(exchange, { status: failure });
    expect((await ask(name)).status).toBe(status);
  },
);

describe.each([
  ['honours ranges', () => {}],
  ['ignores ranges', ignoreRange],
  ['has no validator', dropValidators],
])('from an origin that %s', (_, meddle) => {
  test.each([
    'bytes=0-0',
    'bytes=300000-5999999',
    'bytes=8999000-',
    'bytes=-70000',
    'bytes=9500000-',
    'bytes=0-1,5-6',
  ])('%s is answered alike cold and warm', async (range) => {
    const name = publish({}, LARGE);
    origin.meddle = (exchange) =>
      meddle(Object.assign(exchange, { headers: { ...exchange.headers, 'cache-control': 'max-age=1000' } }));
    const cold = await ask(name, { range });
    expect((await ask(name)).body.equals(LARGE)).toBe(true);
    origin.requests.length = 0;
    const warm = await ask(name, { range });
    expect(origin.requests).toEqual([]);
    const [, first = 0, last = LARGE.length] = /(\d+)-(\d+)/.exec(warm.headers['content-range']) ?? [];
    expect(warm.status).toBe(range.includes('9500000') ? 416 : range.includes(',') ? 200 : 206);
    expect([cold.status, cold.headers['content-range']]).toEqual([
      warm.status,
      warm.headers['content-range'],
    ]);
    expect(cold.body.equals(warm.body)).toBe(true);
    expect(warm.status === 416 || warm.body.equals(LARGE.subarray(Number(first), Number(last) + 1))).toBe(
      true,
    );
  });
});

test('a range of a large file fetches its blocks alone, and many clients share one fetch', async () => {
  const name = publish({ 'cache-control': 'max-age=1000' }, LARGE);
  await Promise.all(Array.from({ length: 30 }, () => ask(name, { range: 'bytes=5000000-5000099' })));
  expect(origin.requests.map(({ body }) => body.length)).toEqual([256 * 1024]);
  const whole = publish({ 'cache-control': 'max-age=1000' }, LARGE);
  const bodies = await Promise.all(Array.from({ length: 8 }, () => ask(whole)));
  expect(bodies.every(({ body }) => body.equals(LARGE))).toBe(true);
  expect(origin.requests).toHaveLength(2);
});

test('blocks of a file that changed are never joined to those of the old one', async () => {
  const name = publish({ 'cache-control': 'max-age=1000' }, LARGE);
  await ask(name, { range: 'bytes=0-99' });
  const changed = randomBytes(LARGE.length);
  writeFileSync(join(library, name), changed);
  expect((await ask(name, { range: 'bytes=0-999999' })).body.equals(changed.subarray(0, 1_000_000))).toBe(
    true,
  );
});

test('a file server that goes by dates alone cannot pin a file that was replaced by an older one', async () => {
  const name = publish();
  origin.meddle = (exchange) => {
    exchange.headers = { 'last-modified': 'Wed, 01 Jan 2020 00:00:00 GMT', age: '100' };
    exchange.status = exchange.request.headers['if-modified-since'] ? 304 : 200;
  };
  await ask(name);
  writeFileSync(join(library, name), 'second');
  expect((await ask(name)).text).toBe('second');
});

test.each(['101 Switching\r\nConnection: upgrade\r\nUpgrade: x', '099 Odd'])(
  'the status %j is a 502, not a hang',
  async (head) => {
    const name = publish();
    origin.meddle = ({ request: { socket } }) => socket.write(`HTTP/1.1 ${head}\r\n\r\n`) || true;
    expect((await ask(name)).status).toBe(502);
  },
);

test('a download whose file changes half-way breaks off, and the log says why', async () => {
  const name = publish({}, LARGE);
  origin.meddle = ({ start, headers }) =>
    void Object.assign(headers, { etag: start > 4e6 ? '"new"' : '"old"' });
  await expect(ask(name, { range: 'bytes=0-' })).rejects.toThrow('aborted');
  await expect.poll(() => weir.output.stderr).toContain('The file changed at the origin');
});

test('a write goes through and invalidates, unless Weir has credentials of its own', async () => {
  const name = publish({ 'cache-control': 'max-age=1000' });
  await ask(name);
  expect((await ask(name, {}, 'POST')).how).toContain('fwd=method');
  expect((await ask(name)).how).toContain('uri-miss');
  const trusted = await startWeir(origin.url.replace('//', '//user:password@'));
  onTestFinished(() => trusted.stop());
  expect((await ask(name, {}, 'DELETE', trusted)).status).toBe(405);
  expect(origin.requests.map((exchange) => exchange.request.method)).toEqual(['GET', 'POST', 'GET']);
});

test('a redirect within the library stays on Weir', async () => {
  origin.meddle = (exchange) =>
    void Object.assign(exchange, { status: 302, headers: { location: `${origin.url}/new/place.m3u8?a=1` } });
  const { status, headers } = await ask('old/deep/place.m3u8');
  expect([status, new URL(headers.location, `${weir.url}/raw/old/deep/place.m3u8`).href]).toEqual([
    302,
    `${weir.url}/raw/new/place.m3u8?a=1`,
  ]);
});

test('ready-made HLS and DASH play through, and a live playlist moves on', async () => {
  const clip = await plainClip(scratch(), 'clip.mp4');
  mkdirSync(join(library, 'ready'));
  await ffmpeg(
    '-i',
    clip,
    '-c',
    'copy',
    '-hls_time',
    '2',
    '-hls_list_size',
    '0',
    join(library, 'ready/index.m3u8'),
  );
  await ffmpeg('-i', clip, '-c', 'copy', '-seg_duration', '2', join(library, 'ready/index.mpd'));
  for (const manifest of ['index.m3u8', 'index.mpd']) {
    expect((await numbersOf('-i', `${weir.url}/raw/ready/${manifest}`)).numbers).toEqual([
      ...Array(175).keys(),
    ]);
  }
  // The playlist gains a segment each time that the origin is asked for it.
  let published = 0;
  origin.meddle = (exchange) => {
    if (exchange.request.url.endsWith('live.m3u8')) {
      const segments = Array.from(
        { length: Math.min(4, ++published) },
        (_, index) => `#EXTINF:1,\nindex${index}.ts`,
      );
      const lines = [
        '#EXTM3U',
        '#EXT-X-TARGETDURATION:1',
        ...segments,
        published >= 4 ? '#EXT-X-ENDLIST' : '',
      ];
      Object.assign(exchange, {
        status: 200,
        headers: { 'last-modified': new Date().toUTCString() },
        body: Buffer.from(lines.join('\n')),
      });
    }
  };
  expect(
    (await numbersOf('-live_start_index', '0', '-i', `${weir.url}/raw/ready/live.m3u8`)).numbers,
  ).toHaveLength(175);
});

test('from a folder, only media is served', async () => {
  writeFileSync(join(library, 'list.m3u8'), '#EXTM3U');
  for (const name of ['notes.txt', 'page.html', 'drawing.svg']) {
    writeFileSync(join(library, name), '<script>');
  }
  const local = await startWeir(library);
  onTestFinished(() => local.stop());
  const { headers, text } = await ask('list.m3u8', {}, 'GET', local);
  expect([text, headers['content-type']]).toEqual(['#EXTM3U', 'application/vnd.apple.mpegurl']);
  expect(
    (await ask('list.m3u8', { 'if-modified-since': headers['last-modified'] }, 'GET', local)).status,
  ).toBe(304);
  for (const name of ['notes.txt', 'page.html', 'drawing.svg']) {
    expect((await ask(name, {}, 'GET', local)).status).toBe(404);
  }
  expect((await ask('list.m3u8', {}, 'PUT', local)).status).toBe(405);
});

test('a 304 about another version does not freshen the stored one', async () => {
  const name = publish({ 'cache-control': 'no-cache', etag: '"first"' });
  await ask(name);
  writeFileSync(join(library, name), 'second');
  origin.meddle = ({ request, response, headers }) => {
    headers.etag = '"second"';
    return request.headers['if-none-match'] && response.writeHead(304, { etag: '"second"' }).end();
  };
  expect((await ask(name)).text).toBe('second');
});

test('conditions hold for a HEAD that is passed on', async () => {
  const name = publish({ etag: '"tag"' });
  const statusOf = async (headers) => (await ask(name, headers, 'HEAD')).status;
  expect([await statusOf({ 'if-match': '"other"' }), await statusOf({ 'if-none-match': '"tag"' })]).toEqual([
    412, 304,
  ]);
});

test('a signed response that states no max-age is not left fresh past its signature', async () => {
  const signed = await startNode('signed', {
    origin: origin.url,
    'signing-key': 'a-key-that-is-long-enough',
  });
  onTestFinished(() => signed.stop());
  const forCdns = ['cdn-cache-control', 'cloudflare-cdn-cache-control', 'surrogate-control'];
  const name = publish({
    expires: FAR,
    ...Object.fromEntries(forCdns.map((field) => [field, 'max-age=9999'])),
  });
  const [prefix] = (await signed.api('sign', { path: name, seconds: 600 })).url.match(/s\/[^/]+/);
  const response = await fetch(`${signed.url}/${prefix}/raw/${name}`);
  expect([await response.text(), response.headers.get('cache-control')]).toEqual([
    'first',
    'private, no-cache',
  ]);
  expect(forCdns.filter((field) => response.headers.has(field))).toEqual([]);
});
