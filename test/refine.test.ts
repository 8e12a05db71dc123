import { execFile, spawnSync } from 'node:child_process';
import { copyFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { captionedClip, cuesOf } from './support/captions.js';
import { H264, makeClip } from './support/clips.js';
import { startMesh, startNode, until } from './support/cluster.js';
import { openStream } from './support/hls.js';
import { download, expectSeamless } from './support/judge.js';
import { ssimOf } from './support/ssim.js';
import { startWebOrigin } from './support/web-origin.js';
import { get, getAs, isAlive, MAIN, make, scratch } from './support/weir.js';

const library = scratch();
const source = join(library, 'a.mkv');
const settings = { origin: library, encoding: { ladder: [144, 96], 'segment-length': '1s' } };

/** A texture that turns slowly. Like camera footage, and unlike a test card, it gains from a better encoder. */
function turning(rate, seconds) {
  const texture = `testsrc2=s=320x320:r=${rate},trim=end_frame=1,noise=alls=60,gblur=sigma=1.5`;
  const frames = `loop=${rate * seconds - 1}:1,setpts=N/${rate}/TB`;
  return ['-f', 'lavfi', '-i', `${texture},${frames},rotate=t/8,crop=256:144,format=yuv420p`];
}

beforeAll(async () => {
  await makeClip(library, 'a.mkv', turning(25, 3), '-c:v', 'mpeg4', '-q:v', '2', '-g', '25');
  await makeClip(library, 'gops.mp4', turning(25, 3), H264, '-crf', '18');
  for (const name of 'cd') {
    copyFileSync(source, join(library, `${name}.mkv`));
  }
});

async function crowdTakes(...urls) {
  for (let viewer = 0; viewer < 60; viewer++) {
    await Promise.all(urls.map((url) => getAs(viewer, url)));
  }
}

const tried = (node, result?) => node.metric('weir_refinements_total', result && { result });
const rangeAs = (viewer, url, range, more = {}) =>
  get(url, { headers: { 'cmcd-session': `sid="${viewer}"`, range: `bytes=${range}`, ...more } });

describe('a lone node', () => {
  let node;
  let worker;
  beforeAll(async () => {
    node = await startNode('here', settings);
    [worker] = node.workers();
  });
  afterAll(() => node.stop());

  test('a segment that 60 viewers took becomes smaller and no worse, and one that a single viewer took does not', async () => {
    const { named } = await openStream(node.master('a.mkv'));
    const [top, low] = [named('144p'), named('96p')];
    const [popular, derived, lone] = [top.segments[1].url, low.segments[1].url, top.segments[2].url];
    expect([await make(popular), await make(derived)]).toEqual(['transcode', 'derived']);
    const before = [await download(top), await download(low)];
    const jobs = await node.jobs();
    for (let retry = 0; retry < 60; retry++) {
      await getAs('lone', lone);
    }
    await crowdTakes(popular, derived);
    await until(async () => (await tried(node)) === 2);

    const after = [await download(top), await download(low)];
    for (const [nth, { initUrl }] of [top, low].entries()) {
      const [old, refined] = [before[nth].segments[1].body, after[nth].segments[1].body];
      const init = (await get(initUrl)).body;
      expect(refined.length).toBeLessThanOrEqual(0.9 * old.length);
      expect(await ssimOf(init, refined, source)).toBeGreaterThanOrEqual(await ssimOf(init, old, source));
      expect(after[nth].times).toEqual(before[nth].times);
      await expectSeamless(after[nth]);
    }
    expect(after[0].segments[2].body).toEqual(before[0].segments[2].body);
    expect(await node.jobs()).toBe(jobs);
    expect(await node.metric('weir_refine_active_jobs')).toBe(0);

    const saved = () => node.metric('weir_refine_saved_bytes_total');
    const savedBefore = await saved();
    await get(popular);
    await rangeAs('routed', popular, '0-');
    const shrunk = before[0].segments[1].body.length - after[0].segments[1].body.length;
    expect((await saved()) - savedBefore).toBe(2 * shrunk);
  });

  test('a viewer who began with the old bytes gets the rest of them, and any other the new', async () => {
    const aligned = (await openStream(node.master('gops.mp4'))).named('96p').segments[0].url;
    const urls = [aligned, (await node.urls('gops.mp4', '96p'))[2]];
    expect(aligned).toMatch(/aligned-0/);
    const begun = [];
    for (const url of urls) {
      await make(url);
      begun.push({ url, old: await getAs('resumes', url), head: await rangeAs('ranges', url, '0-999') });
    }
    await node.events('warm', { path: 'gops.mp4', refine: true });

    for (const { url, old, head } of begun) {
      const refined = await getAs('newcomer', url);
      expect(refined.body.length).toBeLessThan(old.body.length);
      const rest = async (viewer) => (await rangeAs(viewer, url, '1000-')).body;
      expect(Buffer.concat([head.body, await rest('ranges')])).toEqual(old.body);
      expect(await rest('resumes')).toEqual(old.body.subarray(1000));
      expect(await rest('newcomer')).toEqual(refined.body.subarray(1000));
      const lateHead = await rangeAs('late', url, '0-999');
      expect(Buffer.concat([lateHead.body, await rest('late')])).toEqual(refined.body);
      const careful = await rangeAs('careful', url, '1000-', { 'if-range': old.headers.get('etag') });
      expect([careful.status, careful.body]).toEqual([200, refined.body]);
    }
  });

  test("it stands still during a viewer's job, leaves nothing after a purge, and ends with a killed server", async () => {
    const [cold] = await node.urls('d.mkv', '144p');
    await node.events('warm', { path: 'c.mkv' });
    // A job that lasts until the test lets it end.
    process.kill(worker, 'SIGSTOP');
    const viewing = getAs('viewer', cold);
    await until(async () => (await node.metric('weir_active_jobs')) > 0);
    const refineStopped = async () => {
      const warming = node.events('warm', { path: 'c.mkv', refine: true }).catch(() => []);
      const stopped = () => node.workers().find((pid) => pid !== worker && stateOf(pid) === 'T');
      await until(async () => (await node.metric('weir_refine_active_jobs')) > 0 && stopped());
      return { warming, pid: stopped() };
    };
    const { warming } = await refineStopped();
    await node.api('purge', { path: 'c.mkv' });
    process.kill(worker, 'SIGCONT');
    expect((await viewing).status).toBe(200);
    expect(await warming).toContainEqual(
      expect.objectContaining({ detail: expect.stringMatching(/purged/) }),
    );
    expect(await node.kept('c.mkv', '144p')).toEqual([]);

    await node.events('warm', { path: 'c.mkv' });
    process.kill(worker, 'SIGSTOP');
    getAs('viewer', cold.replace('/144p/', '/96p/')).catch(() => {});
    await until(async () => (await node.metric('weir_active_jobs')) > 0);
    const { pid } = await refineStopped();
    process.kill(node.pid, 'SIGKILL');
    process.kill(worker, 'SIGKILL');
    await until(() => !isAlive(pid));
  });
});

/** Undefined for a process that has ended. */
const stateOf = (pid) =>
  spawnSync('ps', ['-o', 'stat=', '-p', String(pid)])
    .stdout.toString()
    .trim()[0];

test('`weir warm --refine` works with refining off, keeps captions, and tries nothing again after a restart', async () => {
  const folder = scratch();
  await captionedClip(folder, '256x144', turning(60, 3.2));
  const origin = await startWebOrigin(folder);
  onTestFinished(origin.stop);
  const own = { origin: origin.url, encoding: { ladder: [96], preset: 'ultrafast', refine: false } };
  const node = await startNode('here', own);
  onTestFinished(() => node.stop());
  const rung = (await openStream(`${node.master('captions.mp4')}?segments=fine`)).variants.at(-1);
  const before = await download(rung);
  const flags = ['--refine', '--url', node.url, '--admin-token', 'token'];
  const { stdout } = await promisify(execFile)(process.execPath, [MAIN, 'warm', 'captions.mp4', ...flags]);
  expect(stdout).toMatch(/^Refined [1-9]\d* segments?, saving /m);
  const after = await download(rung);
  expect(after.segments[0].body.length).toBeLessThan(before.segments[0].body.length);
  expect((await cuesOf(after.file)).map(([, text]) => text)).toEqual(['First cue.', 'Second cue!!']);
  expect(await cuesOf(after.file)).toEqual(await cuesOf(before.file));
  await node.stop();

  const again = await startNode('here', { ...own, cacheDir: node.cacheDir });
  onTestFinished(() => again.stop());
  await again.events('warm', { path: 'captions.mp4', refine: true });
  expect(await tried(again)).toBe(0);
  expect((await get(again.at(rung.segments[0].url))).body).toEqual(after.segments[0].body);
});

test('in a mesh one node does the work, and the other holder takes its result', async () => {
  const mesh = await startMesh({ a: {}, b: {} }, { ...settings, 'background-bandwidth': '0' });
  onTestFinished(mesh.stop);
  const [a, b] = mesh.nodes;
  const [url] = await a.urls('a.mkv', '144p');
  await make(url);
  const old = (await get(url)).body;
  await crowdTakes(url, b.at(url));
  await until(async () => (await tried(a)) + (await tried(b)) === 2);

  const both = async (result) => (await tried(a, result)) + (await tried(b, result));
  expect([await both('refined'), await both('fetched')]).toEqual([1, 1]);
  const cpuSeconds = await Promise.all([a, b].map((node) => node.metric('weir_refine_cpu_seconds_total')));
  expect(Math.min(...cpuSeconds)).toBe(0);
  const refined = (await get(url)).body;
  expect(refined.length).toBeLessThanOrEqual(0.9 * old.length);
  expect((await get(b.at(url))).body).toEqual(refined);
});
