import { execFileSync, spawnSync } from 'node:child_process';
import { linkSync, readdirSync, readFileSync, rmSync, statfsSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { open } from 'lmdb';
import { beforeAll, expect, onTestFinished, test } from 'vitest';
import { ObjectFiles } from '../src/store/object-files.js';
import { steadyClip } from './support/clips.js';
import { openStream } from './support/hls.js';
import { mountSmallDisk } from './support/small-disk.js';
import { get, MAIN, make, ONE_WORKER, scratch, startWeir } from './support/weir.js';

const library = scratch();

beforeAll(async () => {
  const clip = await steadyClip(scratch(), 'steady.mp4');
  for (let title = 0; title < 12; title++) {
    linkSync(clip, join(library, `${title}.mp4`));
  }
});

async function smallDisk() {
  const disk = await mountSmallDisk(12);
  onTestFinished(() => disk.unmount());
  return disk;
}

async function serve(cacheDir) {
  const weir = await startWeir(library, { cacheDir, args: ['--memory-size', '0'], env: ONE_WORKER });
  onTestFinished(() => weir.stop('SIGKILL'));
  return weir;
}

/** How each segment of the titles' own video was served. */
async function play(weir, ...titles) {
  const details = [];
  for (const title of titles) {
    const stream = await openStream(weir.master(`${title}.mp4`));
    for (const { url } of stream.named('source').segments) {
      details.push(await make(url));
    }
  }
  return [...new Set(details)];
}

async function ask(weir, path, body) {
  const headers = {
    authorization: `Bearer ${weir.consoleUrl.split('#token=')[1]}`,
    'content-type': 'application/json',
  };
  const options = { headers, ...(body && { method: 'POST', body: JSON.stringify(body) }) };
  return JSON.parse((await get(`${weir.url}/api/${path}`, options)).body);
}

/** A list of objects waits for the writes before it. */
const written = (weir) => ask(weir, 'objects?path=0.mp4');

async function expectIndexToMatchFiles(cacheDir) {
  const files = new ObjectFiles(join(cacheDir, 'objects'));
  const index = open({ path: join(cacheDir, 'index.mdb'), readOnly: true });
  const listed = [...index.getRange()].map(({ key, value }) => [files.pathOf(key), value.sizeBytes]);
  await index.close();
  const found = readdirSync(join(cacheDir, 'objects'), { recursive: true })
    .filter((name) => name.endsWith('.weir'))
    .map((name) => join(cacheDir, 'objects', name))
    .map((path) => [path, statSync(path).size]);
  expect(found.sort()).toEqual(listed.sort());
}

test('on a full disk Weir serves, stops, starts and purges, and it caches again when there is room', async () => {
  const disk = await smallDisk();
  const cacheDir = join(disk.path, 'cache');
  const first = await serve(cacheDir);
  await play(first, 0, 1, 2);
  await written(first);
  disk.fill();
  expect(await play(first, 3, 4, 5, 6, 7, 8)).toEqual(['remux']);
  expect(await play(first, 0)).toEqual(['disk']);
  expect(await first.metric('weir_cache_errors_total')).toBeGreaterThan(0);
  expect(await first.stop()).toBe(0);
  const lines = first.output.stderr.trim().split('\n');
  expect(lines.map((line) => JSON.parse(line)).length).toBeLessThan(12);
  expect(readdirSync(cacheDir).filter((name) => name.endsWith('.new'))).toEqual([]);

  rmSync(join(cacheDir, 'admin-token'));
  disk.fill();
  const second = await serve(cacheDir);
  expect(await play(second, 1, 9)).toEqual(['disk', 'remux']);
  const { bytes } = await ask(second, 'purge', { path: '1.mp4' });
  expect(bytes).toBeGreaterThan(1e6);
  const { bavail, bsize } = statfsSync(cacheDir);
  expect(bavail * bsize).toBeGreaterThan(0.9 * bytes);

  disk.makeRoom();
  await play(second, 10);
  await written(second);
  expect(await play(second, 10, 2)).toEqual(['disk']);
  await expect
    .poll(() => readFileSync(join(cacheDir, 'admin-token'), 'utf8').trim())
    .toBe(second.consoleUrl.split('#token=')[1]);
  expect(await second.stop()).toBe(0);
  await expectIndexToMatchFiles(cacheDir);
});

test.for([0, 4, 8, 16, 24])(
  'a new cache folder on a disk with %i KiB free is refused in one line',
  async (freeKibibytes) => {
    const disk = await smallDisk();
    disk.fill(freeKibibytes * 1024);
    const command = [MAIN, 'serve', library, '--port', '0', '--cache-dir', join(disk.path, 'cache')];
    const { status, stderr } = spawnSync(process.execPath, command, { encoding: 'utf8', timeout: 60_000 });
    expect([status, stderr]).toEqual([1, expect.stringMatching(/^.* is full\. Free some space.*\n$/)]);
  },
);

test('an index that cannot grow, though the disk shows room, costs only the caching', async () => {
  const weir = await serve(scratch());
  const limitFiles = (bytes) => execFileSync('prlimit', ['--pid', String(weir.pid), `--fsize=${bytes}:`]);
  await play(weir, 0);
  await written(weir);
  // Only LMDB's two meta pages can be written, so every commit fails.
  limitFiles(8192);
  expect(await play(weir, 1, 2, 3, 0)).toEqual(['remux', 'disk']);
  expect(await weir.metric('weir_cache_errors_total')).toBeGreaterThan(0);
  expect((await ask(weir, 'purge', { path: '0.mp4' })).bytes).toBeGreaterThan(1e6);

  limitFiles('unlimited');
  await expect.poll(() => written(weir).then(() => play(weir, 4))).toEqual(['disk']);
  await expect.poll(() => expectIndexToMatchFiles(weir.cacheDir).then(() => true)).toBe(true);

  limitFiles(8192);
  await play(weir, 5);
  expect(await weir.stop()).toBe(0);
  await expectIndexToMatchFiles(weir.cacheDir);
});
