import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, expect, onTestFinished, test } from 'vitest';
import { plainClip } from './support/clips.js';
import { startNode } from './support/cluster.js';
import { get, scratch } from './support/weir.js';

const library = scratch();

beforeAll(() => plainClip(library, 'clip.mp4'));

async function node(name, settings) {
  const weir = await startNode(name, settings);
  onTestFinished(() => weir.stop('SIGKILL'));
  return weir;
}

const linesOf = (text) =>
  text
    .split('\n')
    .slice(0, -1)
    .map((line) => JSON.parse(line));
const wayOf = (weir, id) => linesOf(weir.output.stderr).filter((line) => line.id === id);
const stagesIn = (lines) =>
  lines.filter(({ stage }) => stage).map(({ stage, outcome }) => [stage, outcome].join(' ').trim());

/** `Server-Timing`, as a browser would give it. */
function timingsOf({ headers }) {
  return headers
    .get('server-timing')
    .split(', ')
    .map(
      (entry) =>
        /^(?<name>[a-z]+)(;desc=(?<description>[a-z]+))?;dur=(?<duration>[\d.]+)$/.exec(entry).groups,
    );
}
const namesOf = (response) =>
  timingsOf(response).map(({ name, description }) => [name, description].join(' ').trim());

/** With a range it is answered whole, and not while it is still being made. */
const getWhole = (url, id) => get(url, { headers: { range: 'bytes=0-', ...(id && { 'x-request-id': id }) } });

test('Server-Timing gives the stages of a miss, a hit and a fast hit, and the stages fit in the total', async () => {
  const weir = await node('node', { origin: library });
  const url = (await weir.urls('clip.mp4', '240p')).at(-1);
  const miss = await getWhole(url);
  expect(namesOf(miss)).toEqual([
    'source',
    'title memory',
    'cache miss',
    'queued',
    'running transcode',
    'total',
  ]);
  const durations = timingsOf(miss).map(({ duration }) => Number(duration));
  const [total, running] = [durations.pop(), durations.at(-1)];
  expect(running).toBeGreaterThan(0);
  // Each is rounded to a tenth.
  expect(durations.reduce((sum, each) => sum + each)).toBeLessThanOrEqual(total + 0.3);
  expect(namesOf(await getWhole(url))).toEqual(['source', 'title memory', 'cache memory', 'total']);
  const fast = await get(url);
  expect(namesOf(fast)).toEqual(['cache memory', 'total']);
  expect(fast.headers.get('timing-allow-origin')).toBe('*');
  expect(namesOf(await get(`${weir.url}/raw/clip.mp4`))).toEqual(['proxy origin', 'total']);
  expect(weir.output.stderr).not.toContain('"debug"');
});

test("every response has its own id, a proxy's plain one is kept, and the logs carry it", async () => {
  const accessLog = join(scratch(), 'access.log');
  const weir = await node('node', { origin: library, 'access-log': accessLog });
  const [segment] = await weir.urls('clip.mp4', 'source');
  const idOf = async (url, given) =>
    (await get(url, { headers: given ? { 'x-request-id': given } : {} })).headers.get('x-request-id');
  const ids = [];
  for (const path of ['/', '/healthz', '/api/status', '/raw/clip.mp4', '/v/%ff/master.m3u8', '/nothing']) {
    ids.push(await idOf(weir.url + path));
  }
  ids.push(
    await idOf(segment),
    await idOf(segment),
    await idOf(segment, 'a "quoted", <b>id'),
    await idOf(segment, 'x'.repeat(129)),
  );
  expect(ids.filter((id) => !/^[\da-f]{12}-\w+$/.test(id))).toEqual([]);
  expect(new Set(ids).size).toBe(ids.length);
  expect(await idOf(segment, 'from-nginx')).toBe('from-nginx');
  await expect
    .poll(() => linesOf(readFileSync(accessLog, 'utf8')).map(({ id }) => id))
    .toEqual(expect.arrayContaining([...ids, 'from-nginx']));
});

test('the debug log follows a request from an edge to the parent that made it, and holds no token', async () => {
  const common = { 'log-level': 'debug', 'signing-key': 'a-key-that-is-long-enough' };
  const root = await node('root', { origin: library, ...common });
  const edge = await node('edge', { parent: root.url, ...common });
  const { url: signed } = await edge.api('sign', { path: 'clip.mp4', seconds: 600 });
  const master = new URL(signed, edge.url);
  const [folder] = (await get(master)).body.toString().match(/.*240p\//);
  const response = await getWhole(new URL(`${folder}0.m4s`, master), 'follow-me');
  await expect.poll(() => wayOf(edge, 'follow-me').at(-1)).toMatchObject({ status: 206, completed: true });
  expect(stagesIn(wayOf(edge, 'follow-me'))).toEqual([
    'source',
    'title memory',
    'cache miss',
    'fetching peer',
  ]);
  expect(wayOf(edge, 'follow-me').at(-2).node).toBe(root.url);
  await expect
    .poll(() => stagesIn(wayOf(root, 'follow-me')).slice(-3))
    .toEqual(['cache miss', 'queued', 'running transcode']);
  await expect.poll(() => stagesIn(wayOf(root, 'follow-me.prefetch-1'))).toContain('running transcode');
  expect(response.headers.get('server-timing')).not.toContain(String(root.port));
  expect(edge.output.stderr + root.output.stderr).not.toContain(/s\/([^/]+)/.exec(signed)[1]);
});

test('a request that shares a job is told whose it was', async () => {
  const weir = await node('node', { origin: library, 'log-level': 'debug' });
  const url = (await weir.urls('clip.mp4', '240p')).at(-1);
  const [worker] = weir.workers();
  process.kill(worker, 'SIGSTOP');
  const responses = [];
  for (const id of ['first', 'second']) {
    responses.push(getWhole(url, id));
    await expect.poll(() => stagesIn(wayOf(weir, id))).toContain('cache miss');
  }
  process.kill(worker, 'SIGCONT');
  expect(namesOf((await Promise.all(responses))[1])).toContain('collapsed transcode');
  await expect
    .poll(() => wayOf(weir, 'second').find(({ stage }) => stage === 'collapsed')?.leader)
    .toBe('first');
});

test('--log-level warn keeps a warning and leaves out the start and the stop', async () => {
  const weir = await startNode('node', { origin: library, 'log-level': 'warn' });
  await weir.stop();
  expect(linesOf(weir.output.stderr)).toMatchObject([
    { level: 'warn', msg: expect.stringContaining('admin token') },
  ]);
});
