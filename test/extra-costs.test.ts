import { copyFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { copyEffort } from '../src/policy/model/constants.js';
import { HEVC, makeClip } from './support/clips.js';
import { startNode } from './support/cluster.js';
import { startWebOrigin } from './support/web-origin.js';
import { getAs, make, scratch } from './support/weir.js';

const library = scratch();
const OTHERS = ['b.mp4', 'c.mp4', 'd.mp4'];
/** Room for a title's 240p rung and its copy, and half of another copy. */
const tight = () => ({
  'memory-size': 0,
  'cache-size': Math.round(1.5 * statSync(join(library, 'a.mp4')).size) + 400_000,
});
let web;

beforeAll(async () => {
  const picture = (filters) =>
    ['-f', 'lavfi', '-i', `testsrc2=s=426x240:r=5:d=6${filters}`, HEVC, '-g', '10'].flat();
  const grain = await makeClip(library, 'a.mp4', picture(',noise=alls=30:allf=t'), '-qp', '28');
  const surround = ['-f', 'lavfi', '-i', 'anullsrc=cl=5.1:r=48000:d=6'];
  const thrifty = await makeClip(library, 'thrifty.mp4', picture(''), '-qp', '40');
  await makeClip(library, 'surround.mp4', surround, '-i', thrifty, '-c:v', 'copy', '-c:a', 'ac3');
  for (const name of OTHERS) {
    copyFileSync(grain, join(library, name));
  }
  web = await startWebOrigin(library);
});
afterAll(() => web?.stop());

async function serve(settings) {
  const node = await startNode('lone', settings);
  onTestFinished(() => node.stop('SIGKILL'));
  let viewers = 0;
  const watch = async (path, id) => {
    const viewer = viewers++;
    for (const url of await node.urls(path, id)) {
      await getAs(viewer, url);
    }
  };
  const objects = async (path, prefix) =>
    (await node.api(`objects?${new URLSearchParams({ path, prefix })}`)).objects;
  const renditionsKept = async (path) => {
    const names = (await node.kept(path)).filter((name) => /^(\d+p|source|a0)/.test(name));
    return [...new Set(names.map((name) => name.split('/')[0].replace(/-r\d+$/, '')))].sort();
  };
  return { ...node, watch, objects, renditionsKept };
}

test('from a folder, a copy is priced by its bytes, pushes out no encoded rung, and is not warmed', async () => {
  const node = await serve({ origin: library, ...tight() });
  await node.watch('a.mp4', '240p');
  for (const path of [...OTHERS, ...OTHERS]) {
    await node.watch(path, 'source-hevc');
  }
  expect(await node.kept('a.mp4', '240p/')).toHaveLength(3);

  await node.api('purge', { path: '/' });
  for (const path of ['a.mp4', 'thrifty.mp4']) {
    await make((await node.urls(path, 'source-hevc'))[0]);
  }
  const [[large], [small]] = [
    await node.objects('a.mp4', 'source-hevc/'),
    await node.objects('thrifty.mp4', 'source-hevc/'),
  ];
  const effortOf = ({ sizeBytes }) => copyEffort(sizeBytes, 2);
  expect(large.remake.cpuSeconds).toBeGreaterThan(1.05 * small.remake.cpuSeconds);
  expect(large.remake.cpuSeconds / small.remake.cpuSeconds).toBeCloseTo(effortOf(large) / effortOf(small), 1);

  await node.api('purge', { path: '/' });
  await node.events('warm', { path: 'surround.mp4' });
  expect(await node.renditionsKept('surround.mp4')).toEqual(['240p', 'a0', 'a0-aac51']);
  const { renditions } = await node.api('copies?path=surround.mp4');
  expect(renditions.map((id) => id.replace(/-r\d+$/, ''))).toEqual([
    '240p',
    'a0',
    'source-hevc',
    'a0-aac51',
    'a0-ac3',
  ]);
});

test('from a slow origin, a copy in demand is kept for the bytes that it saves, and is warmed', async () => {
  const node = await serve({ origin: web.url, 'origin-bandwidth': '20Mbit', ...tight() });
  for (let viewer = 0; viewer < 15; viewer++) {
    await node.watch('a.mp4', 'source-hevc');
  }
  for (const path of OTHERS) {
    await node.watch(path, 'source-hevc');
  }
  // Blocks of the source may stand in for the later segments.
  const [{ name, rate, originBytesPerSecond, sizeBytes }] = await node.objects('a.mp4', 'source-hevc/');
  expect(name).toBe('source-hevc/0');
  // It saves its bytes, less its share of the blocks that are kept. Which those are depends on measured costs.
  const shares = { 'block/0': 1, 'block/1': 0.5, 'block/2': 0.5 };
  const inBlocks = (await node.objects('a.mp4', 'block/')).reduce(
    (sum, block) => sum + block.sizeBytes * (shares[block.name] ?? 0),
    0,
  );
  const savedBytes = originBytesPerSecond / rate;
  expect(savedBytes).toBeGreaterThan(0);
  expect((savedBytes + inBlocks) / sizeBytes).toBeGreaterThan(1);
  expect((savedBytes + inBlocks) / sizeBytes).toBeLessThan(1.2);

  await node.events('warm', { path: 'surround.mp4' });
  expect(await node.renditionsKept('surround.mp4')).toEqual([
    '240p',
    'a0',
    'a0-aac51',
    'a0-ac3',
    'source-hevc',
  ]);
});
