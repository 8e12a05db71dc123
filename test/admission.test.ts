import { linkSync, writeFileSync } from 'node:fs';
import { getPriority } from 'node:os';
import { join } from 'node:path';
import { beforeAll, expect, onTestFinished, test } from 'vitest';
import { makeClip } from './support/clips.js';
import { openStream } from './support/hls.js';
import { startWebOrigin } from './support/web-origin.js';
import { get, getAs, make, scratch, startWeir } from './support/weir.js';

const library = scratch();
const TITLES = ['0.mp4', '1.mp4', '2.mp4', '3.mp4'];

beforeAll(async () => {
  const picture = ['-f', 'lavfi', '-i', 'testsrc2=s=1920x1080:r=30:d=2'];
  const piece = await makeClip(scratch(), 'piece.mp4', picture, ['-c:v', 'mpeg4', '-b:v', '4M', '-g', '60']);
  const first = await makeClip(library, TITLES[0], ['-stream_loop', '39', '-i', piece, '-c', 'copy']);
  for (const name of TITLES.slice(1)) {
    linkSync(first, join(library, name));
  }
});

/**
 * A node with one worker. While its origin is held no job can end, so a viewer stays in the middle
 * of its request and costs stay at their first estimates: 0.63 of a core for 1080p, 0.37 for 720p
 * and 0.19 for 240p, where 0.765 can be reserved.
 */
