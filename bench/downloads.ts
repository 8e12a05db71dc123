import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { chirp, ffmpeg, ffprobe, makeClip, STEREO_AAC } from '#support/clips.js';
import { get, scratch, startWeir } from '#support/weir.js';
import { ownMegabytes, printTable, type Row, summary } from './measure.js';
import type { Options } from './options.js';
import { at, present } from './present.js';
import { describe, sameEncoding } from './same-encoding.js';
import { request } from './timed-get.js';

/** Both cuts lie in the middle of a GOP, whether those are 2 s or 10 s long. */
const [START_SECONDS, CLIP_SECONDS, RATE] = [35, 60, 25];
/** Past the lead-in, which is sent whether or not the index is known. */
const INDEX_BYTE = 8192;

/** Ten seconds of video and of audio, each looped without being encoded again. */
async function loopsOf(
  video: string[],
): Promise<(folder: string, name: string, seconds: number) => Promise<string>> {
  const parts = [
    await makeClip(scratch(), 'video.mp4', video),
    await makeClip(scratch(), 'audio.aac', chirp({ seconds: 10 }), STEREO_AAC),
  ];
  const inputs = parts.flatMap((part) => ['-stream_loop', '-1', '-i', part]);
  return (folder, name, seconds) => makeClip(folder, name, inputs, '-t', `${seconds}`, '-c', 'copy');
}

function pictures(size: string, gopSeconds: number, bitRate: string): string[] {
  const encoding = `-preset superfast -b:v ${bitRate} -g ${gopSeconds * RATE} -sc_threshold 0`;
  return [
    '-f',
    'lavfi',
    '-i',
    `testsrc2=s=${size}:r=${RATE}:d=10,noise=alls=6:allf=t`,
    ...encoding.split(' '),
  ];
}

async function secondsOf(work: () => Promise<unknown>): Promise<number> {
  const beganMs = performance.now();
  await work();
  return (performance.now() - beganMs) / 1000;
}

async function checkFrames(file: string): Promise<void> {
  const { streams } = await ffprobe('-select_streams', 'v', '-show_entries', 'stream=nb_frames', file);
  if (Number(streams[0].nb_frames) !== CLIP_SECONDS * RATE) {
    throw new Error(`${file} has ${streams[0].nb_frames} frames`);
  }
}

/** A minute's MP4 from a title that Weir has never seen, against an exact cut by ffmpeg. */
export async function downloadClip({ runs }: Options): Promise<void> {
  const rows: Row[] = [];
  for (const gopSeconds of [2, 10]) {
    const library = scratch();
    const file = await (await loopsOf(pictures('1920x1080', gopSeconds, '6M')))(library, 'title.mp4', 120);
    const { rungs } = await describe(library, 'title.mp4');
    const copy = present(
      rungs.find(({ kind }) => kind === 'remux'),
      'the copy',
    );
    const cut = ['-ss', `${START_SECONDS}`, '-i', file, '-t', `${CLIP_SECONDS}`, ...sameEncoding(copy)];
    const [own, peer]: [number[], number[]] = [[], []];
    for (let run = 0; run < runs; run++) {
      const [weir, saved] = [await startWeir(library), join(scratch(), 'clip.mp4')];
      const url = `${weir.url}/v/title.mp4/video.mp4?start=${START_SECONDS}&end=${START_SECONDS + CLIP_SECONDS}`;
      own.push(await secondsOf(async () => writeFileSync(saved, (await get(url)).body)));
      await weir.stop();
      await checkFrames(saved);
      peer.push(await secondsOf(() => ffmpeg(...cut, '-map', '0:a', '-movflags', '+faststart', saved)));
      await checkFrames(saved);
    }
    rows.push({
      'Keyframes every': `${gopSeconds} s`,
      'Weir, s': summary(own),
      'ffmpeg, s': summary(peer),
      Share: summary(own.map((seconds, run) => seconds / at(peer, run))),
    });
  }
  printTable('A cold clip of 60 s', rows);
}

/** How soon a copied title's index comes, and the server's memory, as the title gets longer. One run. */
export async function downloadLength(): Promise<void> {
  const loop = await loopsOf(pictures('640x360', 2, '600k'));
  const rows: Row[] = [];
  for (const [name, minutes] of [
    ['title.mp4', 20],
    ['title.mp4', 120],
    ['title.mkv', 20],
  ] as const) {
    const library = scratch();
    await loop(library, name, 60 * minutes);
    const weir = await startWeir(library, { args: ['--memory-size', '16MB'] });
    await get(`${weir.url}/v/${name}/info.json`);
    const beganMs = performance.now();
    let [bytes, indexMs, megabytes] = [0, 0, 0];
    const timer = setInterval(() => {
      megabytes = Math.max(megabytes, ownMegabytes(weir.pid));
    }, 50);
    for await (const chunk of await request(`${weir.url}/v/${name}/video.mp4`)) {
      bytes += chunk.length;
      indexMs ||= bytes > INDEX_BYTE ? performance.now() - beganMs : 0;
    }
    const wholeMs = performance.now() - beganMs;
    clearInterval(timer);
    await weir.stop();
    rows.push({
      Source: `${name}, ${minutes} min`,
      MB: Math.round(bytes / 1e6),
      'Index, s': (indexMs / 1000).toFixed(1),
      'Whole, s': (wholeMs / 1000).toFixed(1),
      "Server's peak, MB": Math.round(megabytes),
    });
  }
  printTable('A copied download', rows);
}
