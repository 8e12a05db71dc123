import { once } from 'node:events';
import { readFileSync, writeFileSync } from 'node:fs';
import { request } from 'node:http';
import { join } from 'node:path';
import fc from 'fast-check';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { Secret } from '../src/cluster/transport/secret.js';
import { board, chirp, H264, makeClip } from './support/clips.js';
import { SECRET, startNode } from './support/cluster.js';
import { openStream } from './support/hls.js';
import { get, scratch } from './support/weir.js';

const outside = scratch();
const library = join(outside, 'library');
const CLIPS = ['clip.mp4', 'fragmented.mp4', 'clip.mkv', 'clip.ts'];
let weir;
let segment;

beforeAll(async () => {
  const inputs = [
    board({ size: '480x270', rate: 5, seconds: 3 }),
    chirp({ seconds: 3 }),
    H264,
    '-g',
    '5',
    '-c:a',
    'aac',
    '-b:a',
    '24k',
  ];
  const flags = (name) => (name === 'fragmented.mp4' ? ['-movflags', 'frag_keyframe+empty_moov'] : []);
  await Promise.all(CLIPS.map((name) => makeClip(library, name, ...inputs, flags(name))));
  writeFileSync(join(outside, 'secret.mp4'), 'OUTSIDE THE LIBRARY');
  weir = await startNode('fuzzed', { origin: library });
  segment = new URL((await weir.urls('clip.mp4', 'source'))[0]).pathname;
});
afterAll(() => weir.stop());

async function send(path, options = {}, body = undefined) {
  const [response] = await once(request(weir.url, { path, ...options }).end(body), 'response');
  return {
    status: response.statusCode,
    headers: response.headers,
    text: Buffer.concat(await response.toArray()).toString('latin1'),
  };
}

const soup = (pieces, maxLength) =>
  fc.array(fc.constantFrom(...pieces), { maxLength }).map((parts) => parts.join(''));

test('no path leaves the library, names a local one, leads to another host, or is an internal error', () => {
  const pieces =
    '/ / / .. . %2e %2f %5c \\ %00 %ff % %c0%ae ? # ; s/1.x/ clip.mp4 secret.mp4 library master.m3u8 poster.jpg 0.m4s source index.m3u8 __proto__ // @ %0d%0a é'.split(
      ' ',
    );
  const start = fc.constantFrom(
    '/v/',
    '/raw/',
    '/watch/',
    '/go/',
    '/go/raw/',
    '/s/',
    '/assets/',
    '/api/',
    segment.replace(/[^/]+$/, ''),
  );
  return fc.assert(
    fc.asyncProperty(start, soup(pieces, 7), async (route, rest) => {
      const { status, headers, text } = await send(route + rest);
      expect(status).toBeLessThan(500);
      expect(text).not.toMatch(new RegExp(`OUTSIDE THE|${outside}`));
      expect(new URL(headers.location ?? '/', weir.url + route + rest).origin).toBe(weir.url);
    }),
    { numRuns: 600 },
  );
});

test('whatever the ranges, conditions and viewer headers, a segment comes whole, in the part stated, or not at all', async () => {
  const { text: whole } = await send(segment);
  const value = soup(
    [
      'bytes=',
      '0',
      '1',
      '99',
      '9'.repeat(25),
      '-',
      ',',
      ' ',
      '"',
      '*',
      'W/',
      'sid="',
      '=',
      'Thu, 01 Jan 1970 00:00:00 GMT',
    ],
    6,
  );
  const names = fc.constantFrom(
    'range',
    'if-range',
    'if-match',
    'if-none-match',
    'if-modified-since',
    'cmcd-session',
    'x-forwarded-for',
  );
  await fc.assert(
    fc.asyncProperty(
      fc.dictionary(names, value),
      fc.option(fc.tuple(fc.nat(99), fc.nat(9999))),
      async (given, range) => {
        const { status, headers, text } = await send(segment, {
          headers: { ...(range && { range: `bytes=${range.join('-')}` }), ...given },
        });
        const [first = 0, last = whole.length - 1] =
          headers['content-range']?.match(/\d+/g).map(Number) ?? [];
        expect([200, 206, 304, 412, 416]).toContain(status);
        expect(status >= 300 || text === whole.slice(first, last + 1)).toBe(true);
      },
    ),
    { numRuns: 300 },
  );
});

