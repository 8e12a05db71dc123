import { copyFileSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { expectClipSound, samplesOf } from './support/clip-judge.js';
import { board, chirp, ffmpeg, H264, makeClip, STEREO_AAC } from './support/clips.js';
import { openStream } from './support/hls.js';
import { download } from './support/judge.js';
import { get, ONE_WORKER, scratch, startWeir } from './support/weir.js';

/** Files that hide more audio before their start than a segment's lead-in takes. */

const RATE = 48_000;
const library = scratch();
const pathOf = (name) => join(library, name);
const hiding = (seconds) => ['-output_ts_offset', `${-seconds}`, '-avoid_negative_ts', 'disabled'];
const sound = chirp({ seconds: 6.5 });
const STEREO = ['-af', 'pan=stereo|c0=c0|c1=c0'];
const SURROUND = ['-af', 'pan=5.1(side)|FL=c0|FR=c0'];
let weir;

/** Opus says in its own header how much to skip. */
async function withPreSkip(name) {
  const draft = await makeClip(scratch(), 'opus.mka', sound, STEREO, '-c:a', 'libopus', '-b:a', '192k');
  const bytes = readFileSync(draft);
  bytes.writeUInt16LE(RATE, bytes.indexOf('OpusHead') + 10);
  writeFileSync(draft, bytes);
  await makeClip(library, name, '-i', draft, '-c', 'copy');
}

beforeAll(async () => {
  const video = [...board({ size: '96x54', seconds: 6.5 }), ...H264];
  const pair = ['-map', '0', '-map', '0', '-c:a', 'pcm_s16le'];
  const aac = [...STEREO_AAC, '-aac_coder', 'fast'];
  [weir] = await Promise.all([
    startWeir(library, { env: ONE_WORKER }),
    makeClip(library, 'alac.mp4', sound, video, STEREO, '-c:a', 'alac', hiding(1.5)),
    makeClip(library, 'barely.mp4', sound, STEREO, '-c:a', 'ac3', hiding(0.5)),
    makeClip(library, 'pair.mov', sound, pair, hiding(1.5)),
    makeClip(library, 'surround.mp4', sound, SURROUND, '-c:a', 'ac3', hiding(1.5)),
    makeClip(library, 'copied.mp4', sound, video, aac, hiding(1.5)),
    withPreSkip('pre-skip.opus'),
  ]);
  await makeClip(library, 'pre-skip.mka', '-i', pathOf('pre-skip.opus'), '-c', 'copy');
});
afterAll(() => weir?.stop());

/** By id, of every group. Without video a rendition may be a variant. */
async function audioOf(name) {
  const { master } = await openStream(weir.master(name));
  const groups = [...master.matchAll(/TYPE=AUDIO,GROUP-ID="(.+?)"/g)].map(([, group]) => group);
  const streams = await Promise.all(
    [undefined, ...new Set(groups)].map((group) => openStream(weir.master(name), group)),
  );
  const all = streams.flatMap(({ variants, audio }) => [...variants, ...audio]);
  return new Map(all.filter(({ id }) => /^a\d/.test(id)).map((rendition) => [rendition.id, rendition]));
}

/** The times at which 25 ms of a channel have less than half the level of the loudest. */
async function dropouts(file, channel) {
  const { stdout } = await ffmpeg('-i', file, '-af', `pan=mono|c0=c${channel}`, '-f', 'f32le', '-');
  const samples = new Float32Array(Uint8Array.from(stdout).buffer);
  const levels = Array.from({ length: 4.5 * 40 }, (_, nth) =>
    Math.hypot(...samples.subarray(nth * 1200, (nth + 1) * 1200)),
  );
  return levels.flatMap((level, nth) => (level > Math.max(...levels) / 2 ? [] : nth / 40));
}

test.each([
  ['alac.mp4', ['a0-r4']],
  ['pair.mov', ['a0-r4', 'a1-r4']],
  ['surround.mp4', ['a0-r4', 'a0-aac51-r4', 'a0-ac3-r2']],
  ['pre-skip.opus', ['a0-r4']],
  ['pre-skip.mka', ['a0-r4']],
  ['barely.mp4', ['a0']],
])('%s has all its sound in %j, whichever segment is made first', async (name, ids) => {
  for (const first of [0, 1]) {
    copyFileSync(pathOf(name), pathOf(`${first}-${name}`));
    const renditions = await audioOf(`${first}-${name}`);
    expect([...renditions.keys()].sort()).toEqual(ids.toSorted());
    for (const rendition of renditions.values()) {
      await get(rendition.segments[first].url);
      const { file } = await download(rendition);
      expect(await dropouts(file, first), `${rendition.id} from segment ${first}`).toEqual([]);
    }
  }
});

test.each([
  ['copied.mp4', 'a0', 0.1],
  ['copied.mp4', 'a0', 1.234],
  ['alac.mp4', 'a0-r4', 0.1],
])('a clip of %s has the samples of the source in %s, from %d s', async (name, id, start) => {
  const { audio } = await openStream(`${weir.master(name)}?start=${start}&end=4.7`);
  expect(audio[0].id).toBe(id);
  await expectClipSound((await download(audio[0])).file, await samplesOf(pathOf(name)), start, 4.7);
});
