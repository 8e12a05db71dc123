import { copyFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { open } from 'lmdb';
import { ObjectFiles } from '../dist/store/object-files.js';
import { chirp, ffmpeg, makeClip, STEREO_AAC } from '../test/support/clips.js';
import { openStream } from '../test/support/hls.js';
import { get, scratch, startWeir } from '../test/support/weir.js';
import { childCpuSeconds, printTable, summary, weirCpuSeconds } from './measure.js';

/** The CPU of watching one rendition from start to end, cold, against one continuous ffmpeg run. */

const SECONDS = 40;

async function makeSources(library, footage) {
  const picture = ['-f', 'lavfi', '-i', `testsrc2=s=1920x1080:r=25:d=${SECONDS},noise=alls=6:allf=t`];
  const make = (name, keyint, ...audio) =>
    makeClip(
      library,
      name,
      picture,
      chirp({ seconds: SECONDS }),
      ['-preset', 'superfast', '-b:v', '6M', '-g', keyint, '-sc_threshold', '0'],
      ...audio,
    );
  const generated = [
    await make('1080p, keyframes every 2 s.mp4', '50', STEREO_AAC),
    await make('1080p, keyframes every 10 s, AC-3.mkv', '250', ['-c:a', 'ac3', '-ac', '6']),
    await make('1080p, one keyframe.mp4', '99999', STEREO_AAC),
  ];
  for (const file of footage) {
    copyFileSync(file, join(library, basename(file)));
  }
  return [...generated, ...footage].map((file) => basename(file));
}

/** What the server settled for a title, so that ffmpeg can be given the same. */
async function describe(library, name) {
  const weir = await startWeir(library);
  await get(weir.master(name));
  await weir.stop();
  const index = open({ path: join(weir.cacheDir, 'index.mdb'), readOnly: true });
  const [key] = index.getKeys();
  await index.close();
  return JSON.parse(await new ObjectFiles(join(weir.cacheDir, 'objects')).read(key));
}

/** Counts the server and its workers from the first request on, the probe included. */
async function watchInWeir(library, name, rung) {
  const weir = await startWeir(library);
  const before = weirCpuSeconds(weir);
  const stream = await openStream(weir.master(name));
  const tracks = [stream.named(rung.id), ...stream.audio.slice(0, 1)];
  for (const index of tracks[0].segments.keys()) {
    const responses = await Promise.all(tracks.map((track) => get(track.segments[index].url)));
    if (responses.some(({ status }) => status !== 200)) {
      throw new Error(`Segment ${index} of ${name} failed`);
    }
  }
  const seconds = weirCpuSeconds(weir) - before;
  await weir.stop();
  return seconds;
}

function watchInFfmpeg(file, title, { width, height, encoding }) {
  const keyframes = title.cutTicks.slice(0, -1).map((ticks) => (ticks / 90_000).toFixed(3));
  const video = [
    '-map',
    '0:v:0',
    '-vf',
    `scale=${width}:${height}`,
    '-pix_fmt',
    'yuv420p',
    '-vsync',
    'passthrough',
  ];
  const x264 = [
    '-c:v',
    'libx264',
    '-preset',
    encoding.preset,
    '-crf',
    '23',
    '-force_key_frames',
    keyframes.join(','),
  ];
  const cap = ['-maxrate', `${encoding.maxBitsPerSecond}`, '-bufsize', `${encoding.bufferBits}`];
  const audio = [
    '-map',
    '0:a:0?',
    ...(title.audio[0]?.copied ? ['-c:a', 'copy'] : ['-c:a', 'aac', '-ac', '2', '-b:a', '128k']),
  ];
  const output = ['-movflags', 'frag_keyframe', join(scratch(), 'out.mp4')];
  return childCpuSeconds(() => ffmpeg('-i', file, ...video, ...x264, ...cap, ...audio, ...output));
}

export async function watchThrough({ runs, footage }) {
  const library = scratch();
  const rows = [];
  for (const name of await makeSources(library, footage)) {
    const title = await describe(library, name);
    const encoded = title.rungs.filter(({ kind }) => kind === 'encoded');
    for (const rung of encoded.filter(({ id }) => id === '720p' || id === '360p')) {
      const pairs = [];
      for (let run = 0; run < runs; run++) {
        pairs.push([
          await watchInWeir(library, name, rung),
          await watchInFfmpeg(join(library, name), title, rung),
        ]);
      }
      rows.push({
        Source: name,
        Rung: rung.id,
        'Weir, CPU s': summary(
          pairs.map(([weir]) => weir),
          1,
        ),
        'ffmpeg, CPU s': summary(
          pairs.map(([, peer]) => peer),
          1,
        ),
        Ratio: summary(pairs.map(([weir, peer]) => weir / peer)),
      });
    }
  }
  printTable('One rendition watched through, cold', rows);
}
