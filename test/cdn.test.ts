import { linkSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { inSeconds, KEY, startPrefixProxy, titleAt, tokenFor } from './support/cdn.js';
import { ffprobe, H264, makeClip } from './support/clips.js';
import { startMesh, until } from './support/cluster.js';
import { openStream } from './support/hls.js';
import { startVarnish } from './support/varnish.js';
import { encodePath, get, getAs, make, ONE_WORKER, scratch, startWeir } from './support/weir.js';

/** Viewers ask a stock Varnish, which asks a proxy that counts, which asks Weir. */

const FILM = 'Season 1/a $film.mkv';
const OLD_KEY = 'the-key-that-signed-until-now';
/** So long that none ends during a test. */
const WINDOW_SECONDS = 365 * 86_400;
const [library, accessLog] = [scratch(), join(scratch(), 'access.log')];
const range = (count) => Array.from({ length: count }, (_, index) => index);
let weir;
let proxy;
let varnish;
let cdn;

async function makeLibrary() {
  const inputs = (...sources) => sources.flatMap((source) => ['-f', 'lavfi', '-i', source]);
  const looped = async (names, ...args) => {
    const piece = await makeClip(scratch(), 'piece.mp4', ...args);
    const clip = await makeClip(scratch(), 'clip.mp4', ['-stream_loop', '99', '-i', piece, '-c', 'copy']);
    for (const name of names) {
      linkSync(clip, join(library, name));
    }
  };
  const [cues, chapters] = [join(scratch(), 'cues.srt'), join(scratch(), 'chapters.txt')];
  writeFileSync(cues, '1\n00:00:01,000 --> 00:00:02,000\nWords\n');
  writeFileSync(
    chapters,
    ';FFMETADATA1\n[CHAPTER]\nTIMEBASE=1/1\nSTART=0\nEND=6\n[CHAPTER]\nTIMEBASE=1/1\nSTART=6\nEND=12\n',
  );
  const tracks = [...inputs('color=s=640x360:r=5:d=12', 'anullsrc=d=12'), '-i', cues, '-i', chapters];
  await Promise.all([
    makeClip(library, FILM, tracks, H264, ['-g', '30', '-c:a', 'aac', '-c:s', 'srt']),
    looped(['sessions.mp4', 'anonymous.mp4'], inputs('color=s=160x90:r=5:d=2'), ['-c:v', 'mpeg4']),
    looped(['begun.mp4', 'busy.mp4', 'new.mp4'], inputs('color=s=1280x720:r=30:d=2'), [
      '-c:v',
      'mpeg4',
      '-g',
      '30',
    ]),
  ]);
}

beforeAll(async () => {
  const signing = ['--signing-key', `${KEY},${OLD_KEY}`, '--cdn-window', `${WINDOW_SECONDS}s`];
  const logging = ['--access-log', accessLog, '--log-level', 'debug', '--trust-proxy', '127.0.0.1'];
  const making = makeLibrary();
  weir = await startWeir(library, { args: [...signing, ...logging, '--revalidate', '1h'], env: ONE_WORKER });
  proxy = await startPrefixProxy(weir.url);
  [varnish] = await Promise.all([startVarnish({ backend: proxy.url }), making]);
  cdn = `${varnish.url}/media`;
});
afterAll(() => Promise.all([varnish?.stop(), proxy?.stop(), weir?.stop('SIGKILL')]));

const activeJobs = () => weir.metric('weir_active_jobs');
/** The first look sets off the prefetch that a hit on the fast path has left for later. */
const idle = () => activeJobs().then(() => until(async () => (await activeJobs()) === 0));
const open = (path) => openStream(`${titleAt(cdn, path)}master.m3u8`);
const direct = (url) => url.replace(cdn, weir.url);
const tokenIn = (url) => /\/s\/([^/]+)/.exec(url)[1];
const textAt = async (url) => String((await get(url)).body);

test('twenty signed viewers cost Weir each file once, and each a manifest', async () => {
  proxy.answered.length = 0;
  const watch = async (nth) => {
    const token = tokenFor(nth % 2 ? FILM : 'Season 1/', inSeconds(600 + nth), nth % 3 ? KEY : OLD_KEY);
    const folder = titleAt(cdn, FILM, token);
    const { master, variants, audio, subtitles } = await openStream(`${folder}master.m3u8`);
    const [sprite] = /.+\.jpg/.exec(await textAt(`${folder}thumbnails.vtt`));
    const [iFrames, chapters] = [/URI="(.+iframes\.m3u8)"/, /URI="(.+\.json)"/].map(
      (uri) => uri.exec(master)[1],
    );
    const iFrame = new URL('iframe-0.m4s', new URL(iFrames, folder));
    const urls = [
      ...[...variants, ...audio, ...subtitles].flatMap(({ initUrl, segments }) => [
        ...(initUrl ? [initUrl] : []),
        ...segments.map(({ url }) => url),
      ]),
      ...[sprite, iFrames, iFrame, chapters].map((uri) => new URL(uri, folder).href),
    ];
    for (const url of urls) {
      expect((await getAs(`viewer ${nth}`, url)).status).toBe(200);
    }
    return urls;
  };
  const [urls, ...others] = await Promise.all(range(20).map(watch));
  expect(others).toEqual(others.map(() => urls));
  expect(urls.map((url) => url.split('/').at(-1))).toEqual(
    expect.arrayContaining(['aligned-1.m4s', '1.m4s', '0.vtt']),
  );
  const paths = proxy.answered.map(({ path }) => path);
  const shared = paths.filter((path) => path.startsWith('/s/shared.'));
  expect(shared).toEqual([...new Set(shared)]);
  expect(shared).toEqual(expect.arrayContaining(urls.map((url) => url.slice(cdn.length))));
  expect(paths.length - shared.length).toBe(2 * 20);
});

test('DASH leads to the same URLs, and manifests are compressed once for all', async () => {
  const { named } = await open(FILM);
  const before = await weir.metric('weir_compressions_total');
  for (const nth of range(5)) {
    const url = `${titleAt(cdn, FILM, tokenFor(FILM, inSeconds(100 + nth)))}manifest.mpd`;
    const { body, headers } = await get(url);
    expect([headers.get('cache-control'), headers.has('content-encoding')]).toEqual([
      'private, no-cache',
      true,
    ]);
    const base = new URL(/<BaseURL>(.+)</.exec(body)[1], url);
    expect(new URL(/"(.+\/a0\/init\.mp4)"/.exec(/initialization=\S+a0\S+/.exec(body))[1], base).href).toBe(
      named('a0').initUrl,
    );
  }
  expect((await weir.metric('weir_compressions_total')) - before).toBe(1);
  const { streams } = await ffprobe('-show_streams', `${titleAt(cdn, FILM)}manifest.mpd`);
  expect(streams.map(({ codec_name }) => codec_name)).toEqual(expect.arrayContaining(['h264', 'aac']));
});

test('a shared token opens nothing that could renew it, and no other title', async () => {
  const { url } = (await open(FILM)).named('source');
  const [token, path] = [tokenIn(url), encodePath(FILM)];
  const files = ['master.m3u8', 'manifest.mpd', 'thumbnails.vtt', 'poster.jpg', 'info.json'];
  const routes = [...files.map((file) => `v/${path}/${file}`), `raw/${path}`, `watch/${path}`];
  const other = (await open('new.mp4')).variants[0].url.replace(/shared\.[^/]+/, token);
  for (const each of [
    ...routes.flatMap((route) => [`${cdn}/s/${token}/${route}`, `${cdn}/go/s/${token}/${route}`]),
    other,
  ]) {
    expect([each, (await get(each, { redirect: 'manual' })).status]).toEqual([each, 403]);
  }
  expect((await get(`${titleAt(cdn, FILM, token)}master.m3u8`)).problem.detail).toMatch(/shared token/);
  expect((await get(url.replace('/s/', '/go/s/'))).status).toBe(200);
  const throughGo = await get(`${titleAt(`${cdn}/go`, FILM)}master.m3u8`);
  expect(String(throughGo.body)).toContain(token);
});

test("a shared URL is public on both paths, and a viewer's own stays private", async () => {
  const url = direct((await open(FILM)).named('source').segments[0].url);
  const expires = inSeconds(1000);
  const ask = async (terms, headers) => {
    const before = await weir.metric('weir_requests_total', { path: 'fast' });
    const reply = await get(url.replace(tokenIn(url), tokenFor(FILM, terms)), { headers });
    const [maxAge] = /\d+/.exec(reply.headers.get('cache-control'));
    expect(Number(maxAge)).toSatisfy((seconds) => seconds > 900 && seconds <= 1000);
    const isFast = (await weir.metric('weir_requests_total', { path: 'fast' })) > before;
    return [isFast, reply.headers.get('cache-control').replace(maxAge, 'N')];
  };
  const [routed, forAll] = [
    { 'if-none-match': '"other"' },
    'public, max-age=N, immutable, must-revalidate, stale-while-revalidate=0',
  ];
  expect(await ask(`shared.${expires}`, routed)).toEqual([false, forAll]);
  expect(await ask(`shared.${expires}`)).toEqual([true, forAll]);
  expect(await ask(expires)).toEqual([true, 'private, max-age=N, immutable']);
});

test("shared URLs outlast the viewer's token, and Varnish serves none once they have expired", async () => {
  const { named } = await openStream(`${titleAt(cdn, FILM, tokenFor(FILM, inSeconds(60)))}master.m3u8`);
  const { url } = named('source').segments[0];
  expect(Number(tokenIn(url).split('.')[1])).toBeGreaterThan(inSeconds(WINDOW_SECONDS));
  const expires = inSeconds(3);
  const expiring = url.replace(tokenIn(url), tokenFor(FILM, `shared.${expires}`));
  expect((await get(expiring)).status).toBe(200);
  await until(() => inSeconds(0) >= expires);
  expect((await get(expiring)).problem?.detail).toBe('The signature has expired.');
});

test.each([
  ['sessions.mp4', (nth) => ({ 'cmcd-session': `sid="first to ${nth}"` })],
  ['anonymous.mp4', (nth) => ({ 'x-forwarded-for': `192.0.2.${nth}` })],
])('prefetch goes on along %s when each segment is asked for by another viewer', async (path, headersOf) => {
  const [{ segments }] = (await open(path)).variants;
  const details = [];
  for (const nth of range(5)) {
    details.push((await get(segments[nth].url, { headers: headersOf(nth) })).detail);
    await idle();
  }
  for (const { url } of segments.slice(5, 9)) {
    details.push(await make(direct(url)));
  }
  expect(details).toEqual(['transcode', ...range(7).map(() => 'memory'), 'transcode']);
});

test('every node leads to the same URLs, also its mirrors, and one that only redirects lets them through', async () => {
  const { nodes, stop } = await startMesh(
    { one: {}, other: {}, controller: { role: 'controller' } },
    { origin: library, 'signing-key': KEY, 'cdn-window': `${WINDOW_SECONDS}s` },
  );
  onTestFinished(stop);
  const [one, other, controller] = nodes;
  const { url } = (await open(FILM)).named('source');
  const [playlist, folder] = [url.slice(cdn.length), titleAt(other.url, FILM, tokenIn(url))];
  await expect
    .poll(() => textAt(`${titleAt(one.url, FILM)}master.m3u8`))
    .toContain(`\n${other.url}${playlist}\n`);
  expect(await textAt(`${titleAt(one.url, FILM)}manifest.mpd`)).toContain(`>${folder}</BaseURL>`);
  expect((await openStream(`${titleAt(other.url, FILM)}master.m3u8`)).named('source').url).toBe(
    other.url + playlist,
  );
  for (const node of [one, other, controller]) {
    expect((await get(`${node.url}/go${playlist}`)).status).toBe(200);
  }
  expect((await get(controller.url + playlist)).status).toBe(200);
  // These nodes have dropped the old key.
  const revoked = playlist.replace(tokenIn(url), tokenFor(FILM, `shared.${inSeconds(60)}`, OLD_KEY));
  expect([(await get(weir.url + revoked)).status, (await get(one.url + revoked)).status]).toEqual([200, 403]);
});

test('no token reaches a log', async () => {
  const { url } = (await open(FILM)).named('source');
  await get(`${direct(url).replace('/s/', '/go/s/')}?last`, { headers: { referer: url } });
  await expect.poll(() => readFileSync(accessLog, 'utf8')).toMatch(/\?last".+"referer"/);
  expect(readFileSync(accessLog, 'utf8') + weir.output.stderr).not.toContain(tokenIn(url).slice(-43));
});

test('without a signing key, the flag stops the start', async () => {
  await expect(startWeir(library, { args: ['--cdn-window', '1h'] })).rejects.toThrow(
    '--cdn-window needs --signing-key.',
  );
});

/** This comes last, since it leaves the node full. */
test('under overload a stream goes on for viewers never heard of, new work is refused, and no refusal is kept', async () => {
  // With nobody else playing nothing is reserved, and the leader fits however slow the machine is.
  await until(async () => (await weir.metric('weir_viewers')) === 0);
  const [begun, busy, fresh] = await Promise.all(['begun.mp4', 'busy.mp4', 'new.mp4'].map(open));
  const url = ({ named }, index, id = '720p') => named(id).segments[index].url;
  expect((await getAs('leader', url(begun, 0))).status).toBe(200);
  await idle();
  const [worker] = weir.workers();
  process.kill(worker, 'SIGSTOP');
  // The leader turns to another title, so nothing is reserved for those who follow it in the CDN's cache.
  expect((await getAs('leader', `${titleAt(cdn, 'busy.mp4')}master.m3u8`)).status).toBe(200);
  expect(await weir.metric('weir_viewers')).toBe(0);
  const held = [getAs('leader', url(busy, 0)), getAs('leader', url(busy, 50))];
  await until(async () => (await get(`${titleAt(cdn, 'new.mp4')}master.m3u8`)).status === 503);

  expect((await getAs('second', url(begun, 1))).status).toBe(200);
  const followers = [
    () => getAs('third', url(begun, 2)),
    () => get(url(begun, 3)),
    () => getAs('switching', url(begun, 2, '480p')),
    () => getAs('second', url(begun, 80)),
  ];
  for (const follow of followers) {
    const jobs = await activeJobs();
    let isAnswered = false;
    held.push(follow().finally(() => (isAnswered = true)));
    await until(async () => isAnswered || (await activeJobs()) > jobs);
  }
  const newWork = [url(fresh, 0), url(begun, 40)];
  const statuses = (name) =>
    Promise.all(newWork.map(async (each, nth) => (await getAs(`${name} ${nth}`, each)).status));
  expect(await statuses('newcomer')).toEqual([503, 503]);

  process.kill(worker, 'SIGCONT');
  expect((await Promise.all(held)).map(({ status }) => status)).toEqual(held.map(() => 200));
  await Promise.all(newWork.map((each) => make(direct(each))));
  expect(await statuses('latecomer')).toEqual([200, 200]);
});
