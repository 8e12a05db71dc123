import { mkdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { KEY, tokenFor } from './support/cdn.js';
import { H264 } from './support/clips.js';
import { masterOf, startMesh } from './support/cluster.js';
import { exposureOf, FRAME_RATE, makeTellingTitle } from './support/exposure.js';
import { openStream } from './support/hls.js';
import * as random from './support/limited-requests.js';
import { settingsFile } from './support/settings-file.js';
import { makeAuthority, startSecureWeir } from './support/tls.js';
import { get, scratch } from './support/weir.js';

/** A mesh of two with `--cdn-window`, and a lone node without it that speaks HTTP/2. */

const { EXPIRES, FOLDER, TITLES, limitedToken } = random;
const TICKS_PER_SECOND = 90_000;
const FULL = tokenFor(FOLDER, EXPIRES);
const WIDE = TITLES.wide.path;
const [library, accessLog] = [scratch(), join(scratch(), 'access.log')];
let mesh;
let secure;
/** By name, a function that sends a request. */
let ways;
/** The node of the mesh that has to ask the master where a viewer goes. */
let follower;

beforeAll(async () => {
  mkdirSync(join(library, FOLDER));
  const common = {
    origin: library,
    'signing-key': KEY,
    'cdn-window': '365d',
    encoding: { ladder: random.LADDER },
  };
  const config = settingsFile({ encoding: common.encoding });
  const args = ['--signing-key', KEY, '--config', config, '--access-log', accessLog];
  const making = Promise.all([
    makeTellingTitle(library, WIDE, { ...TITLES.wide, video: [...H264, '-g', '40'] }),
    makeTellingTitle(library, TITLES.tall.path, { ...TITLES.tall, video: ['-c:v', 'mpeg4', '-q:v', '2'] }),
  ]);
  [mesh, secure] = await Promise.all([
    startMesh({ one: {}, other: {} }, common),
    startSecureWeir(library, makeAuthority(), { args }),
    making,
  ]);
  const master = await masterOf(mesh.nodes);
  follower = mesh.nodes.find((node) => node !== master);
  const overHttp1 = (base) => async (path, method) => {
    const response = await fetch(base + path, { method });
    const body = Buffer.from(await response.arrayBuffer());
    return { status: response.status, type: response.headers.get('content-type'), body };
  };
  ways = {
    master: overHttp1(master.url),
    follower: overHttp1(follower.url),
    go: overHttp1(`${follower.url}/go`),
    async http2(path, method = 'GET') {
      const { status, headers, body } = await secure.ask(path, { ':method': method });
      return { status, type: headers['content-type'], body };
    },
  };
  for (const title of Object.values(TITLES)) {
    const textOf = async (file) => String((await ways.master(`/s/${FULL}/v/${title.path}/${file}`)).body);
    const { durationSeconds, subtitles } = JSON.parse(await textOf('info.json'));
    title.version = /([^/]+)\/a0\/index/.exec(await textOf('master.m3u8'))[1];
    title.endTicks = Math.round(durationSeconds * TICKS_PER_SECOND);
    title.subtitleIds = { embedded: subtitles[0].id, sidecar: subtitles[1].id };
  }
});
afterAll(() => Promise.all([mesh?.stop(), secure?.stop('SIGKILL')]));

const at = (token, rest, path = WIDE) => `${follower.url}/s/${token}/v/${path}/${rest}`;
const sharedTokensIn = (body) => [...new Set(String(body).match(/shared\.[^/]+/g))];

function folderName({ version, endTicks }, { kind, times, earlier = 0, later = 0 }, { start = 0, end = 99 }) {
  const [from, to] = (times ?? [start, end]).map((seconds) => seconds * TICKS_PER_SECOND);
  const clip = [Math.max(0, from - earlier), Math.min(endTicks, to + later)];
  return kind === 'title' || (clip[0] === 0 && clip[1] === endTicks)
    ? version
    : `${version}~${clip.join('-')}`;
}

function pathOf(title, { route, folder, file, query }, limits) {
  if (route === 'rendition') {
    const named = file.replace(/\{(\w+)\}/, (_, kind) => title.subtitleIds[kind]);
    return `/v/${title.path}/${folderName(title, folder, limits)}/${named}`;
  }
  return route === 'title' ? `/v/${title.path}/${file}${query}` : `/${route}/${title.path}${query}`;
}

/** What a response is judged by. For an init segment, a playlist or a prefetch, that is the segment behind it. */
async function contentAt(send, path, { type, body }, title) {
  const [, folder, file] = /^(.*\/(?:source|\d+p|a0)\/)([^/]+)$/.exec(path) ?? [];
  if (!folder) {
    return { body, type, tile: path.endsWith('/0.jpg') ? title.tile : undefined };
  }
  const whole = (name) => send(`/s/${FULL}${folder}${name}`);
  const segment = file.endsWith('.m4s')
    ? { type, body }
    : await whole(`${/(?<=^prefetch-)\d+/.exec(file) ?? 0}.m4s`);
  return { body: Buffer.concat([(await whole('init.mp4')).body, segment.body]), type: segment.type };
}

function expectWithin({ spans, heights }, { start = 0, end = Infinity, max_height = Infinity }, what) {
  expect(
    spans.filter(([from, to]) => to <= start || from >= end),
    what,
  ).toEqual([]);
  expect(
    heights.filter((height) => height > max_height),
    what,
  ).toEqual([]);
}

test('whatever a limited token is served lies within its limits, and a tampered one is served nothing', async () => {
  const served = [];
  const trial = fc.record({
    name: fc.constantFrom('wide', 'wide', 'tall'),
    limits: random.limits,
    isForFolder: fc.boolean(),
    isShared: fc.constantFrom(false, false, false, true),
    tamper: fc.oneof(
      { weight: 7, arbitrary: fc.constant(undefined) },
      { weight: 1, arbitrary: random.tampering },
    ),
    way: fc.constantFrom('master', 'follower', 'go', 'http2'),
    request: random.request,
  });
  const holds = async ({ name, limits, isForFolder, isShared, tamper, way, request }) => {
    const [title, send] = [TITLES[name], ways[way]];
    const path = pathOf(title, request, limits);
    const own = limitedToken(isForFolder ? FOLDER : title.path, limits);
    const [held = own] = isShared ? sharedTokensIn((await get(at(own, 'master.m3u8', title.path))).body) : [];
    const token = tamper?.(held) ?? held;
    if (request.folder?.kind === 'title') {
      // Another viewer's request puts the segment in the cache, and its folder on the fast path.
      await send(`/s/${FULL}${path}`);
    }
    const response = await send(`/s/${token}${path}`);
    expect((await send(`/s/${token}${path}`, 'HEAD')).status).toBe(response.status);
    const mayServe = !tamper && request.route !== 'raw';
    expect(mayServe ? [200, 204, 400, 403, 404] : [403, 404]).toContain(response.status);
    if (response.status < 300) {
      const content = await contentAt(send, path, response, title);
      const kinds = [way, token.startsWith('shared.') ? 'shared' : 'own', response.type];
      served.push({ url: `/s/${token}${path}`, limits, content, kinds });
    }
  };
  await fc.assert(fc.asyncProperty(trial, holds), { endOnFailure: true });
  const exposures = await Promise.all(served.map(({ content }) => exposureOf(content)));
  const seen = new Set();
  for (const [nth, { url, limits, kinds }] of served.entries()) {
    expectWithin(exposures[nth], limits, url);
    for (const kind of exposures[nth].spans.length > 0 ? kinds : []) {
      seen.add(kind);
    }
  }
  const types = ['video/mp4', 'audio/mp4', 'image/jpeg', 'application/json', 'text/vtt; charset=utf-8'];
  expect([...seen]).toEqual(expect.arrayContaining([...Object.keys(ways), 'shared', 'own', ...types]));
});

test("each of a title's files is served to a limited token, cut down to its limits", async () => {
  const limits = { start: 1.25, end: 5.5, max_height: 120 };
  const responses = [];
  for (const file of random.TITLE_FILES) {
    const path = `/v/${WIDE}/${file}`;
    const response = await ways.follower(`/s/${limitedToken(WIDE, limits)}${path}${random.GREEDY_QUERY}`);
    const unlimited = await ways.follower(`/s/${FULL}${path}?${new URLSearchParams(limits)}&w=9999&t=99`);
    expect(response.status, file).toBe(unlimited.status);
    responses.push(response);
  }
  for (const [nth, exposure] of (await Promise.all(responses.map(exposureOf))).entries()) {
    const [file, isText] = [random.TITLE_FILES[nth], /json|text|mpegurl|xml/.test(responses[nth].type)];
    expectWithin(exposure, limits, file);
    expect(isText || exposure.spans.length > 0, file).toBe(true);
  }
});

test.each([
  ['wide', { start: 1.25, end: 5.5, max_height: 120 }, '', ['120p', '72p'], [13, 55]],
  ['wide', { start: 1.25, end: 5.5, max_height: 120 }, '?start=2&max_height=72', ['72p'], [20, 55]],
  ['wide', { start: 5.5, end: 20 }, '', ['source', '120p', '72p'], [55, 80]],
  ['tall', { end: 5.5, max_height: 120 }, '', ['120p', '72p'], [0, 30]],
])('%s plays under a folder token with %j and the query %j', async (name, limits, query, ids, frames) => {
  const { variants } = await openStream(
    at(limitedToken(FOLDER, limits), `master.m3u8${query}`, TITLES[name].path),
  );
  expect(variants.map(({ id }) => id).sort()).toEqual(ids.toSorted());
  const [{ initUrl, segments }] = variants;
  const parts = await Promise.all([initUrl, ...segments.map(({ url }) => url)].map((url) => get(url)));
  const { spans } = await exposureOf({
    body: Buffer.concat(parts.map(({ body }) => body)),
    type: 'video/mp4',
  });
  expect([spans[0][0], spans.at(-1)[1]].map((seconds) => Math.round(seconds * FRAME_RATE))).toEqual(frames);
});

test('equal limits give one shared token, also for the mirrors, and other limits another', async () => {
  const sharedFor = async (token, file = 'master.m3u8') => sharedTokensIn((await get(at(token, file))).body);
  const own = limitedToken(WIDE, { end: 5.5, max_height: 120 });
  const shared = await sharedFor(own);
  expect(shared).toEqual([expect.stringMatching(/^shared\.\d+~end=5\.5~max_height=120\.[\w-]{43}$/)]);
  expect(await sharedFor(tokenFor(FOLDER, `${EXPIRES - 1}~max_height=120~start=0~end=5.50`))).toEqual(shared);
  expect([await sharedFor(own, 'manifest.mpd'), await sharedFor(own, 'thumbnails.vtt')]).toEqual([
    shared,
    shared,
  ]);
  expect(await sharedFor(limitedToken(WIDE, { end: 5.5 }))).not.toEqual(shared);
  const [mirrored] = /^http.+/m.exec((await get(at(own, 'master.m3u8'))).body);
  expect((await get(mirrored)).headers.get('cache-control')).toMatch(/^public, max-age=\d+, immutable/);
});

test('the fast path serves a token that is limited in height its rungs, and no others', async () => {
  const ask = async (token, id) => {
    const before = await secure.metric('weir_requests_total', 'fast');
    const { status } = await secure.ask(`/s/${token}/v/${WIDE}/${TITLES.wide.version}/${id}/0.m4s`);
    return [status, (await secure.metric('weir_requests_total', 'fast')) > before];
  };
  const token = limitedToken(WIDE, { max_height: 120 });
  for (const id of ['source', '120p', 'a0']) {
    await expect.poll(() => ask(FULL, id)).toEqual([200, true]);
    await expect.poll(() => ask(token, id)).toEqual(id === 'source' ? [403, false] : [200, true]);
    expect(await ask(limitedToken(WIDE, { end: 5.5 }), id)).toEqual([403, false]);
  }
});

test('a refusal names the limit, or what is wrong with the terms', async () => {
  const token = limitedToken(WIDE, { start: 2, end: 5.5, max_height: 120 });
  const signed = (terms) => at(tokenFor(WIDE, `${EXPIRES}~${terms}`), 'master.m3u8');
  for (const [url, kind, detail] of [
    [at(token, 'master.m3u8?start=1'), 'outside-token', /^start .* start=2 to end=5\.5/],
    [at(token, 'poster.jpg?start=5.5'), 'outside-token', /^start .* end=5\.5/],
    [at(token, 'info.json?end=2'), 'outside-token', /^end .* start=2/],
    [at(token, `${TITLES.wide.version}~180000-495000/source/0.m4s`), 'outside-token', /max_height of 120/],
    [`${follower.url}/s/${token}/raw/${WIDE}`, 'outside-token', /does not open this route/],
    [signed('start=5~end=2'), 'bad-signature', /end must be after start/],
    [signed('end=None'), 'bad-signature', /end must be a time in seconds/],
    [signed('max_height=720.0'), 'bad-signature', /max_height must be/],
    [signed('maxHeight=720'), 'bad-signature', /may be start, end, max_height/],
    [signed('end=2~end=5'), 'bad-signature', /each once/],
  ]) {
    const problem = { status: 403, type: `urn:weir:problem:${kind}`, detail: expect.stringMatching(detail) };
    expect((await get(url)).problem, url).toMatchObject(problem);
  }
  for (const method of ['PUT', 'POST', 'DELETE', 'PROPFIND']) {
    expect((await get(`${follower.url}/s/${token}/raw/${WIDE}`, { method })).status).toBe(405);
  }
});

test('the signature of a limited token is not logged', async () => {
  const prefix = `/s/${limitedToken(WIDE, { start: 1.25, max_height: 72 })}`;
  await secure.ask(`/go${prefix}/watch/${WIDE}?logged`, { referer: `${secure.url}${prefix}/watch/${WIDE}` });
  await expect.poll(() => readFileSync(accessLog, 'utf8')).toContain(`=redacted/watch/${WIDE}?logged`);
  expect(readFileSync(accessLog, 'utf8')).not.toContain(prefix.slice(-43));
});
