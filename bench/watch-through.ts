import { copyFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { chirp, ffmpeg, makeClip, STEREO_AAC } from '../test/support/clips.js';
import { openStream } from '../test/support/hls.js';
import { scratch, startWeir } from '../test/support/weir.js';
import { fetchAs } from './library.js';
import { childCpuSeconds, printTable, summary, weirCpuSeconds } from './measure.js';
import { describe, sameEncoding } from './same-encoding.js';

/** The CPU of watching renditions from start to end, cold, against one continuous ffmpeg run for each. */

const SECONDS = 20;
const THREE = ['720p', '480p', '360p'];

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
  const choices = [[['720p'], ['360p'], THREE], [['720p']], [['360p']]];
  return [...generated, ...footage].map((file, index) => [
    basename(file),
    choices[index] ?? [['360p'], THREE, ['480p', '360p', '240p']],
  ]);
}

/** Counts the server and its workers from the first request on, the probe included. */
async function watchInWeir(library, name, rungs) {
  const weir = await startWeir(library);
  const before = weirCpuSeconds(weir);
  const stream = await openStream(weir.master(name));
  // Several viewers keep in step, as they would in real time.
  const tracks = rungs.flatMap(({ id }) =>
    [stream.named(id), ...stream.audio.slice(0, 1)].map((track) => [id, track]),
  );
  for (const index of stream.named(rungs[0].id).segments.keys()) {
    await Promise.all(tracks.map(([viewer, track]) => fetchAs(viewer, track.segments[index].url)));
  }
  const seconds = weirCpuSeconds(weir) - before;
  await weir.stop();
  return seconds;
}

function watchInFfmpeg(file, title, rung, outputFile = join(scratch(), 'out.mp4')) {
  const keyframes = [
    '-force_key_frames',
    title.cutTicks
      .slice(0, -1)
      .map((ticks) => (ticks / 90_000).toFixed(3))
      .join(),
  ];
  const audio = [
    '-map',
    '0:a:0?',
    ...(title.audio[0]?.copied ? ['-c:a', 'copy'] : ['-c:a', 'aac', '-ac', '2', '-b:a', '128k']),
  ];
  const output = ['-movflags', 'frag_keyframe', outputFile];
  return childCpuSeconds(() => ffmpeg('-i', file, ...sameEncoding(rung), ...keyframes, ...audio, ...output));
}

export async function watchThrough({ runs, footage }) {
  const library = scratch();
  const rows = [];
  for (const [name, choices] of await makeSources(library, footage)) {
    const title = await describe(library, name);
    const encoded = title.rungs.filter(({ kind }) => kind === 'encoded');
    const sets = choices.map((ids) => ids.map((id) => encoded.find((rung) => rung.id === id)));
    for (const rungs of sets.filter((set) => set.every(Boolean))) {
      const [own, peer, deriving] = [[], [], []];
      for (let run = 0; run < runs; run++) {
        own.push(await watchInWeir(library, name, rungs));
        const top = join(scratch(), 'top.mp4');
        peer.push(await watchInFfmpeg(join(library, name), title, rungs[0], top));
        deriving.push(peer[run]);
        for (const rung of rungs.slice(1)) {
          peer[run] += await watchInFfmpeg(join(library, name), title, rung);
          deriving[run] += await watchInFfmpeg(top, title, rung);
        }
      }
      rows.push({
        Source: name,
        Rungs: rungs.map(({ id }) => id).join(', '),
        'Weir, CPU s': summary(own, 1),
        'ffmpeg, CPU s': summary(peer, 1),
        Ratio: summary(own.map((seconds, run) => seconds / peer[run])),
        'ffmpeg, deriving':
          rungs.length > 1 ? summary(deriving.map((seconds, run) => seconds / peer[run])) : '',
      });
    }
  }
  printTable('Watched through, cold', rows);
}