test('a signed request from another node is answered or refused, whatever it holds', async () => {
  const [editionId] = segment.split('/').slice(-3);
  const probe = {
    search: { alpha: 0.5, node: 1, distance: 0 },
    stops: [{ rates: [1], held: 0, linkCosts: [1], loss: 0 }],
  };
  const sound = {
    object: {
      id: 'x',
      path: 'clip.mp4',
      editionId,
      item: { kind: 'segment', renditionId: 'source', index: 0 },
      priority: 0,
      route: { kind: 'chain', via: [], probe },
    },
    read: { path: 'clip.mp4', version: editionId.split('-')[0], offset: 0, length: 10 },
    raw: { target: 'clip.mp4', method: 'GET', headers: {} },
    list: { folder: '', cursor: '0' },
    hello: {
      name: 'x',
      wantsPurges: true,
      demand: [{ title: 'x', ladder: 'x', tracks: [0], slots: 9, version: 0, starts: 1, ranges: [0, 9] }],
    },
  };
  const odd = fc.oneof(
    fc.jsonValue({ maxDepth: 1 }),
    fc.constantFrom('../secret.mp4', '%2e%2e/secret.mp4', 2 ** 40, 0.5, ''),
  );
  const changed = (value, steps, stead) => {
    const keys = typeof value === 'object' ? Object.keys(value) : [];
    const key = keys[steps[0] % keys.length];
    return key === undefined
      ? stead
      : Object.assign(structuredClone(value), { [key]: changed(value[key], steps.slice(1), stead) });
  };
  await fc.assert(
    fc.asyncProperty(
      fc.constantFrom(...Object.keys(sound)),
      fc.array(fc.nat(), { minLength: 1, maxLength: 5 }),
      odd,
      async (name, steps, stead) => {
        const body = Buffer.from(JSON.stringify(changed(sound[name], steps, stead)));
        const authorization = new Secret(SECRET).authorise(`/peer/1/${name}`, body).header;
        const { status, text } = await send(
          `/peer/1/${name}`,
          { method: 'POST', headers: { authorization, 'content-type': 'application/json' } },
          body,
        );
        expect(status).toBe(200);
        expect(text).not.toMatch(/"kind":"internal"|OUTSIDE THE/);
      },
    ),
    { numRuns: 300 },
  );
});

test('a damaged copy of a clip plays or is refused with its cause, and costs no worker', async () => {
  // Headers and indexes lie at the two ends.
  const place = fc.oneof(fc.integer({ min: -1500, max: 1500 }), fc.nat());
  const wound = fc.tuple(
    place,
    fc.constantFrom([0], [255], [127, 255, 255, 255], [0, 0, 0, 0], [0, 0, 0, 1], [1, 255]),
  );
  const damages = fc.sample(
    fc.tuple(
      fc.constantFrom(...CLIPS),
      fc.array(wound, { minLength: 1, maxLength: 12, size: 'max' }),
      fc.option(fc.nat(), { freq: 2 }),
    ),
    Number(process.env.DAMAGED_CLIPS ?? 40),
  );
  const outcomes = new Set();
  for (const [index, [name, wounds, cut]] of damages.entries()) {
    const bytes = readFileSync(join(library, name));
    for (const [at, stead] of wounds) {
      Buffer.from(stead).copy(bytes, (at + bytes.length) % bytes.length);
    }
    writeFileSync(
      join(library, `${index}-${name}`),
      bytes.subarray(0, index % 4 === 0 && cut ? cut % bytes.length : undefined),
    );
    const master = await get(weir.master(`${index}-${name}`));
    const { variants = [], audio = [] } =
      master.status === 200 ? await openStream(weir.master(`${index}-${name}`)) : {};
    const urls = [...variants, ...audio].map(({ segments }) => segments[index % segments.length].url);
    for (const { status, problem } of [
      master,
      ...(await Promise.all(urls.map((url) => get(url, { headers: { range: 'bytes=0-' } })))),
    ]) {
      expect([200, 206, 415, 422, 503], `${index}-${name}: ${problem?.detail}`).toContain(status);
      outcomes.add(status < 300);
    }
  }
  expect([outcomes.size, await weir.metric('weir_worker_deaths_total')]).toEqual([2, 0]);
});
