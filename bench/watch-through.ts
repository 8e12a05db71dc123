import { copyFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import type { Rung, Title } from '#src/media/title.js';
import { chirp, ffmpeg, makeClip, STEREO_AAC } from '#support/clips.js';
import { openStream } from '#support/hls.js';
import { scratch, startWeir } from '#support/weir.js';
import { fetchAs } from './library.js';
import { childCpuSeconds, printTable, summary, weirCpuSeconds } from './measure.js';
import type { Options } from './options.js';
import { at, present } from './present.js';
import { describe, sameEncoding } from './same-encoding.js';

/** The CPU of watching renditions from start to end, cold, against one continuous ffmpeg run for each. */

const SECONDS = 20;
const THREE = ['720p', '480p', '360p'];

async function makeSources(
  library: string,
  footage: string[],
): Promise<[name: string, rungSets: string[][]][]> {
  const video = ['-f', 'lavfi', '-i', `testsrc2=s=1920x1080:r=25:d=${SECONDS},noise=alls=6:allf=t`];
  const make = (name: string, keyint: string, audio: string[]) =>
    makeClip(
      library,
      name,
      video,
      chirp({ seconds: SECONDS }),
      ['-preset', 'superfast', '-b:v', '6M', '-g', keyint, '-sc_threshold', '0'],
      audio,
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

/** Counts all of Weir's processes from the first request on, the probe included. */
async function watchInWeir(library: string, name: string, rungs: Rung[]): Promise<number> {
  const weir = await startWeir(library);
  const before = weirCpuSeconds(weir);
  const stream = await openStream(`${weir.master(name)}?segments=fine`);
  const named = (id: string) => present(stream.named(id), id);
  // Several viewers keep in step, as they would in real time.
  const tracks = rungs.flatMap(({ id }) =>
    [named(id), ...stream.audio.slice(0, 1)].map((track) => ({ viewer: id, track })),
  );
  for (const index of named(at(rungs, 0).id).segments.keys()) {
    await Promise.all(tracks.map(({ viewer, track }) => fetchAs(viewer, at(track.segments, index).url)));
  }
  const seconds = weirCpuSeconds(weir) - before;
  await weir.stop();
  return seconds;
}

function watchInFfmpeg(
  file: string,
  title: Title,
  rung: Rung,
  outputFile = join(scratch(), 'out.mp4'),
): Promise<number> {
  const keyframes = [
    '-force_key_frames',
    title.boundaryTicks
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

export async function watchThrough({ runs, footage }: Options): Promise<void> {
  const library = scratch();
  const rows = [];
  for (const [name, choices] of await makeSources(library, footage)) {
    const title = await describe(library, name);
    const encoded = title.rungs.filter(({ kind }) => kind === 'encoded');
    const sets = choices.map((ids) => ids.map((id) => encoded.find((rung) => rung.id === id)));
    for (const rungs of sets.filter((set) => set.every((rung) => rung !== undefined))) {
      const own: number[] = [];
      const peer: number[] = [];
      const deriving: number[] = [];
      for (let run = 0; run < runs; run++) {
        own.push(await watchInWeir(library, name, rungs));
        const top = join(scratch(), 'top.mp4');
        let peerSeconds = await watchInFfmpeg(join(library, name), title, at(rungs, 0), top);
        let derivingSeconds = peerSeconds;
        for (const rung of rungs.slice(1)) {
          peerSeconds += await watchInFfmpeg(join(library, name), title, rung);
          derivingSeconds += await watchInFfmpeg(top, title, rung);
        }
        peer.push(peerSeconds);
        deriving.push(derivingSeconds);
      }
      rows.push({
        Source: name,
        Rungs: rungs.map(({ id }) => id).join(', '),
        'Weir, CPU s': summary(own, 1),
        'ffmpeg, CPU s': summary(peer, 1),
        Ratio: summary(own.map((seconds, run) => seconds / at(peer, run))),
        'ffmpeg, deriving':
          rungs.length > 1 ? summary(deriving.map((seconds, run) => seconds / at(peer, run))) : '',
      });
    }
  }
  printTable('Watched through, cold', rows);
}
