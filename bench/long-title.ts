import { statSync } from 'node:fs';
import { join } from 'node:path';
import { chirp, ffmpeg, H264, makeClip, STEREO_AAC } from '#support/clips.js';
import type { Rendition } from '#support/hls.js';
import { openStream } from '#support/hls.js';
import { startWebOrigin } from '#support/web-origin.js';
import { get, scratch, startWeir } from '#support/weir.js';
import { peakMegabytes, printTable, serverPids, sum, summary } from './measure.js';
import type { Options } from './options.js';
import { at, present } from './present.js';

/** What a title's length does to the time, the reading and the memory that it takes to play. */

const LOOP_SECONDS = 60;
const PLACES = 5;
const SEGMENTS_PER_PLACE = 6;

interface Trial {
  masterMs: number;
  readBytes: number;
  serverMegabytes: number;
  workerMegabytes: number;
}

/** Asks for the master playlist, then plays a little at several places in two renditions. */
async function play(library: string, name: string): Promise<Trial> {
  const weir = await startWeir(library, { args: ['--memory-size', '0'] });
  const started = performance.now();
  await get(weir.master(name));
  const masterMs = performance.now() - started;
  const readBytes = await weir.metric('weir_origin_bytes_total');
  const stream = await openStream(`${weir.master(name)}?segments=fine`);
  for (let place = 0; place < PLACES; place++) {
    const tracks = [
      present(stream.named(place % 2 === 0 ? '360p' : 'source'), 'a rung'),
      at(stream.audio, 0),
    ];
    for (let step = 0; step < SEGMENTS_PER_PLACE; step++) {
      const segmentOf = ({ segments }: Rendition) =>
        at(segments, Math.floor((place * segments.length) / PLACES) + step);
      await Promise.all(tracks.map((track) => get(segmentOf(track).url)));
    }
  }
  const serverMegabytes = sum(serverPids(weir).map(peakMegabytes));
  const workerMegabytes = Math.max(...weir.workers().map(peakMegabytes));
  await weir.stop();
  return { masterMs, readBytes, serverMegabytes, workerMegabytes };
}

/** The bytes that an HTTP origin sends for one minute from the middle, the opening of the title included. */
async function fetchedForAMinute(library: string, name: string): Promise<number> {
  const origin = await startWebOrigin(library);
  const weir = await startWeir(origin.url);
  const stream = await openStream(`${weir.master(name)}?segments=fine`);
  const video = present(stream.named('source'), 'source');
  const tracks = [video, at(stream.audio, 0)];
  const middle = video.segments.length >> 1;
  for (let index = middle; index < middle + 60 / at(video.segments, middle).seconds; index++) {
    await Promise.all(tracks.map(({ segments }) => get(at(segments, index).url)));
  }
  await weir.stop();
  origin.stop();
  return sum(origin.requests.map(({ body }) => body.length));
}

export async function longTitle({ runs }: Options): Promise<void> {
  const library = scratch();
  const video = ['-f', 'lavfi', '-i', `testsrc2=s=1280x720:r=25:d=${LOOP_SECONDS}`, '-b:v', '1M'];
  const loop = await makeClip(
    scratch(),
    'loop.mp4',
    video.slice(0, 4),
    chirp({ seconds: LOOP_SECONDS }),
    video.slice(4),
    H264,
    STEREO_AAC,
  );
  const rows = [];
  for (const extension of ['mp4', 'mkv']) {
    for (const minutes of [5, 120]) {
      const name = `${minutes} min.${extension}`;
      await ffmpeg(
        '-stream_loop',
        `${(60 * minutes) / LOOP_SECONDS - 1}`,
        '-i',
        loop,
        '-c',
        'copy',
        join(library, name),
      );
      const results: Trial[] = [];
      for (let run = 0; run < runs; run++) {
        results.push(await play(library, name));
      }
      const column = (figure: keyof Trial) =>
        summary(
          results.map((result) => result[figure]),
          0,
        );
      rows.push({
        Title: name,
        'Size, MB': (statSync(join(library, name)).size / 1e6).toFixed(0),
        'Read for the master, MB': (at(results, 0).readBytes / 1e6).toFixed(1),
        'One minute over HTTP, MB': ((await fetchedForAMinute(library, name)) / 1e6).toFixed(1),
        'Master, ms': column('masterMs'),
        'Server peak, MB': column('serverMegabytes'),
        'Largest worker peak, MB': column('workerMegabytes'),
      });
    }
  }
  printTable('A short and a long title', rows);
}
