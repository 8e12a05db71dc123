import { execFile } from 'node:child_process';
import { mkdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { promisify } from 'node:util';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { plainClip } from './support/clips.js';
import { startNode, until } from './support/cluster.js';
import { openStream } from './support/hls.js';
import { settingsFile } from './support/settings-file.js';
import { startWebOrigin } from './support/web-origin.js';
import { get, MAIN, make, rawStatus, scratch } from './support/weir.js';

const SUBTITLES = '1\n00:00:01,000 --> 00:00:02,000\nBonjour\n';
let clip;

beforeAll(async () => {
  clip = readFileSync(await plainClip(scratch(), 'clip.mp4'));
});

function folderWith(files, folder = scratch()) {
  for (const [path, content] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, path)), { recursive: true });
    writeFileSync(join(folder, path), content);
  }
  return folder;
}

async function serving(starting) {
  const server = await starting;
  onTestFinished(() => server.stop('SIGKILL'));
  return server;
}

const namesIn = async (node, folder) =>
  (await node.api(`library?${new URLSearchParams({ folder })}`)).entries.map(({ name }) => name);
const textAt = async (node, path) => (await get(`${node.url}/raw/${path}`)).body.toString();

describe('a folder with web servers and folders mounted in it', () => {
  let [node, web, root, nas, later] = [];

  beforeAll(async () => {
    root = folderWith({
      'top.mp4': clip,
      'nas/hidden.mp4': clip,
      'Shows/a.vtt': 'root',
      'nasty/a.vtt': 'root',
    });
    nas = folderWith({
      'a.mp4': clip,
      'a.vtt': 'WEBVTT',
      'drafts/a.vtt': 'x',
      'a.tmp.vtt': 'x',
      '#recycle/a.vtt': 'x',
    });
    symlinkSync(join(root, 'Shows/a.vtt'), join(nas, 'out.vtt'));
    symlinkSync(join(nas, 'drafts/a.vtt'), join(nas, 'draft.vtt'));
    later = join(scratch(), 'later');
    web = await startWebOrigin(
      folderWith({
        'secret.txt': 'outside',
        'open/a.mp4': clip,
        'open/a.fr.srt': SUBTITLES,
        'open/drafts/a.txt': 'open',
        'locked/a.txt': 'locked',
        'slow/a.bin': Buffer.alloc(50_000),
      }),
    );
    node = await startNode('node', {
      origin: root,
      exclude: ['*.tmp.*'],
      'follow-links': [root],
      mounts: {
        nas: { origin: nas, exclude: ['/drafts', '!#recycle'] },
        'Shows/web': { origin: `${web.url}/open`, revalidate: '0' },
        'Shows/web/é/locked': `http://reader:hush@${web.host}/locked`,
        closed: { origin: `${web.url}/locked`, raw: 'off' },
        slow: { origin: `${web.url}/slow`, raw: 'read', 'origin-bandwidth': '100kB/s' },
        later,
      },
    });
  });
  afterAll(() => Promise.all([node.stop(), web.stop()]));

  test('is one tree to listings and search, in which a mount hides what lies under it', async () => {
    expect(await namesIn(node, '')).toEqual(['closed', 'later', 'nas', 'nasty', 'Shows', 'slow', 'top.mp4']);
    expect(await namesIn(node, 'Shows/web')).toEqual(['drafts', 'é', 'a.mp4']);
    expect(await namesIn(node, 'Shows/web/é')).toEqual(['locked']);
    await until(async () => (await node.api('search?text=mp4')).isComplete);
    const { files, detail } = await node.api('search?text=mp4');
    expect(files.map(({ path }) => path)).toEqual(['top.mp4', 'nas/a.mp4', 'Shows/web/a.mp4']);
    expect(detail).toMatch(/folder is gone/);
    expect(await textAt(node, 'nasty/a.vtt')).toBe('root');
    expect(await textAt(node, '%53hows/web/e%CC%81/locked/a.txt')).toBe('locked');
  });

  test('lets no path or link out of a mount, and gives each its own exclusions', async () => {
    const refused = [
      'nas/hidden.mp4',
      'nas/../top.mp4',
      'nas/out.vtt',
      'nas/draft.vtt',
      'nas/drafts/a.vtt',
      'nas/a.tmp.vtt',
      'Shows/web',
      'Shows/web?/a.mp4',
      'Shows%2Fweb/a.mp4',
      'Shows/web/%2e%2e/secret.txt',
      'Shows/web/x%5C..%5C..%5Csecret.txt',
      'closed/a.txt',
    ];
    const before = web.requests.length;
    for (const path of refused) {
      expect(await rawStatus(node.url, `/raw/${path}`), path).toBe(404);
    }
    expect(web.requests.length).toBe(before);
    expect([
      await textAt(node, 'nas/%23recycle/a.vtt'),
      await textAt(node, 'Shows/web/drafts/a.txt'),
    ]).toEqual(['x', 'open']);
  });

  test("passes writes, redirects and credentials by each mount's own rules", async () => {
    const paths = ['Shows/web/a.mp4', 'Shows/web/é/locked/a.txt', 'slow/a.bin', 'nas/a.mp4', 'top.mp4'];
    const writes = await Promise.all(paths.map((path) => get(`${node.url}/raw/${path}`, { method: 'PUT' })));
    expect(writes.map(({ status }) => status)).toEqual([200, 405, 405, 405, 405]);
    web.meddle = ({ request, response }) =>
      request.url === '/open/old.txt' && response.writeHead(302, { location: '/open/drafts/a.txt' }).end();
    expect((await fetch(`${node.url}/raw/Shows/web/old.txt`)).url).toBe(
      `${node.url}/raw/Shows/web/drafts/a.txt`,
    );
    await textAt(node, 'Shows/web/é/locked/a.txt');
    const proven = web.requests.filter(({ request }) => request.headers.authorization);
    expect(new Set(proven.map(({ request }) => request.url.split('/')[1]))).toEqual(new Set(['locked']));
    const status = await node.api('status');
    expect(status.mounts[2]).toMatchObject({ prefix: 'Shows/web/é/locked', origin: `${web.url}/locked` });
    expect(JSON.stringify([status, node.output])).not.toContain('hush');
  });

  test('holds one mount to its own bandwidth', async () => {
    const beganMs = performance.now();
    expect((await get(`${node.url}/raw/slow/a.bin`)).body.length).toBe(50_000);
    // Half a second's worth, less the burst.
    expect(performance.now() - beganMs).toBeGreaterThan(240);
  });

  test('prices, warms, revalidates and purges each title by its own origin', async () => {
    const { subtitles } = await openStream(node.master('Shows/web/a.mp4'));
    expect((await get(subtitles[0].segments[0].url)).body.toString()).toContain('Bonjour');
    const remakeBytes = async (path) => {
      await make((await node.urls(path, 'source'))[1]);
      return (await node.api(`objects?${new URLSearchParams({ path, prefix: 'source/' })}`)).objects[0].remake
        .originBytes;
    };
    expect(await remakeBytes('nas/a.mp4')).toBe(0);
    expect(await remakeBytes('Shows/web/a.mp4')).toBeGreaterThan(0);
    const before = web.requests.length;
    await get(node.master('Shows/web/a.mp4'));
    expect(web.requests.length).toBeGreaterThan(before);

    const warmed = (await node.events('warm', { path: 'Shows' })).at(-1);
    expect(warmed).toMatchObject({ event: 'finished', titles: 1, failed: 0, unlisted: 0 });
    expect((await node.api('purge', { path: `${web.url}/open/a.mp4` })).objects).toBeGreaterThan(warmed.made);
    expect(await node.kept('Shows/web/a.mp4')).toEqual([]);
    expect(await node.kept('nas/a.mp4')).not.toEqual([]);
  });

  test('serves a folder that was missing at the start, once it is there', async () => {
    expect(node.output.stderr).toMatch(/"mount":"later".*cannot be read/);
    expect((await get(`${node.url}/raw/later/a.vtt`)).status).toBe(502);
    symlinkSync(folderWith({ 'a.vtt': 'here' }), later);
    expect(await textAt(node, 'later/a.vtt')).toBe('here');
  });

  test('shows the same tree to an edge that has no mounts, and an edge falls back on those that it has', async () => {
    const gone = await startWebOrigin(scratch());
    gone.stop();
    const [edge, orphan] = await Promise.all([
      serving(startNode('edge', { parent: node.url })),
      serving(startNode('orphan', { parent: gone.url, mounts: { nas, web: `${web.url}/open` } })),
    ]);
    expect(await namesIn(edge, 'Shows')).toEqual(['web']);
    expect(await make((await edge.urls('nas/a.mp4', 'source'))[0])).toBe('peer');
    expect(await textAt(edge, 'Shows/web/drafts/a.txt')).toBe('open');
    expect((await get(`${edge.url}/raw/closed/a.txt`)).status).toBe(404);
    expect([await textAt(orphan, 'nas/a.vtt'), await textAt(orphan, 'web/drafts/a.txt')]).toEqual([
      'WEBVTT',
      'open',
    ]);
  });
});

