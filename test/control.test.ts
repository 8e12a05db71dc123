import { execFile } from 'node:child_process';
import { copyFileSync, mkdirSync, readdirSync, readFileSync, renameSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { Validator } from '@seriousme/openapi-schema-validator';
import { beforeAll, expect, onTestFinished, test } from 'vitest';
import { heavyClip, plainClip } from './support/clips.js';
import { openStream } from './support/hls.js';
import { numbersOf } from './support/judge.js';
import { startWebOrigin } from './support/web-origin.js';
import { get, MAIN, make, ROOT, scratch, startWeir } from './support/weir.js';

const library = scratch();
const TITLE = 'Show/Ü #1.mp4';
const [NEW_KEY, OLD_KEY] = ['new-key-0123456789', 'old-key-0123456789'];

beforeAll(async () => {
  const clip = await plainClip(library, TITLE, { seconds: 4 });
  mkdirSync(join(library, 'Show 2'));
  copyFileSync(clip, join(library, 'Show/2.mp4'));
  copyFileSync(clip, join(library, 'Show 2/1.mp4'));
  await heavyClip(library, 'heavy.mp4', 4);
});

async function serve(args = [], origin = library) {
  const weir = await startWeir(origin, { args, env: { WEIR_WORKERS: '1' } });
  onTestFinished(() => weir.stop());
  const run = (...command) =>
    promisify(execFile)(process.execPath, [
      MAIN,
      ...command,
      '--url',
      weir.url,
      '--cache-dir',
      weir.cacheDir,
    ]).catch((error) => error);
  return { weir, run };
}

const firstSegment = async (weir, path) => (await openStream(weir.master(path))).variants[0].segments[0].url;

test('with a signing key, one signature opens all of one title and nothing else', async () => {
  const log = join(scratch(), 'access.log');
  const { weir, run } = await serve(['--signing-key', NEW_KEY, '--access-log', log]);
  const signed = (await run('sign', TITLE)).stdout.trim();
  const [prefix, token] = /\/s\/([^/]+)/.exec(signed);
  const { variants, audio } = await openStream(signed);
  const beside = ['manifest.mpd', 'poster.jpg', 'thumbnails.vtt'].map((file) => new URL(file, signed).href);
  const routes = ['watch', 'raw'].map((route) =>
    signed.replace('/v/', `/${route}/`).replace('/master.m3u8', ''),
  );
  for (const url of [
    signed,
    variants[0].url,
    variants[0].initUrl,
    variants[1].segments[1].url,
    audio[0].segments[0].url,
    ...beside,
    ...routes,
  ]) {
    expect((await get(url, { headers: { referer: signed } })).status, url).toBe(200);
    expect((await get(url.replace(prefix, ''))).status, url).toBe(403);
    expect((await get(url.replace('%C3%9C%20%231', '2'))).status, url).toBe(403);
  }
  expect((await get(weir.master('missing.mp4'))).status).toBe(403);
  expect((await numbersOf('-i', signed)).numbers).toHaveLength(100);

  // Another signature finds the same objects, and no cache downstream may outlast it.
  const brief = (await run('sign', TITLE, '--expires', '10m')).stdout.trim();
  const again = await get((await openStream(brief)).variants[1].segments[1].url);
  expect(again.detail).toBe('memory');
  expect(again.headers.get('cache-control')).toMatch(/^private, max-age=[56]\d\d,/);
  await weir.stop();
  expect(readFileSync(log, 'utf8') + weir.output.stderr + weir.output.stdout).not.toMatch(
    new RegExp(`${token}|${NEW_KEY}`),
  );
});

test("the manual's signing code makes URLs that work until they expire, under any listed key", async () => {
  const [, code] = /```js\n(.*?)```/s.exec(readFileSync(join(ROOT, 'docs/reference/signing.md'), 'utf8'));
  const module = join(scratch(), 'sign.mjs');
  writeFileSync(module, code);
  const { signedUrl } = await import(module);
  const { weir, run } = await serve(['--signing-key', `${NEW_KEY},${OLD_KEY}`]);
  const answer = (key, seconds) => get(signedUrl(weir.url, key, TITLE, seconds));
  expect([(await answer(NEW_KEY, 600)).status, (await answer(OLD_KEY, 600)).status]).toEqual([200, 200]);
  expect((await answer('a retired key', 600)).problem).toMatchObject({
    status: 403,
    detail: expect.stringContaining('not valid'),
  });
  expect((await answer(NEW_KEY, -5)).problem).toMatchObject({
    status: 403,
    detail: expect.stringContaining('expired'),
  });
  const folder = (await run('sign', 'Show/', '--signing-key', OLD_KEY)).stdout.trim();
  expect([
    (await get(`${folder}2.mp4`)).status,
    (await get(`${folder.replace('Show/', 'Show%202/')}1.mp4`)).status,
  ]).toEqual([200, 403]);
});

test('purge removes a title, a folder or a prefix, for good', async () => {
  const { weir, run } = await serve();
  const urls = await Promise.all(
    [TITLE, 'Show/2.mp4', 'Show 2/1.mp4'].map((path) => firstSegment(weir, path)),
  );
  const afterPurging = async (path) => {
    await Promise.all(urls.map(make));
    expect((await run('purge', path)).stdout).toMatch(/^Purged \d+ objects/);
    return Promise.all(urls.map(make));
  };
  expect(await afterPurging(TITLE.normalize('NFD'))).toEqual(['remux', 'memory', 'memory']);
  expect(await afterPurging('Show')).toEqual(['remux', 'remux', 'memory']);
  expect(await afterPurging('Show*')).toEqual(['remux', 'remux', 'remux']);
  await run('purge', '/');
  expect(
    readdirSync(join(weir.cacheDir, 'objects'), { recursive: true }).filter((name) => name.endsWith('.weir')),
  ).toEqual([]);
  expect((await run('purge', 'Show')).stdout).toContain('Nothing is cached');
});

test('work in flight cannot bring a purged title back, neither its segment nor its blocks', async () => {
  const origin = await startWebOrigin(library);
  onTestFinished(origin.stop);
  const { weir, run } = await serve([], origin.url);
  const url = await firstSegment(weir, 'heavy.mp4');
  await run('purge', 'heavy.mp4');
  await get(weir.master('heavy.mp4'));
  const workers = weir.workers();
  const signal = (name) => workers.map((pid) => process.kill(pid, name));
  signal('SIGSTOP');
  const inFlight = make(url);
  await expect.poll(() => weir.metric('weir_active_jobs')).toBe(1);
  const headers = {
    authorization: `Bearer ${weir.consoleUrl.split('=')[1]}`,
    'content-type': 'application/json',
  };
  await get(`${weir.url}/api/purge`, { method: 'POST', headers, body: '{"path": "heavy.mp4"}' });
  origin.requests.length = 0;
  signal('SIGCONT');
  expect(await inFlight).toBe('transcode');
  expect(origin.requests.length).toBeGreaterThan(0);
  expect(await weir.metric('weir_cache_objects')).toBe(0);
  expect(await make(url)).toBe('transcode');
  expect(await make(url)).toBe('memory');
});

test('warm makes everything in a folder, prints no steps into a pipe, names what fails, and status tells of it', async () => {
  writeFileSync(join(library, 'Show 2/broken.mp4'), 'text');
  const { weir, run } = await serve();
  const { code, stdout, stderr } = await run('warm', 'Show 2/');
  expect([code, stdout]).toEqual([1, 'Warmed 1 title: 8 objects made, 0 already cached. 1 failed.\n']);
  expect(stderr).toMatch(/^Show 2\/broken.mp4: The file is not video.*\n$/);
  const { variants, audio } = await openStream(weir.master('Show 2/1.mp4'));
  const urls = [...variants, ...audio].flatMap(({ segments }) => segments.map(({ url }) => url));
  expect(
    new Set(await Promise.all([...urls, new URL('poster.jpg', weir.master('Show 2/1.mp4'))].map(make))),
  ).toEqual(new Set(['memory']));
  expect((await run('warm', 'Show 2/1.mp4')).stdout).toContain('0 objects made, 8 already cached');
  expect((await run('status')).stdout).toMatch(/^Weir \S+ at http.*\nDisk +\S+ kB of 10 GB, 11 objects/s);
  expect(JSON.parse((await run('status', '--json')).stdout)).toMatchObject({
    url: `${weir.url}/`,
    disk: { objects: 11, capacityBytes: 1e10 },
    cluster: { nodes: [{ up: true }], parents: [] },
  });
});

test('a command that cannot act says why in one line', async () => {
  const { weir, run } = await serve();
  const failure = async (...command) => (await run(...command)).stderr;
  expect(await failure('status', '--admin-token', 'wrong')).toMatch(
    /^weir: .*does not accept the admin token.*\n$/,
  );
  expect(await failure('warm', 'nothing.mp4')).toMatch(/^weir: There is no such file.*\n$/);
  expect(await failure('sign', TITLE)).toMatch(/^weir: The server has no --signing-key.*\n$/);
  await weir.stop();
  expect(await failure('status')).toMatch(/^weir: No Weir answers at .*--url.\n$/);
});

test('the OpenAPI description is valid, and every operation in it needs the token', async () => {
  const { weir } = await serve();
  const description = JSON.parse((await get(`${weir.url}/api/openapi.json`)).body);
  expect(await new Validator().validate(description)).toEqual({ valid: true });
  expect(Object.keys(description.paths)).toEqual(
    [
      'status',
      'cluster',
      'history',
      'library',
      'objects',
      'copies',
      'summary',
      'search',
      'storage',
      'purge',
      'warm',
      'drain',
      'sign',
    ].map((name) => `/api/${name}`),
  );
  for (const [path, methods] of Object.entries(description.paths)) {
    expect((await get(weir.url + path, { method: Object.keys(methods)[0] })).status).toBe(401);
  }
});

test('the access log has a line of JSON for each response, and starts afresh on SIGHUP', async () => {
  const log = join(scratch(), 'access.log');
  const { weir } = await serve(['--access-log', log]);
  const url = await firstSegment(weir, TITLE);
  const { body } = await get(url, { headers: { 'user-agent': 'A "quoted" agent' } });
  const linesOf = (file) =>
    readFileSync(file, 'utf8')
      .split('\n')
      .filter(Boolean)
      .map((line) => JSON.parse(line));
  const line = {
    url: new URL(url).pathname,
    method: 'GET',
    status: 200,
    bytes: body.length,
    detail: 'remux',
    agent: 'A "quoted" agent',
    address: '127.0.0.1',
  };
  await expect.poll(() => linesOf(log).at(-1)).toMatchObject(line);
  renameSync(log, `${log}.1`);
  process.kill(weir.pid, 'SIGHUP');
  await expect.poll(() => linesOf(log)).toEqual([]);
  await get(`${weir.url}/nothing`);
  await weir.stop();
  expect(linesOf(log)).toMatchObject([{ status: 404 }]);
  expect(
    weir.output.stderr
      .trim()
      .split('\n')
      .map((each) => JSON.parse(each).level),
  ).toEqual(['info', 'info']);
});

test('a stop takes no new connections, and finishes the responses under way', async () => {
  writeFileSync(join(library, 'large.mp4'), Buffer.alloc(40e6));
  const { weir } = await serve();
  const url = await firstSegment(weir, 'heavy.mp4');
  const [download, encoding] = [await fetch(`${weir.url}/raw/large.mp4`), await fetch(url)];
  const stopped = weir.stop();
  await expect
    .poll(() => fetch(`${weir.url}/healthz`).catch((error) => error.cause.code))
    .toBe('ECONNREFUSED');
  expect((await encoding.arrayBuffer()).byteLength).toBeGreaterThan(100_000);
  expect((await download.arrayBuffer()).byteLength).toBe(40e6);
  expect(await stopped).toBe(0);
});
