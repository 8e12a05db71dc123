import { chmodSync, existsSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { open } from 'lmdb';
import { beforeAll, expect, onTestFinished, test } from 'vitest';
import { board, H264, heavyClip, makeClip, plainClip } from './support/clips.js';
import { openStream } from './support/hls.js';
import { get, make, ONE_WORKER, scratch, startWeir } from './support/weir.js';

const library = scratch();

beforeAll(async () => {
  await plainClip(library, 'plain.mp4', { seconds: 20 });
  await makeClip(library, 'ladder.avi', board({ size: '1280x720', seconds: 4 }), ['-c:v', 'mpeg4']);
  await makeClip(library, 'long groups.mp4', board({ seconds: 12 }), H264, '-g', '150');
  await heavyClip(library, 'heavy.mp4');
});

async function serve(path, options) {
  const weir = await startWeir(library, { env: ONE_WORKER, ...options });
  onTestFinished(() => weir.stop());
  const stream = await openStream(`${weir.master(path)}?segments=fine`);
  const url = (id, index) => stream.named(id).segments[index].url;
  const jobs = (result) => weir.metric('weir_jobs_total', { kind: 'video', result });
  const idle = async () => {
    // The prefetch after a hit starts with the next request, or a moment later.
    await get(`${weir.url}/healthz`);
    await expect.poll(() => weir.metric('weir_active_jobs')).toBe(0);
  };
  return { weir, stream, url, jobs, idle };
}

function objectFiles(cacheDir) {
  const paths = readdirSync(join(cacheDir, 'objects'), { recursive: true });
  return paths.filter((path) => path.endsWith('.weir')).map((path) => join(cacheDir, 'objects', path));
}

test('a segment is made once, then comes from memory, and after a restart from disk', async () => {
  const first = await serve('plain.mp4');
  expect(await make(first.url('240p', 3))).toBe('transcode');
  const hit = await get(first.url('240p', 3));
  expect(hit.headers.get('cache-status')).toBe('Weir; hit; detail=memory');
  await first.weir.stop();

  const second = await serve('plain.mp4', { cacheDir: first.weir.cacheDir });
  expect(second.stream.master).toBe(first.stream.master);
  expect(await make(second.url('240p', 3))).toBe('disk');
  expect(await second.weir.metric('weir_transcode_cpu_seconds_total')).toBe(0);
  const again = await get(second.url('240p', 3));
  expect(again.detail).toBe('memory');
  expect(again.body.equals(hit.body)).toBe(true);
  expect(again.headers.get('etag')).toBe(hit.headers.get('etag'));
});

test('the cache is warm after kill -9, and its lock does not outlast the process', async () => {
  const first = await serve('plain.mp4');
  await make(first.url('240p', 0));
  await make(first.url('240p', 1));
  // Writes go one at a time, so the fourth file means that the file's version, the title and the first segment are whole.
  await expect.poll(() => objectFiles(first.weir.cacheDir).length).toBe(4);
  await first.weir.stop('SIGKILL');
  const second = await serve('plain.mp4', { cacheDir: first.weir.cacheDir });
  expect(await make(second.url('240p', 0))).toBe('disk');
});

test('a hundred simultaneous requests for one segment share one job', async () => {
  const { url, jobs } = await serve('heavy.mp4');
  const responses = await Promise.all(Array.from({ length: 100 }, () => get(url('720p', 5))));
  expect(new Set(responses.map(({ body }) => body.toString('base64'))).size).toBe(1);
  expect(
    responses.filter(({ headers }) => headers.get('cache-status') === 'Weir; fwd=uri-miss; detail=transcode'),
  ).toHaveLength(1);
  expect(await jobs('done')).toBe(1);
});

test('a cold segment is sent in fragments while its job is still running', async () => {
  const { weir, url } = await serve('heavy.mp4');
  const response = await fetch(url('720p', 5));
  expect(response.headers.get('transfer-encoding')).toBe('chunked');
  expect(response.headers.get('etag')).toBeNull();
  const body = Buffer.from(await response.arrayBuffer());
  expect(body.toString('latin1').split('mfhd').length - 1).toBeGreaterThan(2);
  expect((await get(url('720p', 5))).body.equals(body)).toBe(true);
  expect(await weir.metric('weir_responses_total', { detail: 'transcode' })).toBe(1);
});

test('a rung is derived from the nearest cached one above it, and never from a derived one', async () => {
  const { weir, url } = await serve('ladder.avi');
  expect(await make(url('720p', 0))).toBe('transcode');
  const originBytes = await weir.metric('weir_origin_bytes_total');
  expect(await make(url('480p', 0))).toBe('derived');
  expect(await weir.metric('weir_origin_bytes_total')).toBe(originBytes);
  expect(await make(url('240p', 1))).toBe('transcode');
  expect(await make(url('360p', 1))).toBe('transcode');
  await weir.stop();

  // With only the derived 480p left above it, 360p has to go back to the source.
  const index = open({ path: join(weir.cacheDir, 'index.mdb') });
  await index.remove([...index.getKeys()].find((key) => key.endsWith('/720p/0')));
  await index.close();
  const second = await serve('ladder.avi', { cacheDir: weir.cacheDir });
  expect(await make(second.url('480p', 0))).toBe('disk');
  expect(await make(second.url('360p', 0))).toBe('transcode');
});

test('one remuxed segment serves as the source of every encoded piece within it', async () => {
  const { stream, url } = await serve('long groups.mp4');
  expect(stream.variants.map(({ segments }) => segments.length)).toEqual([2, 6]);
  expect(await make(url('source', 1))).toBe('remux');
  const makings = [];
  for (const index of [2, 3, 5, 4]) {
    makings.push(await make(url('240p', index)));
  }
  expect(makings).toEqual(['transcode', 'derived', 'derived', 'derived']);
});

test("each object's measured cost is in the index", async () => {
  const { weir, url } = await serve('plain.mp4');
  await make(url('240p', 2));
  const totalSeconds = await weir.metric('weir_transcode_cpu_seconds_total');
  await weir.stop();
  const index = open({ path: join(weir.cacheDir, 'index.mdb'), readOnly: true });
  const entries = [...index.getRange()]
    .filter(({ key }) => !key.endsWith('/source'))
    .map(({ value }) => value);
  await index.close();
  expect(entries.map(({ making, title }) => `${title} ${making}`).sort()).toEqual([
    'plain.mp4 origin',
    'plain.mp4 transcode',
  ]);
  expect(entries.every(({ cost }) => cost.cpuSeconds > 0 && cost.originBytes > 0)).toBe(true);
  expect(entries[0].cost.cpuSeconds + entries[1].cost.cpuSeconds).toBeCloseTo(totalSeconds, 6);
});

test('both tiers stay within their sizes, and under lru what was used last is kept across a restart', async () => {
  const args = ['--policy', 'lru', '--cache-size', '300kB', '--memory-size', '120 KiB'];
  const { weir, url } = await serve('plain.mp4', { args });
  for (let index = 1; index < 10; index++) {
    await make(url('a0', 0));
    await make(url('a0', index));
  }
  expect(await weir.metric('weir_cache_bytes', { tier: 'memory' })).toBeLessThanOrEqual(120 * 1024);
  await weir.stop();
  const onDisk = objectFiles(weir.cacheDir).reduce((sum, file) => sum + statSync(file).size, 0);
  expect(onDisk).toBeGreaterThan(200_000);
  expect(onDisk).toBeLessThanOrEqual(300_000);

  const smaller = await serve('plain.mp4', {
    cacheDir: weir.cacheDir,
    args: ['--policy', 'lru', '--cache-size', '150kB'],
  });
  expect(await make(smaller.url('a0', 0))).toBe('disk');
  expect(await make(smaller.url('a0', 9))).toBe('disk');
  expect(await make(smaller.url('a0', 8))).toBe('remux');
});

test('with no room at all, everything still plays', async () => {
  const { url } = await serve('plain.mp4', { args: ['--cache-size', '0', '--memory-size', '0'] });
  expect([await make(url('source', 1)), await make(url('source', 1))]).toEqual(['remux', 'remux']);
});

test('a cached file with a flipped bit is made again, not served', async () => {
  const first = await serve('plain.mp4');
  const { body } = await get(first.url('source', 9));
  await first.weir.stop();
  for (const file of objectFiles(first.weir.cacheDir)) {
    const bytes = readFileSync(file);
    bytes[bytes.length >> 1] ^= 4;
    writeFileSync(file, bytes);
  }
  const second = await serve('plain.mp4', { cacheDir: first.weir.cacheDir });
  const again = await get(second.url('source', 9));
  expect(again.detail).toBe('remux');
  expect(again.body.equals(body)).toBe(true);
});

test('a failing disk means serving uncached', async () => {
  const cacheDir = scratch();
  writeFileSync(join(cacheDir, 'objects'), 'a file where the folder should be');
  const { weir, url } = await serve('plain.mp4', { cacheDir, args: ['--memory-size', '0'] });
  expect(await make(url('source', 0))).toBe('remux');
  await expect.poll(() => weir.metric('weir_cache_errors_total')).toBeGreaterThan(1);
  await expect.poll(() => make(url('source', 0))).toBe('remux');
});

test('when the index is lost, Weir clears its own files and leaves all others', async () => {
  const { weir, url } = await serve('plain.mp4');
  await make(url('source', 0));
  await weir.stop();
  const own = objectFiles(weir.cacheDir);
  const foreign = join(own[0], '..', 'notes.txt');
  writeFileSync(foreign, 'not ours');
  rmSync(join(weir.cacheDir, 'index.mdb'));
  await (await startWeir(library, { cacheDir: weir.cacheDir, env: ONE_WORKER })).stop();
  expect(own.filter(existsSync)).toEqual([]);
  expect(existsSync(foreign)).toBe(true);
});

test('a file that is only touched keeps its URLs and its cache', async () => {
  const { weir, stream, url } = await serve('plain.mp4', { args: ['--revalidate', '0'] });
  await make(url('source', 0));
  chmodSync(join(library, 'plain.mp4'), 0o640);
  expect((await openStream(weir.master('plain.mp4'))).master).toBe(stream.master);
  expect([await make(url('source', 0)), await make(url('source', 1))]).toEqual(['memory', 'remux']);
});

test('work runs further ahead of a viewer who keeps watching, up to a bound', async () => {
  const { url, jobs, idle } = await serve('plain.mp4', { args: ['--workers', '2'] });
  const details = [];
  const made = [];
  for (const index of [0, 1, 2, 3]) {
    details.push((await get(url('240p', index))).detail);
    await idle();
    made.push(await jobs('done'));
  }
  expect(details).toEqual(['transcode', 'memory', 'memory', 'memory']);
  expect(made).toEqual([2, 4, 6, 7]);
});