test("a new mount keeps the root's cache, an outage keeps a mount's, and another origin finds none of it", async () => {
  const other = readFileSync(await plainClip(scratch(), 'other.mp4', { first: 100 }));
  // The two files cannot be told apart by their size or their ETag.
  const padded = (bytes) => Buffer.concat([bytes], Math.max(clip.length, other.length) + 8);
  const files = {
    'root/a.mp4': clip,
    'old/a.mp4': padded(clip),
    'old/a.txt': 'old',
    'new/a.mp4': padded(other),
    'new/a.txt': 'new',
  };
  const web = await serving(startWebOrigin(folderWith(files)));
  const answer = ({ headers }) =>
    void Object.assign(headers, { etag: '"same"', 'cache-control': 'max-age=3600' });
  const fail = ({ response }) => response.writeHead(503, { 'retry-after': '60' }).end();
  const cacheDir = scratch();
  const start = (mounts) => serving(startNode('node', { origin: `${web.url}/root`, cacheDir, mounts }));
  const firstSegment = async (node, path) => new URL((await node.urls(path, 'source'))[0]);

  web.meddle = answer;
  let node = await start();
  const ofRoot = await firstSegment(node, 'a.mp4');
  await make(ofRoot);
  await node.stop();

  web.meddle = (exchange) => (exchange.request.url.startsWith('/root') ? fail : answer)(exchange);
  node = await start({ m: `${web.url}/old`, same: `${web.url}/old` });
  expect(await make(node.at(ofRoot))).toBe('disk');
  const [ofMount, ofSame] = await Promise.all(
    ['m/a.mp4', 'same/a.mp4'].map((path) => firstSegment(node, path)),
  );
  await Promise.all([make(ofMount), make(ofSame), textAt(node, 'm/a.txt'), textAt(node, 'same/a.txt')]);
  const page = await node.api('library');
  expect(page.entries.map(({ name }) => name)).toEqual(['m', 'same']);
  expect(await node.api(`library?cursor=${page.next}`)).toMatchObject({ status: 502 });
  await node.stop();

  web.meddle = fail;
  node = await start({ m: `${web.url}/new`, same: `${web.url}/old/?sig=renewed` });
  expect([await make(node.at(ofSame)), await textAt(node, 'same/a.txt')]).toEqual(['disk', 'old']);
  expect([await make(node.at(ofMount)), (await get(`${node.url}/raw/m/a.txt`)).status]).toEqual([502, 503]);
  web.meddle = answer;
  expect([await make(node.at(ofMount)), await textAt(node, 'm/a.txt')]).toEqual([404, 'new']);
  expect((await firstSegment(node, 'm/a.mp4')).pathname).not.toBe(ofMount.pathname);
});

