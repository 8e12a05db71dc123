import { linkSync, mkdirSync, renameSync, rmSync, utimesSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, onTestFinished, test, vi } from 'vitest';
import { Catalogue } from '#src/admin/catalogue.js';
import { Exclusions, withExclusions } from '#src/origin/exclusions.js';
import { MountedOrigins } from '#src/origin/mounts/mounted-origins.js';
import { openOrigin } from '#src/origin/open.js';
import { startS3 } from './support/s3.js';
import { startWebOrigin } from './support/web-origin.js';
import { scratch } from './support/weir.js';

const MINUTE_MS = 60_000;

function add(library, ...paths) {
  for (const path of paths) {
    mkdirSync(dirname(join(library, path)), { recursive: true });
    writeFileSync(join(library, path), 'four');
  }
}

/** A catalogue whose clock the test moves. */
function catalogueOf(origin, opened = []) {
  const clock = { ms: 0, now: () => clock.ms, wallMs: () => clock.ms };
  const list = vi.spyOn(origin, 'list');
  const catalogue = new Catalogue(origin, clock, () => opened);
  /** Searches some time later, until no folder is being listed. Also says which were. */
  const search = async (afterMs, text, isRefresh = false) => {
    clock.ms += afterMs;
    list.mockClear();
    await catalogue.search(text, isRefresh);
    await expect.poll(async () => (await catalogue.search(text)).isRefreshing).toBe(false);
    const { files, detail } = await catalogue.search(text);
    const listed = list.mock.calls.map(([folder]) => folder).sort();
    return { found: files.map(({ path }) => path), listed, detail };
  };
  return { catalogue, clock, list, search };
}

test('in a mounted folder, a search lists only the folders that have changed, and a refresh lists all', async () => {
  const library = scratch();
  const folders = Array.from({ length: 100 }, (_, number) => `Show ${number}`);
  add(library, ...folders.map((folder) => `${folder}/old.mp4`));
  for (const folder of ['', ...folders]) {
    utimesSync(join(library, folder), 1000, 1000);
  }
  const mounts = new MountedOrigins([
    { prefix: 'nas', scope: 'nas', origin: await openOrigin(library, [], {}) },
  ]);
  const { catalogue, search } = catalogueOf(withExclusions(mounts, new Exclusions([])));
  const inMount = ({ found, listed }) => ({ found, listed: listed.filter(Boolean) });
  expect((await search(0, '42/OLD')).found).toEqual(['nas/Show 42/old.mp4']);
  expect(inMount(await search(MINUTE_MS, 'new'))).toEqual({ found: [], listed: [] });

  add(library, 'Show 7/Extras/new.mp4', 'Show 7/@eaDir/new.mp4');
  renameSync(join(library, 'Show 8/old.mp4'), join(library, 'Show 8/new.mp4'));
  expect(inMount(await search(15_000, 'new'))).toEqual({
    found: ['nas/Show 8/new.mp4', 'nas/Show 7/Extras/new.mp4'],
    listed: ['nas/Show 7', 'nas/Show 7/Extras', 'nas/Show 8'],
  });
  expect(await catalogue.size()).toMatchObject({ files: 101, bytes: 404 });

  rmSync(join(library, 'Show 7'), { recursive: true });
  writeFileSync(join(library, 'Show 9/old.mp4'), 'It has grown');
  const refreshed = await search(1, 'new', true);
  expect([refreshed.found, refreshed.listed.length]).toEqual([['nas/Show 8/new.mp4'], 101]);
  expect(await catalogue.size()).toMatchObject({ files: 99, bytes: 404 });
});

test('a large folder that has changed has only its names read, and loses no sizes by that', async () => {
  const library = scratch();
  add(library, '0.mp4');
  for (let number = 1; number <= 5000; number++) {
    linkSync(join(library, '0.mp4'), join(library, `${number}.mp4`));
  }
  const { catalogue, list, search } = catalogueOf(
    withExclusions(await openOrigin(library, [], {}), new Exclusions([])),
  );
  await search(0, '');
  rmSync(join(library, '77.mp4'));
  add(library, 'new.mp4', 'More/new.mp4');
  expect((await search(15_000, 'new')).found).toEqual(['new.mp4', 'More/new.mp4']);
  expect((await list.mock.results[0].value).entries.filter(({ sizeBytes }) => sizeBytes)).toEqual([]);
  expect(await catalogue.size()).toMatchObject({ files: 5002, bytes: 4 * 5002 });
});

test('in a bucket, a new file is found within a minute, and at once if it has been opened', async () => {
  const s3 = await startS3();
  onTestFinished(s3.stop);
  await s3.put('a/old.mp4', 'four');
  const opened = [];
  const { clock, search } = catalogueOf(await openOrigin('s3://films', [], s3.env), opened);
  await search(0, '');
  await Promise.all([s3.put('a/new.mp4', 'four'), s3.put('b/new café.mp4', 'four')]);
  opened.push({ path: 'b/new café.mp4'.normalize('NFD'), openedMs: clock.ms + 1, sourceBytes: 4 });
  expect(await search(2, 'new')).toEqual({ found: [opened[0].path], listed: [] });
  expect((await search(MINUTE_MS, 'new')).found).toEqual(['a/new.mp4', 'b/new café.mp4']);
  await s3.remove('b/new café.mp4');
  expect((await search(1, 'new', true)).found).toEqual(['a/new.mp4']);
});

test('a large web server is listed seldom, but often where uploads go, and an outage loses nothing', async () => {
  const library = scratch();
  add(library, ...Array.from({ length: 700 }, (_, number) => `${number}/old.mp4`));
  const web = await startWebOrigin(library);
  onTestFinished(web.stop);
  const { catalogue, clock, list, search } = catalogueOf(await openOrigin(web.url, [], {}));
  await search(0, '');
  add(library, '5/new 1.mp4');
  expect(await search(MINUTE_MS, 'new')).toEqual({ found: [], listed: ['', ''] });
  expect((await search(1, 'new', true)).found).toEqual(['5/new 1.mp4']);
  add(library, '5/new 2.mp4');
  expect(await search(MINUTE_MS, 'new')).toEqual({
    found: ['5/new 1.mp4', '5/new 2.mp4'],
    listed: ['', '', '5'],
  });

  list.mockClear();
  clock.ms += 10 * MINUTE_MS;
  await catalogue.size();
  expect(list).not.toHaveBeenCalled();

  await search(0, 'new');
  web.meddle = (exchange) => {
    exchange.status = exchange.request.url === '/' ? 200 : 500;
  };
  const { found, listed, detail } = await search(10 * MINUTE_MS, 'new');
  expect(found).toEqual(['5/new 1.mp4', '5/new 2.mp4']);
  expect(detail).toContain('500');
  expect(listed.length).toBeLessThan(20);
});
