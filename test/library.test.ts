import { execFile } from 'node:child_process';
import { chmodSync, copyFileSync, mkdirSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { plainClip } from './support/clips.js';
import { startNode } from './support/cluster.js';
import { openStream } from './support/hls.js';
import { startWebOrigin } from './support/web-origin.js';
import { AS_NOBODY, encodePath, get, MAIN, make, ONE_WORKER, scratch, startWeir } from './support/weir.js';

let clip;
beforeAll(async () => {
  clip = await plainClip(scratch(), 'clip.mp4', { seconds: 2 });
});

function folderWith(...paths) {
  const folder = scratch();
  for (const path of paths) {
    mkdirSync(join(folder, path, '..'), { recursive: true });
    copyFileSync(clip, join(folder, path));
  }
  return folder;
}

async function serve(origin, args = [], options = {}) {
  const weir = await startWeir(origin, {
    args: ['--admin-token', 'a-token-of-some-length', ...args],
    env: ONE_WORKER,
    ...options,
  });
  onTestFinished(() => weir.stop());
  const api = async (route) =>
    JSON.parse(
      (await get(`${weir.url}/api/${route}`, { headers: { authorization: 'Bearer a-token-of-some-length' } }))
        .body,
    );
  return Object.assign(weir, {
    api,
    async found() {
      await expect.poll(async () => (await api('search?text=')).isComplete).toBe(true);
      return (await api('search?text=')).files.map(({ path }) => path).sort();
    },
    statuses: (path) =>
      Promise.all(
        [weir.master(path), `${weir.url}/raw/${encodePath(path)}`].map(
          async (url) => (await get(url)).status,
        ),
      ),
    run: (...command) =>
      promisify(execFile)(process.execPath, [
        MAIN,
        ...command,
        '--url',
        weir.url,
        '--admin-token',
        'a-token-of-some-length',
      ]).catch((error) => error),
  });
}

describe('--exclude', () => {
  const BINS = ['#recycle/a.mp4', 'Show/@eaDir/1.mp4/SYNOPHOTO_FILM_M.mp4', '$Recycle.Bin/S-1/a.mp4'];
  const CHOSEN = ['private/a.mp4', 'Show/1.SAMPLE.mp4', 'Show/2.part.mp4', 'Film [2020]/a.mp4'];
  const KEPT = ['Show/1.mp4', 'Show/private/a.mp4'];

  test.each(['folder', 'web server'])(
    'keeps paths of a %s out of every route, cached or not',
    async (kind) => {
      const folder = folderWith(...BINS, ...CHOSEN, ...KEPT);
      const server = await startWebOrigin(folder);
      onTestFinished(server.stop);
      server.meddle = ({ headers }) => void Object.assign(headers, { 'cache-control': 'max-age=3600' });
      const origin = kind === 'folder' ? folder : server.url;
      const before = await serve(origin);
      expect(await before.found()).toEqual([...CHOSEN, ...KEPT].sort());
      const [segment] = (await openStream(before.master(CHOSEN[0]))).variants[0].segments;
      expect([await make(segment.url), await before.statuses(CHOSEN[0])]).toEqual(['remux', [200, 200]]);
      await before.stop();

      const weir = await serve(origin, ['--exclude', '/private/,*.{sample,part}.mp4,Film [2020]'], {
        cacheDir: before.cacheDir,
      });
      expect(await weir.found()).toEqual(KEPT);
      for (const path of [...BINS, ...CHOSEN, 'private\\a.mp4']) {
        expect(await weir.statuses(path), path).toEqual([404, 404]);
      }
      expect(await make(weir.url + new URL(segment.url).pathname)).toBe(404);
      expect(await weir.statuses(KEPT[1])).toEqual([200, 200]);
    },
  );

  test('can give a default back, holds for links and subtitles, and holds for children', async () => {
    const folder = folderWith('#recycle/a.mp4', 'private/a.mp4', 'a.mp4');
    symlinkSync('private/a.mp4', join(folder, 'link.mp4'));
    for (const name of ['a.en.srt', 'a.draft.srt']) {
      writeFileSync(join(folder, name), '1\n00:00:01,000 --> 00:00:02,000\nHello\n');
    }
    const parent = await startNode('parent', {
      origin: folder,
      exclude: ['!#recycle', 'private', '*.draft.*'],
    });
    const child = await startNode('child', { parent: parent.url, exclude: ['!#recycle'] });
    onTestFinished(() => Promise.all([parent.stop(), child.stop()]));
    for (const node of [parent, child]) {
      const paths = ['#recycle/a.mp4', 'private/a.mp4', 'link.mp4'];
      const urls = paths.flatMap((path) => [node.master(path), `${node.url}/raw/${encodePath(path)}`]);
      expect(await Promise.all(urls.map(async (url) => (await get(url)).status))).toEqual([
        200, 200, 404, 404, 404, 404,
      ]);
      expect((await openStream(node.master('a.mp4'))).subtitles.map(({ LANGUAGE }) => LANGUAGE)).toEqual([
        'en',
      ]);
    }
  });
});

test('links lead to the folders of --follow-links, and one that is left out is logged once', async () => {
  const [library, second, secret] = [
    scratch(),
    folderWith('a.mp4', '.old/a.mp4', 'Show/1.mp4'),
    folderWith('a.mp4'),
  ];
  symlinkSync(second, join(library, 'disk 2'));
  symlinkSync(join(second, 'a.mp4'), join(library, 'a.mp4'));
  symlinkSync(join(second, '.old'), join(library, 'old'));
  symlinkSync(secret, join(library, 'out'));
  symlinkSync(secret, join(second, 'onward'));
  const weir = await serve(library, ['--follow-links', second]);
  expect(await weir.found()).toEqual(['a.mp4', 'disk 2/Show/1.mp4', 'disk 2/a.mp4']);
  expect(await weir.statuses('disk 2/Show/1.mp4')).toEqual([200, 200]);
  await weir.api('library');
  expect(weir.output.stderr.match(/"path":"out".*left out.*--follow-links/g)).toHaveLength(1);
  for (const path of ['old/a.mp4', 'out/a.mp4', 'disk 2/onward/a.mp4']) {
    expect(await weir.statuses(path), path).toEqual([404, 404]);
  }
});

test('names that are not UTF-8 each have a URL and subtitles of their own, and a lone one keeps its plain URL', async () => {
  const library = scratch();
  const pathOf = (name) => Buffer.from(`${library}/${name}`, 'latin1');
  for (const name of ['caf\xe9', 'caf\xe8', 'na\xefve']) {
    copyFileSync(clip, pathOf(`${name}.mp4`));
    writeFileSync(pathOf(`${name}.ts`), name, 'latin1');
  }
  writeFileSync(pathOf('caf\xe9.srt'), '1\n00:00:01,000 --> 00:00:02,000\nHello\n');
  const weir = await serve(library);
  const found = await weir.found();
  const bodies = found
    .filter((path) => path.endsWith('.ts'))
    .map(async (path) => (await get(`${weir.url}/raw/${encodePath(path)}`)).body.toString('latin1'));
  expect(await Promise.all(bodies)).toEqual(['caf\xe8', 'caf\xe9', 'na\xefve']);
  const titles = found.filter((path) => path.endsWith('.mp4'));
  expect(titles).toEqual(['caf\uFFFDE8.mp4', 'caf\uFFFDE9.mp4', 'na\uFFFDve.mp4']);
  const streams = await Promise.all(titles.map((path) => openStream(weir.master(path))));
  expect(streams.map(({ subtitles }) => subtitles.length)).toEqual([0, 1, 0]);
  expect((await get(streams[1].subtitles[0].segments[0].url)).body.toString()).toContain('Hello');
  expect(await weir.statuses('caf\uFFFD.mp4')).toEqual([404, 404]);
});

describe('a walk of the library', () => {
  function loopingLibrary() {
    const library = folderWith('a/1.mp4', 'b/2.mp4');
    symlinkSync('..', join(library, 'a/up'));
    return library;
  }

  test('skips an unreadable folder and a link that loops, names them, and goes on', async () => {
    const library = loopingLibrary();
    mkdirSync(join(library, 'a/locked'), { mode: 0 });
    onTestFinished(() => chmodSync(join(library, 'a/locked'), 0o700));
    const weir = await serve(library, [], { through: AS_NOBODY });
    const { code, stdout, stderr } = await weir.run('warm', '/');
    expect([code, stdout]).toEqual([
      1,
      expect.stringMatching(/^Warmed 2 titles: .* 1 folder could not be listed/),
    ]);
    expect(stderr).toContain('a/locked: Weir has no permission');
    expect(stderr).toContain('a/up: The link leads back');
    expect(await weir.found()).toEqual(['a/1.mp4', 'b/2.mp4']);
  });

  test('does not go round a loop on a web server', async () => {
    const library = folderWith('1.mp4', 'a/2.mp4');
    symlinkSync('..', join(library, 'a/up'));
    const server = await startWebOrigin(library);
    onTestFinished(server.stop);
    server.meddle = (exchange) => {
      exchange.body = Buffer.from(
        exchange.body.toString('latin1').replace('href="up"', 'href="up/"'),
        'latin1',
      );
    };
    expect(await (await serve(server.url)).found()).toEqual(['1.mp4', 'a/2.mp4']);
  });
});

test("warm, purge and sign take a path with the library's own in front, however that is spelt", async () => {
  const library = folderWith('Show/1.mp4');
  const alias = join(scratch(), 'videos');
  symlinkSync(library, alias);
  const weir = await serve(alias, ['--signing-key', 'a-key-of-some-length']);
  for (const path of [join(alias, 'Show/1.mp4'), join(library, 'Show'), library]) {
    expect((await weir.run('warm', path)).stdout, path).toMatch(
      /^Warmed 1 title: \d+ objects made, 0 already/,
    );
    expect((await weir.run('purge', path)).stdout, path).toMatch(/^Purged \d+ objects/);
  }
  expect((await get((await weir.run('sign', join(library, 'Show/1.mp4'))).stdout.trim())).status).toBe(200);
});

describe('--raw', () => {
  test.each([
    [[], [200, 200]],
    [
      ['--raw', 'read'],
      [200, 405],
    ],
    [
      ['--raw', 'off'],
      [404, 405],
    ],
  ])('with %j, a read and a write get %j, and the stream plays', async (args, statuses) => {
    const server = await startWebOrigin(folderWith('a.mp4'));
    onTestFinished(server.stop);
    const weir = await serve(server.url, args);
    const answers = ['GET', 'DELETE'].map(
      async (method) => (await get(`${weir.url}/raw/a.mp4`, { method })).status,
    );
    expect(await Promise.all(answers)).toEqual(statuses);
    expect(server.requests).toHaveLength(statuses.filter((status) => status === 200).length);
    expect((await get(weir.master('a.mp4'))).status).toBe(200);
  });

  test('off holds for a child too', async () => {
    const parent = await startNode('parent', { origin: folderWith('a.mp4'), raw: 'off' });
    const child = await startNode('child', { parent: parent.url });
    onTestFinished(() => Promise.all([parent.stop(), child.stop()]));
    expect((await get(`${child.url}/raw/a.mp4`)).problem.detail).toMatch(/turned off/);
    expect((await get(child.master('a.mp4'))).status).toBe(200);
  });
});
