import { join } from 'node:path';
import type { Rung } from '#src/media/title.js';
import { ffmpeg, makeClip } from '#support/clips.js';
import { openStream } from '#support/hls.js';
import { make, scratch, startWeir } from '#support/weir.js';
import { printTable, summary } from './measure.js';
import type { Options } from './options.js';
import { at, present } from './present.js';
import { describe, sameEncoding } from './same-encoding.js';
import { timedGet } from './timed-get.js';

const NAME = 'long GOP.mp4';
const [GOP_SECONDS, SEEK_SECONDS] = [10, 14];

/** A cold seek into the middle of a long GOP, for a player of fine segments and for a native one. */
export async function longGop({ runs }: Options): Promise<void> {
  const library = scratch();
  const video = ['-f', 'lavfi', '-i', `testsrc2=s=1920x1080:r=25:d=${GOP_SECONDS},noise=alls=6:allf=t`];
  const gop = await makeClip(
    scratch(),
    'gop.mp4',
    video,
    '-preset superfast -b:v 6M -g 999 -sc_threshold 0'.split(' '),
  );
  await makeClip(library, NAME, ['-stream_loop', '2', '-i', gop, '-c', 'copy']);
  const rung = present(
    (await describe(library, NAME)).rungs.find(({ id }) => id === '720p'),
    'a 720p rung',
  );
  const rows = [];
  for (const segmentation of ['fine', 'aligned']) {
    const trials = [];
    for (let run = 0; run < runs; run++) {
      trials.push(await seek(library, rung, segmentation));
    }
    rows.push({
      Segments: segmentation,
      'First fragment, ms': summary(
        trials.map(({ firstMs }) => firstMs),
        0,
      ),
      'Whole, ms': summary(
        trials.map(({ wholeMs }) => wholeMs),
        0,
      ),
      'Of ffmpeg': summary(trials.map(({ wholeMs, peerMs }) => wholeMs / peerMs)),
    });
  }
  printTable(`A cold seek to ${SEEK_SECONDS} s, with keyframes every ${GOP_SECONDS} s`, rows);
}

/** The peer encodes the 2 s after the seek, which is all that a viewer needs to begin. */
async function seek(library: string, rung: Rung, segmentation: string) {
  const weir = await startWeir(library);
  try {
    const { named } = await openStream(`${weir.master(NAME)}?segments=${segmentation}`);
    const { segments } = present(named(rung.id), rung.id);
    await make(at(present(named('source'), 'source').segments, 0).url);
    const own = await timedGet(at(segments, Math.floor(SEEK_SECONDS / at(segments, 0).seconds)).url);
    await weir.stop('SIGKILL');
    const input = ['-ss', String(SEEK_SECONDS), '-t', '2', '-i', join(library, NAME)];
    const beganMs = performance.now();
    await ffmpeg(...input, ...sameEncoding(rung), join(scratch(), 'peer.mp4'));
    return { ...own, peerMs: performance.now() - beganMs };
  } finally {
    await weir.stop('SIGKILL');
  }
}