test('a job that waits for a stalled web server leaves the only worker to another mount', async () => {
  const folder = scratch();
  // Padded to 7 MB, so that opening it leaves blocks to fetch.
  const padding = ['-b:v', '8M', '-maxrate', '8M', '-bufsize', '1M', '-x264-params', 'filler=1'];
  await plainClip(folder, 'a.mp4', { args: padding });
  const web = await serving(startWebOrigin(folder));
  const node = await serving(startNode('node', { mounts: { web: web.url, nas: folder } }));
  const [stuck, healthy] = await Promise.all(
    ['web/a.mp4', 'nas/a.mp4'].map((path) => node.urls(path, 'source')),
  );
  let release;
  const released = new Promise((resolve) => {
    release = resolve;
  });
  let held = 0;
  web.meddle = ({ body }) => {
    // Only a job reads whole blocks.
    held += Number(body.length > 100_000);
    return held > 0 && released;
  };
  const waiting = make(stuck[1]);
  await until(() => held > 0);
  expect(await Promise.race([make(healthy[1]), waiting.then(() => 'the stalled job')])).toBe('remux');
  release();
  expect(await waiting).toBe('remux');
  expect(await namesIn(node, '')).toEqual(['nas', 'web']);
  expect((await get(`${node.url}/raw/a.mp4`)).status).toBe(404);
});

test("a folder's signature covers the mounts in it and no other, and `weir sign` takes a mount's own path", async () => {
  const [one, two] = [folderWith({ 'a.vtt': 'one' }), folderWith({ 'a.vtt': 'two' })];
  const settings = { 'signing-key': 'k'.repeat(32), mounts: { paid: one, 'paid/extra': two, paid2: two } };
  const node = await serving(startNode('node', settings));
  const flags = ['--config', settingsFile(settings), '--url', node.url];
  const url = (
    await promisify(execFile)(process.execPath, [MAIN, 'sign', `${one}/`, ...flags])
  ).stdout.trim();
  expect(url).toMatch(/\/raw\/paid\/$/);
  const replies = await Promise.all(
    ['a.vtt', 'extra/a.vtt', '../paid2/a.vtt'].map((path) => get(url + path)),
  );
  expect(replies.map(({ status }) => status)).toEqual([200, 200, 403]);
});
