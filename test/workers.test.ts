import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, expect, onTestFinished, test } from 'vitest';
import { DEFAULT_PROFILE } from '../dist/media/encoding-profile.js';
import { WorkerPool } from '../dist/media/pool/pool.js';
import { board, H264, heavyClip, makeClip, plainClip } from './support/clips.js';
import { until } from './support/cluster.js';
import { openStream } from './support/hls.js';
import { childrenOf, get, isAlive, make, scratch, startWeir } from './support/weir.js';

const library = scratch();
/** Makes each job of the heavy clip last seconds, so that a test has all the time it needs to act during one. */
const LONG_SEGMENTS = join(scratch(), 'weir.yaml');

beforeAll(async () => {
  await plainClip(library, 'plain.mp4', { seconds: 12 });
  await heavyClip(library, 'heavy.mp4', 20);
  writeFileSync(LONG_SEGMENTS, 'encoding:\n  segment-length: 10s\n');
  await makeClip(library, 'one keyframe.mp4', board({ seconds: 20 }), H264, '-g', '9999', '-crf', '1');
});

async function serve(path, workers = 1) {
  const weir = await startWeir(library, {
    args: ['--workers', `${workers}`],
    env: { WEIR_CONFIG: path === 'heavy.mp4' ? LONG_SEGMENTS : '' },
  });
  onTestFinished(() => weir.stop());
  const stream = await openStream(weir.master(path));
  const url = (id, index) => stream.named(id).segments[index].url;
  const active = (state) => expect.poll(() => weir.metric('weir_active_jobs', state && { state }));
  return { weir, url, active, worker: weir.workers()[0] };
}

test('a job whose worker is killed before any output is run again on a new one', async () => {
  const { weir, url, active, worker } = await serve('plain.mp4');
  process.kill(worker, 'SIGSTOP');
  const pending = make(url('240p', 0));
  await active('running').toBe(1);
  process.kill(worker, 'SIGKILL');
  expect(await pending).toBe('transcode');
  expect(await weir.metric('weir_worker_deaths_total')).toBe(1);
  expect(weir.workers()).toHaveLength(1);
});

test('a worker killed half-way breaks off its response, and the part is not cached', async () => {
  const { url, worker } = await serve('heavy.mp4');
  // The headers come with the first fragment, while most of the segment is still to be made.
  const response = await fetch(url('240p', 1));
  process.kill(worker, 'SIGKILL');
  await expect(response.arrayBuffer()).rejects.toThrow();
  expect(await make(url('240p', 1))).toBe('transcode');
});

test('a hung worker is replaced, costing its own job and not the one behind it', async () => {
  const { url, active, worker } = await serve('plain.mp4');
  process.kill(worker, 'SIGSTOP');
  const stuck = get(url('source', 5));
  await active('running').toBe(1);
  const behind = make(url('240p', 0));
  expect((await stuck).problem).toMatchObject({ status: 500, title: 'Worker hung' });
  expect(await behind).toBe('transcode');
  expect(isAlive(worker)).toBe(false);
  expect(await make(url('source', 5))).toBe('remux');
});

test.each(['SIGKILL', 'SIGTERM', 'SIGINT'])('no worker outlives a server that gets %s', async (signal) => {
  const { weir, url } = await serve('one keyframe.mp4', 2);
  const workers = weir.workers();
  expect(workers).toHaveLength(2);
  const underWay = await fetch(url('360p', 0));
  const drained = underWay.arrayBuffer().catch(() => {});
  expect(await weir.stop(signal)).toBe(signal === 'SIGKILL' ? null : 0);
  await expect.poll(() => workers.filter(isAlive)).toEqual([]);
  await drained;
});

test('a viewer who hangs up takes the job and the prefetch along', async () => {
  const { weir, url, active, worker } = await serve('plain.mp4');
  process.kill(worker, 'SIGSTOP');
  const viewer = new AbortController();
  const pending = fetch(url('240p', 0), { signal: viewer.signal }).catch(() => {});
  await active().toBe(2);
  viewer.abort();
  await pending;
  await active('queued').toBe(0);
  process.kill(worker, 'SIGCONT');
  await active().toBe(0);
  expect(await weir.metric('weir_jobs_total', { kind: 'video', result: 'cancelled' })).toBe(1);
  expect([await make(url('240p', 0)), await make(url('240p', 1))]).toEqual(['transcode', 'transcode']);
});

