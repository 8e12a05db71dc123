import { copyFileSync, linkSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { chirp, ffmpeg, makeClip, STEREO_AAC } from './support/clips.js';
import { openStream } from './support/hls.js';
import { dropValidators, ignoreRange, startWebOrigin } from './support/web-origin.js';
import { get, make, scratch, startWeir } from './support/weir.js';

const library = scratch();
const others = scratch();
const env = { WEIR_WORKERS: '1' };
/** What each remuxed segment of the film is, from a folder. */
const expected = [];

function grain(folder, name, seed, seconds = 24) {
  const picture = [
    '-f',
    'lavfi',
    '-i',
    `color=gray:s=320x180:d=${seconds},noise=alls=60:allf=t:all_seed=${seed}`,
  ];
  return makeClip(
    folder,
    name,
    picture,
    chirp({ seconds }),
    '-preset',
    'ultrafast',
    '-b:v',
    '2M',
    '-g',
    '50',
    STEREO_AAC,
  );
}

beforeAll(async () => {
  await grain(library, 'film.mp4', 1);
  await grain(others, 'other.mp4', 2);
  const weir = await startWeir(library, { env });
  for (const { url } of (await openStream(weir.master('film.mp4'))).variants[0].segments) {
    expected.push((await get(url)).body);
  }
  await weir.stop();
});

async function serve(meddle, { args = [], location = (url) => url, folder = library } = {}) {
  const origin = await startWebOrigin(folder);
  origin.meddle = meddle;
  const weir = await startWeir(location(origin.url), { args, env });
  onTestFinished(async () => {
    origin.stop();
    await weir.stop();
  });
  return { origin, weir };
}

async function expectRightBytes(weir, indexes = [7, 2, 11], path = 'film.mp4') {
  const { segments } = (await openStream(weir.master(path))).variants[0];
  for (const index of indexes) {
    expect((await get(segments[index].url)).body.equals(expected[index]), `segment ${index}`).toBe(true);
  }
}

/** Misbehaves the first time that each range is asked for, or every time. */
function firstTime(misbehave) {
  const seen = new Set();
  return (exchange) => {
    const id = `${exchange.request.url} ${exchange.request.headers.range}`;
    return !seen.has(id) && seen.add(id) && misbehave(exchange);
  };
}

const forBlocks = (misbehave) => (exchange) =>
  exchange.status === 206 && exchange.body.length > 100_000 && misbehave(exchange);
const answer =
  (status, headers = {}) =>
  (exchange) =>
    void Object.assign(exchange, { status, headers, body: Buffer.alloc(0) });
const chunked = ({ headers }) => void Object.assign(headers, { 'transfer-encoding': 'chunked' });

function wrongOffset(exchange) {
  const { file, body, headers, start } = exchange;
  const wrong = start > 0 ? start - 1 : 1;
  exchange.body = file.subarray(wrong, wrong + body.length);
  headers['content-range'] = `bytes ${wrong}-${wrong + exchange.body.length - 1}/${file.length}`;
}

function breakOff(share) {
  return ({ response, status, headers, body }) => {
    response.writeHead(status, { ...headers, 'content-length': body.length });
    response.write(body.subarray(0, body.length * share), () => response.destroy());
    return true;
  };
}

describe('the right bytes are served from an origin that', () => {
  let origin;
  let weir;
  let copies = 0;
  beforeAll(async () => {
    origin = await startWebOrigin(library);
    weir = await startWeir(origin.url, { env });
    return () => Promise.all([origin.stop(), weir.stop()]);
  });

  /** Under a name that the server has not met. */
  async function expectRightBytesDespite(meddle) {
    const path = `copy-${copies++}.mp4`;
    linkSync(join(library, 'film.mp4'), join(library, path));
    origin.meddle = meddle;
    const before = await weir.metric('weir_origin_bytes_total');
    await expectRightBytes(weir, undefined, path);
    expect(await weir.metric('weir_origin_bytes_total')).toBeGreaterThan(before + 1e6);
  }

  test.each([
    ['ignores Range', () => ignoreRange],
    [
      'ignores Range and gives no length or validator',
      () => (exchange) => void [ignoreRange, chunked, dropValidators].map((each) => each(exchange)),
    ],
    ['sends a chunked 206', () => chunked],
    ['has no validator', () => dropValidators],
    ['sometimes sends a wrong offset', () => firstTime(forBlocks(wrongOffset))],
    ['drops every large response half-way', () => forBlocks(breakOff(0.5))],
    ['sometimes drops the connection at once', () => firstTime(({ response }) => response.destroy())],
    ['sometimes says 429', () => firstTime(answer(429, { 'retry-after': '0' }))],
    ['sometimes says 503', () => firstTime(answer(503))],
    [
      'redirects within itself',
      () => (exchange) =>
        exchange.request.url.includes('?') || exchange.request.url === '/'
          ? false
          : answer(302, { location: '?signed' })(exchange),
    ],
  ])('%s', async (_, meddle) => {
    await expectRightBytesDespite(meddle());
  });

  test('stalls once', async () => {
    let stalls = 0;
    await expectRightBytesDespite(forBlocks(() => stalls++ === 0));
  });
});

describe('a clear error comes, after bounded tries, and nothing wrong is kept, from an origin that always', () => {
  test.concurrent.for([
    ['sends a wrong offset', wrongOffset, 502, /another range/],
    [
      'sends the whole file under a range',
      (exchange) => void Object.assign(exchange, { body: exchange.file }, chunked(exchange)),
      502,
      /not as long/,
    ],
    ['says 503', answer(503), 502, /answered 503/],
    ['says 429 and asks for an hour', answer(429, { 'retry-after': '3600' }), 502, /answered 429/],
    ['drops the connection', breakOff(0), 502, /broke off|could not be reached/],
    ['stalls', () => true, 504, /stalled/],
  ])('%s', async ([, misbehave, status, cause], { expect }) => {
    const origin = await startWebOrigin(library);
    const weir = await startWeir(origin.url, { env });
    try {
      const { segments } = (await openStream(weir.master('film.mp4'))).variants[0];
      origin.requests.length = 0;
      origin.meddle = forBlocks(misbehave);
      const { problem } = await get(segments[8].url, { headers: { range: 'bytes=0-' } });
      expect(problem).toMatchObject({ status, detail: expect.stringMatching(cause) });
      expect(origin.requests.length).toBeLessThan(30);
      origin.meddle = undefined;
      await expect.poll(async () => (await get(segments[8].url)).status).toBe(200);
      expect((await get(segments[8].url)).body.equals(expected[8])).toBe(true);
    } finally {
      origin.stop();
      await weir.stop();
    }
  });
});

test.each([
  ['with an ETag', undefined],
  ['with no validator and the same size', dropValidators],
])('a file swapped half-way, %s, is never mixed with the old', async (_, meddle) => {
  const folder = scratch();
  const [first, second] = [join(library, 'film.mp4'), join(others, 'other.mp4')].map((file) =>
    readFileSync(file),
  );
  const put = (bytes) =>
    writeFileSync(
      join(folder, 'film.mp4'),
      Buffer.concat([bytes], Math.max(first.length, second.length) + 8),
    );
  put(first);
  const { weir } = await serve(meddle, { folder, args: ['--revalidate', '1h'] });
  const old = (await openStream(weir.master('film.mp4'))).variants[0];
  put(second);
  expect((await get(old.segments[8].url)).problem).toMatchObject({ status: 404, title: 'File replaced' });
  const fresh = (await openStream(weir.master('film.mp4'))).variants[0];
  expect(fresh.url).not.toBe(old.url);
  expect((await get(fresh.segments[8].url)).status).toBe(200);
  put(first);
  expect((await get(old.segments[8].url)).body.equals(expected[8])).toBe(true);
});

test('a hundred simultaneous cold requests cause one job and one fetch of each block, which all renditions share', async () => {
  const { origin, weir } = await serve();
  const { variants, audio } = await openStream(weir.master('film.mp4'));
  const responses = await Promise.all(
    Array.from({ length: 100 }, () => get(variants[0].segments[6].url, { method: 'HEAD' })),
  );
  expect(new Set(responses.map(({ headers }) => headers.get('etag'))).size).toBe(1);
  expect(await weir.metric('weir_jobs_total', { kind: 'video' })).toBe(1);
  await Promise.all([...variants, ...audio].flatMap(({ segments }) => segments.map(({ url }) => make(url))));
  await get(`${weir.url}/raw/film.mp4`, { headers: { range: 'bytes=0-0' } });
  const before = origin.requests.length;
  expect(
    (await get(`${weir.url}/raw/film.mp4`, { headers: { 'cache-control': 'max-stale' } })).body.equals(
      readFileSync(join(library, 'film.mp4')),
    ),
  ).toBe(true);
  expect(origin.requests).toHaveLength(before);
  // Smaller reads are the samples that make up the version, and the last request is that of /raw.
  const blocks = origin.requests
    .slice(0, -1)
    .filter(({ status, body }) => status === 206 && body.length > 4096);
  const inOrder = blocks.sort((a, b) => a.start - b.start);
  expect(inOrder.map(({ start }) => start)).toEqual([0, ...inOrder.slice(0, -1).map(({ end }) => end)]);
});

test.each(['mp4', 'mkv'])(
  'one minute of a long %s fetches little more than that minute and the index',
  async (extension) => {
    const folder = scratch();
    const file = join(folder, `long.${extension}`);
    await ffmpeg('-stream_loop', '24', '-i', join(library, 'film.mp4'), '-c', 'copy', file);
    const { weir } = await serve(undefined, { folder });
    const { variants, audio } = await openStream(weir.master(`long.${extension}`));
    for (let index = 150; index < 180; index++) {
      await Promise.all([variants[0], audio[0]].map(({ segments }) => get(segments[index].url)));
    }
    const minuteBytes = statSync(file).size / 10;
    expect(await weir.metric('weir_origin_bytes_total')).toBeGreaterThan(0.9 * minuteBytes);
    expect(await weir.metric('weir_origin_bytes_total')).toBeLessThan(1.15 * minuteBytes + 8e6);
  },
);

test('what is cached keeps playing while the origin is down, and after a restart too', async () => {
  const folder = scratch();
  copyFileSync(join(library, 'film.mp4'), join(folder, 'film.mp4'));
  writeFileSync(join(folder, 'film.srt'), '1\n00:00:01,000 --> 00:00:02,000\nHello\n');
  const { origin, weir } = await serve(undefined, { folder, args: ['--revalidate', '0'] });
  await expectRightBytes(weir, [1]);
  await get((await openStream(weir.master('film.mp4'))).subtitles[0].segments[0].url);
  origin.stop();
  await expectRightBytes(weir, [1]);
  await weir.stop();

  const restarted = await startWeir(origin.url, { cacheDir: weir.cacheDir, env });
  onTestFinished(() => restarted.stop());
  await expectRightBytes(restarted, [1]);
  const { variants, audio, subtitles } = await openStream(restarted.master('film.mp4'));
  expect((await get(subtitles[0].segments[0].url)).body.toString()).toContain('Hello');
  expect(await make(audio[0].segments[1].url)).toBe('remux');
  expect((await get(variants[0].segments[9].url)).problem).toMatchObject({
    status: 502,
    detail: expect.stringContaining('ECONNREFUSED'),
  });
  await origin.resume();
  await expectRightBytes(restarted, [9]);
});

describe('a redirect to another host', () => {
  async function redirected(allow) {
    const elsewhere = await startWebOrigin(library);
    onTestFinished(elsewhere.stop);
    const toElsewhere = (exchange) =>
      answer(307, { location: `http://guest:pass@${elsewhere.host}${exchange.request.url}` })(exchange);
    const args = allow ? ['--allow-host', `cdn.example.invalid,${elsewhere.host}`] : [];
    return {
      elsewhere,
      ...(await serve(toElsewhere, { args, location: (url) => url.replace('//', '//weir:s%40cret@') })),
    };
  }

  test('is refused without that host hearing of it', async () => {
    const { weir, elsewhere } = await redirected(false);
    for (const url of [weir.master('film.mp4'), `${weir.url}/raw/film.mp4`]) {
      expect((await get(url)).problem).toMatchObject({
        status: 502,
        detail: expect.stringContaining('--allow-host'),
      });
    }
    expect(elsewhere.requests).toEqual([]);
    expect(weir.output.stdout + weir.output.stderr).not.toMatch(/cret/);
  });

  test('is followed if it is allowed, without the credentials', async () => {
    const { weir, origin, elsewhere } = await redirected(true);
    await expectRightBytes(weir, [3]);
    expect((await get(`${weir.url}/raw/film.mp4`, { headers: { cookie: 'a=b' } })).status).toBe(200);
    const seenBy = ({ requests }, name) => [...new Set(requests.map(({ request }) => request.headers[name]))];
    expect(seenBy(origin, 'authorization')).toEqual([`Basic ${btoa('weir:s@cret')}`]);
    expect([seenBy(elsewhere, 'authorization'), seenBy(elsewhere, 'cookie')]).toEqual([
      [undefined],
      [undefined],
    ]);
  });
});
