import { linkSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { board, H264, makeClip } from './support/clips.js';
import { heardOf, startMesh, startNode, until } from './support/cluster.js';
import { openStream } from './support/hls.js';
import { get, getAs, make, scratch } from './support/weir.js';

/**
 * By its codec, depth and pixel rate the clip should take 1.6 cores to decode, though its flat pictures take far
 * less. A title's last segment teaches no speed, so with titles of one segment every forecast stays the prior.
 */

const library = scratch();
const SETTINGS = { origin: library, encoding: { 'segment-length': '1s' } };
const HEAVY = { size: '2560x1440', rate: 60, seconds: 0.25 };
let weir;
let titles = 0;

beforeAll(async () => {
  const hevc = '-pix_fmt yuv420p10le -c:v libx265 -preset ultrafast -x265-params log-level=none'.split(' ');
  const [piece] = await Promise.all([
    makeClip(library, 'heavy.mp4', board(HEAVY), hevc),
    makeClip(library, 'light.mp4', board({ ...HEAVY, size: '1920x1080', rate: 30 }), H264),
  ]);
  await makeClip(library, 'longer.mp4', '-stream_loop', '11', '-i', piece, '-c', 'copy');
  weir = await startNode('node', SETTINGS);
});

afterAll(() => weir.stop('SIGKILL'));

/** Those in H.264 that have to be encoded, best first. */
async function encodedVariants(node, path) {
  const { variants } = await openStream(node.master(path));
  return variants.filter(({ id }) => /^\d+p$/.test(id));
}

/** A title of which nothing is cached, with the URL of any rung's only segment. */
async function newTitle() {
  const path = `${titles++}.mp4`;
  linkSync(join(library, 'heavy.mp4'), join(library, path));
  const [lowest] = await encodedVariants(weir, path);
  const url = (id) => lowest.segments[0].url.replace('/240p/', `/${id}/`);
  const offered = async () => (await encodedVariants(weir, path)).map(({ id }) => id);
  return { path, url, offered };
}

/** Until it is released no job can send anything. */
function holdWorker() {
  const [worker] = weir.workers();
  const release = () => process.kill(worker, 'SIGCONT');
  process.kill(worker, 'SIGSTOP');
  onTestFinished(release);
  return release;
}

const active = (count) => until(async () => (await weir.metric('weir_active_jobs')) === count);

function hangingUp(url) {
  const hangUp = new AbortController();
  fetch(url, { method: 'HEAD', signal: hangUp.signal }).catch(() => {});
  return () => hangUp.abort();
}

test('a heavy title is first offered as a copy and in its lowest rung, with its speed, and a light one in all', async () => {
  const heavy = await encodedVariants(weir, 'heavy.mp4');
  expect(heavy.map(({ id }) => id)).toEqual(['240p']);
  expect((await openStream(weir.master('heavy.mp4'))).variants).toHaveLength(2);
  expect(Number(heavy[0]['X-WEIR-SPEED'])).toBeCloseTo(0.82, 1);
  const mpd = String((await get(`${weir.url}/v/heavy.mp4/manifest.mpd`)).body);
  expect(mpd.match(/(?<=Representation id=")\d+p(?=")/g)).toEqual(['240p']);

  const { master } = await openStream(weir.master('light.mp4'));
  expect(master.match(/\d+p(?=\/index)/g)).toEqual(expect.arrayContaining(['720p', '480p', '360p', '240p']));
  expect(master).not.toContain('X-WEIR-SPEED');
});

test('a rung that is left out can still be had, and once cached it is offered, with those derived from it', async () => {
  const { path, url, offered } = await newTitle();
  expect(await make(url('480p'))).toBe('transcode');
  expect(await offered()).toEqual(['480p', '360p', '240p']);
  expect((await openStream(weir.master(path))).master).not.toContain('X-WEIR-SPEED');
});

test('rungs that are wanted together have the source decoded once, even if the lowest is asked for first', async () => {
  const { url } = await newTitle();
  const before = await weir.jobs();
  const release = holdWorker();
  const low = get(url('240p'));
  await active(1);
  const high = make(url('480p'));
  await active(2);
  const middle = make(url('360p'));
  release();
  expect([await high, await middle, (await low).detail]).toEqual(['transcode', 'derived', 'derived']);
  expect((await weir.jobs()) - before).toBe(3);
  expect((await get(url('240p'))).body.equals((await low).body)).toBe(true);
});

test('a job that a lower rung waits for outlives its own client and a purge, but not both clients', async () => {
  const [first, second] = [await newTitle(), await newTitle()];
  let release = holdWorker();
  const low = make(first.url('240p'));
  await active(1);
  const leaveHigh = hangingUp(first.url('480p'));
  await active(2);
  leaveHigh();
  await weir.api('purge', { path: first.path });
  release();
  expect(await low).toBe('derived');
  expect(await weir.kept(first.path)).toEqual([]);

  const before = await weir.jobs();
  release = holdWorker();
  const leaveLow = hangingUp(second.url('240p'));
  await active(1);
  const leaveHighToo = hangingUp(second.url('480p'));
  await active(2);
  leaveHighToo();
  leaveLow();
  await active(1);
  release();
  await active(0);
  expect(await weir.jobs()).toBe(before);
});

test('a low rung does not wait for one that takes far longer than its own decoding', async () => {
  const slow = await startNode('slow', { ...SETTINGS, encoding: { preset: 'slower' } });
  onTestFinished(() => slow.stop('SIGKILL'));
  const [lowest] = await encodedVariants(slow, 'heavy.mp4');
  process.kill(slow.workers()[0], 'SIGSTOP');
  hangingUp(lowest.segments[0].url.replace('/240p/', '/1440p/'));
  await expect.poll(() => slow.metric('weir_active_jobs')).toBe(1);
  hangingUp(lowest.segments[0].url);
  await expect.poll(() => slow.metric('weir_active_jobs')).toBe(2);
});

test("a mesh offers what its nodes can make together, and spreads one viewer's segments over them", async () => {
  const mesh = await startMesh({ a: {}, b: {} }, { ...SETTINGS, 'background-bandwidth': '0' });
  onTestFinished(mesh.stop);
  const [a, b] = mesh.nodes;
  const offered = async () => (await encodedVariants(a, 'longer.mp4')).map(({ id }) => id);
  await expect.poll(offered).toContain('480p');
  expect(await offered()).not.toContain('1080p');

  // The report that tells of a node's copy also tells that its worker is free.
  const [first, , last] = await a.urls('longer.mp4', '240p');
  await make(last);
  await make(b.at(last));
  await Promise.all([heardOf(a, 'longer.mp4', b, '240p', 2), heardOf(b, 'longer.mp4', a, '240p', 2)]);
  await getAs('viewer', first);
  await expect.poll(async () => [await a.jobs(), await b.jobs()].sort()).toEqual([1, 2]);
});