test('a job goes on for one viewer when another hangs up', async () => {
  const { url, active, worker, weir } = await serve('plain.mp4');
  process.kill(worker, 'SIGSTOP');
  const staying = make(url('240p', 0));
  await active().toBe(1);
  const viewer = new AbortController();
  const leaving = fetch(url('240p', 0), { signal: viewer.signal }).catch(() => {});
  await active().toBe(2);
  viewer.abort();
  await leaving;
  await active().toBe(1);
  process.kill(worker, 'SIGCONT');
  expect(await staying).toBe('transcode');
  expect(await weir.metric('weir_jobs_total', { kind: 'video' })).toBe(1);
});

test('a waiting viewer is served before prefetch, which is paused and then finished', async () => {
  const { weir, url, active, worker } = await serve('heavy.mp4');
  const sound = (await openStream(weir.master('plain.mp4'))).audio[0].segments[0].url;
  await make(url('240p', 0));
  process.kill(worker, 'SIGSTOP');
  await get(url('240p', 0));
  await active('running').toBe(1);
  const urgent = make(sound);
  await active('running').toBe(2);
  process.kill(worker, 'SIGCONT');
  expect(await urgent).toBe('remux');
  expect(await weir.metric('weir_jobs_total', { kind: 'video' })).toBe(1);
  // A viewer who fell silent would have its prefetch dropped.
  await until(async () => (await get(url('240p', 0))) && (await weir.metric('weir_active_jobs')) === 0);
  expect(await make(url('240p', 1))).toBe('memory');
});

test('a source with one keyframe is read once when it is watched through', async () => {
  const { weir, url } = await serve('one keyframe.mp4', 2);
  const before = await weir.metric('weir_origin_bytes_total');
  await make(url('240p', 9));
  const wholeFile = (await weir.metric('weir_origin_bytes_total')) - before;
  for (let index = 0; index < 9; index++) {
    await get(url('240p', index));
  }
  expect((await weir.metric('weir_origin_bytes_total')) - before).toBeLessThan(2.1 * wholeFile);
});

test('a worker that has lost too much memory to libav is replaced between jobs, and none of them fails', async () => {
  const deaths = [];
  const pool = new WorkerPool(1, { jobEnded() {}, workerDied: (death) => deaths.push(death) }, 10_000);
  onTestFinished(() => pool.close());
  const before = childrenOf(process.pid);
  await pool.start();
  const worker = childrenOf(process.pid)
    .filter((pid) => !before.includes(pid))
    .find(isAlive);
  const file = readFileSync(join(library, 'plain.mp4'));
  const probe = () =>
    pool.submit({
      job: { kind: 'probe', sizeBytes: file.length, profile: DEFAULT_PROFILE },
      priority: 0,
      read: async (offset, length) => file.subarray(offset, offset + length),
    }).result;
  const results = await Promise.all(Array.from({ length: 5 }, probe));
  expect(results.map(({ outcome }) => outcome.kind)).toEqual(Array(5).fill('title'));
  expect([typeof worker, isAlive(worker), deaths]).toEqual(['number', false, []]);
});

test('a read that was given up and ends late cannot spoil the bytes of a later job', async () => {
  const pool = new WorkerPool(1, { jobEnded() {}, workerDied() {} });
  onTestFinished(() => pool.close());
  const file = readFileSync(join(library, 'plain.mp4'));
  const job = { kind: 'probe', sizeBytes: file.length, profile: DEFAULT_PROFILE };
  let lateScratch;
  const stalled = pool.submit({
    job,
    priority: 0,
    read: (_offset, _length, scratch) => {
      lateScratch = scratch;
      return new Promise(() => {});
    },
  });
  await until(() => lateScratch !== undefined);
  stalled.cancel();
  await expect(stalled.result).rejects.toThrow('cancelled');
  const read = async (offset, length, scratch) => {
    file.copy(scratch, 0, offset, offset + length);
    lateScratch.fill(0);
    return scratch.subarray(0, length);
  };
  expect((await pool.submit({ job, priority: 0, read }).result).outcome.kind).toBe('title');
});
