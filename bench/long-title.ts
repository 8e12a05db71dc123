import { statSync } from 'node:fs';
import { join } from 'node:path';
import { chirp, ffmpeg, H264, makeClip, STEREO_AAC } from '../test/support/clips.js';
import { openStream } from '../test/support/hls.js';
import { startWebOrigin } from '../test/support/web-origin.js';
import { get, scratch, startWeir } from '../test/support/weir.js';
import { peakMegabytes, printTable, summary } from './measure.js';

/** What a title's length does to the time, the reading and the memory that it takes to play. */

const LOOP_SECONDS = 60;
const PLACES = 5;
const SEGMENTS_PER_PLACE = 6;

/** Asks for the master playlist, then plays a little at several places in two renditions. */
async function play(library, name) {
  const weir = await startWeir(library, { args: ['--memory-size', '0'] });
  const started = performance.now();
  await get(weir.master(name));
  const masterMs = performance.now() - started;
  const readBytes = await weir.metric('weir_origin_bytes_total');
  const stream = await openStream(weir.master(name));
  for (let place = 0; place < PLACES; place++) {
    const tracks = [stream.named(place % 2 === 0 ? '360p' : 'source'), stream.audio[0]];
    for (let step = 0; step < SEGMENTS_PER_PLACE; step++) {
      const segmentOf = ({ segments }) => segments[Math.floor((place * segments.length) / PLACES) + step];
      await Promise.all(tracks.map((track) => get(segmentOf(track).url)));
    }
  }
  const serverMegabytes = peakMegabytes(weir.pid);
  const workerMegabytes = Math.max(...weir.workers().map(peakMegabytes));
  await weir.stop();
  return { masterMs, readBytes, serverMegabytes, workerMegabytes };
}

/** The bytes that an HTTP origin sends for one minute from the middle, the opening of the title included. */
async function fetchedForAMinute(library, name) {
  const origin = await startWebOrigin(library);
  const weir = await startWeir(origin.url);
  const stream = await openStream(weir.master(name));
  const tracks = [stream.named('source'), stream.audio[0]];
  const middle = tracks[0].segments.length >> 1;
  for (let index = middle; index < middle + 60 / tracks[0].segments[middle].seconds; index++) {
    await Promise.all(tracks.map(({ segments }) => get(segments[index].url)));
  }
  await weir.stop();
  origin.stop();
  return origin.requests.reduce((sum, { body }) => sum + body.length, 0);
}

export async function longTitle({ runs }) {
  const library = scratch();
  const picture = ['-f', 'lavfi', '-i', `testsrc2=s=1280x720:r=25:d=${LOOP_SECONDS}`, '-b:v', '1M'];
  const loop = await makeClip(
    scratch(),
    'loop.mp4',
    picture.slice(0, 4),
    chirp({ seconds: LOOP_SECONDS }),
    picture.slice(4),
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
      const results = [];
      for (let run = 0; run < runs; run++) {
        results.push(await play(library, name));
      }
      const column = (figure) =>
        summary(
          results.map((result) => result[figure]),
          0,
        );
      rows.push({
        Title: name,
        'Size, MB': (statSync(join(library, name)).size / 1e6).toFixed(0),
        'Read for the master, MB': (results[0].readBytes / 1e6).toFixed(1),
        'One minute over HTTP, MB': ((await fetchedForAMinute(library, name)) / 1e6).toFixed(1),
        'Master, ms': column('masterMs'),
        'Server peak, MB': column('serverMegabytes'),
        'Largest worker peak, MB': column('workerMegabytes'),
      });
    }
  }
  printTable('A short and a long title', rows);
}
