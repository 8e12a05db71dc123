import { expect, onTestFinished, test } from 'vitest';
import { ffmpeg } from '../support/clips.js';
import { openStream } from '../support/hls.js';
import { download } from '../support/judge.js';
import { get, make } from '../support/weir.js';
import { startBuild, unpack } from './support/release.js';
import { askPeer } from './support/wire.js';

const TITLE = 'surround.mkv';

async function upgraded() {
  const { library, cacheDir } = unpack('corrected.tar.gz');
  const node = await startBuild({ origin: library, cacheDir });
  onTestFinished(() => node.stop('SIGKILL'));
  const { head } = await askPeer(node.url, 'stat', { path: TITLE });
  const { recipeId } = (await askPeer(node.url, 'hello', { name: 'old', wantsPurges: false, demand: [] }))
    .head;
  const editionId = `${head.version}-${recipeId}`;
  return { node, editionId, at: (file) => `${node.url}/v/${TITLE}/${editionId}/${file}` };
}

async function peakOf(rendition) {
  const { stdout } = await ffmpeg(
    '-i',
    (await download(rendition)).file,
    '-ss',
    '1',
    '-t',
    '2',
    '-f',
    'f32le',
    '-',
  );
  return new Float32Array(new Uint8Array(stdout).buffer).reduce((peak, sample) => Math.max(peak, sample));
}

/** A slow machine may offer the title as it was, for a moment. */
async function corrected(node) {
  await expect.poll(async () => (await openStream(node.master(TITLE))).audio[0].id).toBe('a0-r2');
  return openStream(node.master(TITLE));
}

test('a downmix that 0.1.0 made too quiet gets new URLs when its title is opened, and the video keeps its cache', async () => {
  const { node, at } = await upgraded();
  const old = {
    initUrl: at('a0/init.mp4'),
    segments: [0, 1].map((index) => ({ url: at(`a0/${index}.m4s`) })),
  };
  const quiet = await peakOf(old);
  expect(await node.metric('weir_jobs_total')).toBe(0);

  const { variants, audio } = await corrected(node);
  expect(variants[0].segments.map(({ url }) => url)).toEqual([at('source/0.m4s'), at('source/1.m4s')]);
  expect(await make(at('source/1.m4s'))).toBe('disk');
  // The centre channel, at −3 dB in each ear.
  expect(await peakOf(audio[0])).toBeCloseTo(0.2 * Math.SQRT1_2, 2);
  expect(quiet).toBeLessThan(0.07);
  expect(await node.metric('weir_jobs_total', { kind: 'probe' })).toBe(1);

  await expect.poll(async () => (await node.api(`objects?path=${TITLE}&prefix=a0/`)).objects).toEqual([]);
  expect(await peakOf(old)).toBeCloseTo(quiet, 2);
});

test('while the new probe does not answer, the title is offered as it was', async () => {
  const { node } = await upgraded();
  const [worker] = node.workers();
  process.kill(worker, 'SIGSTOP');
  const master = (await get(node.master(TITLE))).body.toString();
  process.kill(worker, 'SIGCONT');
  expect(master).toContain('/a0/index.m3u8');
  await corrected(node);
});

test('a node of 0.1.0 is not given a title whose renditions it would make wrongly', async () => {
  const { node, editionId } = await upgraded();
  await node.api('purge', { path: TITLE });
  const ask = (item) =>
    askPeer(node.url, 'object', {
      id: 'one',
      path: TITLE,
      editionId,
      item,
      priority: 0,
      route: { kind: 'chain', via: ['old'] },
    });
  expect((await ask({ kind: 'title' })).error.kind).toBe('conflict');
  // It then probes for itself, and asks for the renditions that it finds.
  expect((await ask({ kind: 'segment', renditionId: 'a0', index: 0 })).error.kind).toBe('conflict');
  expect((await ask({ kind: 'segment', renditionId: 'source', index: 0 })).head.outcome).toBe('sent');
  expect(JSON.parse((await ask({ kind: 'title', revision: 2 })).body).audio[0].id).toBe('a0-r2');
});