async function serve(...args) {
  const origin = await startWebOrigin(library);
  const weir = await startWeir(origin.url, { args: ['--workers', '1', '--revalidate', '1h', ...args] });
  onTestFinished(() => weir.stop('SIGKILL').finally(origin.stop));
  const streams = await Promise.all(TITLES.map((path) => openStream(weir.master(path))));
  const url = (title, id, index) => streams[title].named(id).segments[index].url;
  const viewers = (count) => expect.poll(() => weir.metric('weir_viewers')).toBe(count);
  const holdOrigin = () => {
    let release;
    const released = new Promise((resolve) => {
      release = resolve;
    });
    origin.meddle = () => released;
    return release;
  };
  const offered = async (viewer, title, file = 'master.m3u8') => {
    const { status, body } = await getAs(viewer, `${weir.url}/v/${TITLES[title]}/${file}`);
    return status === 200
      ? [...String(body).matchAll(/(?:X-STREAM-INF.+RESOLUTION=\d+x| height=")(\d+)/g)]
          .map(([, height]) => Number(height))
          .sort((one, other) => other - one)
      : status;
  };
  return { weir, url, viewers, holdOrigin, offered };
}

test('as the workers fill, prefetch is shed, newcomers are steered, then refused, and those watching play on', async () => {
  const { weir, url, viewers, holdOrigin, offered } = await serve();
  expect(await offered('first', 0)).toEqual([1080, 720, 480, 360, 240]);
  const release = holdOrigin();
  const first = getAs('first', url(0, '720p', 10));
  await viewers(1);
  expect(await weir.metric('weir_reserved_ratio', { resource: 'cpu' })).toBeCloseTo(0.37 / 0.9, 1);

  expect(await offered('second', 1)).toEqual([720, 480, 360, 240]);
  expect(await offered('second', 1, 'manifest.mpd')).toEqual([720, 480, 360, 240]);
  expect(await offered('second', 1, 'master.m3u8?max_height=360')).toEqual([360, 240]);
  expect(await offered('second', 1, 'master.m3u8?max_height=1080')).toEqual([720, 480, 360, 240]);
  expect((await getAs('second', url(1, '1080p', 10))).status).toBe(503);
  // Nor can it get that by way of a prefetch, which would wait for the origin if it were begun.
  expect((await getAs('second', url(1, '1080p', 10).replace('10.m4s', 'prefetch-10'))).status).toBe(204);
  // Another viewer of the very same segments costs nothing more.
  const alongside = getAs('alongside', url(0, '720p', 10));
  const second = getAs('second', url(1, '720p', 10));
  await viewers(3);
  expect(await weir.metric('weir_work_ahead_shed_total')).toBeGreaterThan(0);

  const refused = await getAs('third', weir.master(TITLES[2]));
  expect([refused.status, refused.headers.get('retry-after')]).toEqual([503, '2']);
  expect(refused.problem.detail).toMatch(/already watching/);
  expect((await getAs('third', url(2, '240p', 0))).status).toBe(503);
  expect(await offered('first', 0)).toHaveLength(5);
  const next = getAs('second', url(1, '720p', 11));
  expect(await weir.metric('weir_blocked_total')).toBe(3);
  expect(await weir.metric('weir_steered_total', { cause: 'cpu' })).toBe(3);

  release();
  expect((await Promise.all([first, alongside, second, next])).map(({ status }) => status)).toEqual([
    200, 200, 200, 200,
  ]);
  await expect.poll(() => offered('third', 2)).toHaveLength(5);
});

test('a step up without room keeps the old reservation, and cached segments earn a newcomer none', async () => {
  const { weir, url, viewers, holdOrigin, offered } = await serve();
  const reserved = () => weir.metric('weir_reserved_ratio', { resource: 'cpu' });
  const ask = (...request) => getAs(...request).catch(() => {});
  for (const index of [0, 1, 2]) {
    await make(url(2, '1080p', index));
  }
  holdOrigin();
  ask('low', url(0, '240p', 10));
  await viewers(1);
  // With its worker held, the node is soon behind, and has room for nothing more.
  ask('steady', url(3, '240p', 10));
  await expect.poll(() => offered('other', 1)).toBe(503);
  const before = await reserved();
  const queued = (count) => expect.poll(() => weir.metric('weir_active_jobs')).toBe(count);
  const jobs = await weir.metric('weir_active_jobs');
  ask('low', url(0, '1080p', 20));
  ask('low', url(0, '720p', 20));
  await queued(jobs + 2);

  for (const index of [0, 1, 2]) {
    expect((await getAs('late', url(2, '1080p', index))).detail).toBe('memory');
  }
  // It is watching by now, so it is not refused. Nothing is prefetched for it.
  ask('late', url(2, '1080p', 3));
  await viewers(3);
  await queued(jobs + 3);
  // The CPU that is thought to be on offer may have shrunk meanwhile, but by less than these would add.
  expect((await reserved()) / before).toBeGreaterThanOrEqual(0.9);
  expect((await reserved()) / before).toBeLessThan(1.4);
});

test('a viewer who turns to another title does not compete with itself', async () => {
  const { weir, url, holdOrigin, offered } = await serve('--origin-bandwidth', '8Mbit');
  await getAs('zapper', url(0, '240p', 10));
  holdOrigin();
  make(url(3, '240p', 20)).catch(() => {});
  await expect.poll(async () => (await getAs('zapper', url(0, '240p', 10))) && offered('other', 1)).toBe(503);
  expect((await getAs('zapper', weir.master(TITLES[1]))).status).toBe(200);
});

test('a hit is served however full the node is, and a newcomer is steered to the rung that is cached', async () => {
  const config = join(scratch(), 'weir.yaml');
  writeFileSync(config, 'encoding: {ladder: [1080, 720, 64]}');
  const { weir, url, viewers, holdOrigin, offered } = await serve('--config', config);
  await makeClip(library, 'short.mp4', ['-i', join(library, TITLES[0]), '-t', '4', '-c', 'copy']);
  const short = (await openStream(weir.master('short.mp4'))).named('64p').segments;
  for (const segment of short) {
    await make(segment.url);
  }
  holdOrigin();
  for (const index of [10, 20]) {
    getAs('first', url(0, '1080p', index)).catch(() => {});
  }
  await viewers(1);
  // The second of those waits for the only worker, and soon nobody else may join the queue.
  await expect.poll(() => offered('second', 1)).toBe(503);
  const master = await getAs('second', weir.master('short.mp4'));
  expect(String(master.body).match(/\d+p(?=\/index)/g)).toEqual(['64p']);
  expect((await getAs('second', short[0].url)).detail).toBe('memory');
  expect(weir.workers().map((pid) => getPriority(pid) > getPriority(weir.pid))).toEqual([true]);
});

test("a newcomer is refused when the origin's bandwidth is taken, and α rises", async () => {
  const { weir, url, viewers, holdOrigin, offered } = await serve(
    '--origin-bandwidth',
    '8Mbit',
    '--workers',
    '2',
  );
  holdOrigin();
  getAs('first', url(0, '240p', 10)).catch(() => {});
  await viewers(1);
  expect(await weir.metric('weir_reserved_ratio', { resource: 'network' })).toBeGreaterThan(0.45);
  expect((await getAs('second', weir.master(TITLES[1]))).problem.detail).toMatch(/origin's bandwidth/);
  expect(await offered('second', 1)).toBe(503);
  expect(await weir.metric('weir_blocked_total', { cause: 'network' })).toBe(2);
  await expect.poll(() => weir.metric('weir_alpha')).toBeGreaterThan(0.55);
});

test('α falls while the workers are pressed, before anyone is refused, and is remembered', async () => {
  const weir = await startWeir(library, { args: ['--workers', '1'] });
  onTestFinished(() => weir.stop());
  const { segments } = (await openStream(weir.master(TITLES[0]))).named('1080p');
  const hangUp = new AbortController();
  for (const { url } of segments) {
    fetch(url, { method: 'HEAD', signal: hangUp.signal }).catch(() => {});
  }
  await expect.poll(() => weir.metric('weir_alpha')).toBeLessThan(0.49);
  hangUp.abort();
  expect(await weir.metric('weir_blocked_total')).toBe(0);
  await weir.stop();
  // A run with a fixed α saves its demand, and leaves the learned α alone.
  const fixed = await startWeir(library, { args: ['--alpha', '0.9'], cacheDir: weir.cacheDir });
  onTestFinished(() => fixed.stop());
  await get((await openStream(fixed.master(TITLES[0]))).named('240p').segments[0].url);
  expect(await fixed.metric('weir_alpha')).toBe(0.9);
  await fixed.stop();
  const again = await startWeir(library, { cacheDir: weir.cacheDir });
  onTestFinished(() => again.stop());
  expect(await again.metric('weir_alpha')).toBeLessThan(0.49);
});

test('--origin-bandwidth holds downloads to its rate', async () => {
  const origin = await startWebOrigin(library);
  const weir = await startWeir(origin.url, { args: ['--origin-bandwidth', '2MB/s'] });
  onTestFinished(() => weir.stop().finally(origin.stop));
  const beganMs = performance.now();
  const { body } = await get(`${weir.url}/raw/${TITLES[0]}`, { headers: { range: 'bytes=0-2999999' } });
  expect(body.length).toBe(3e6);
  // A slow machine only makes this longer. A quarter of a second's worth may come at once.
  expect(performance.now() - beganMs).toBeGreaterThan(1200);
});
