import { execFile } from 'node:child_process';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { ffmpeg } from '../clips.js';
import { boardNumbers } from '../judge.js';
import { scratch } from '../weir.js';

const SIDE = 36;

/**
 * Plays to the end, seeks, and plays to the end again. mpv never switches by itself, so `switchSeconds` says when to.
 * Gives the numbers of the frames before and after the seek, the heights, and the text of the cues.
 */
export async function playInMpv(url, { seekSeconds, switchSeconds = '', hasSubtitles = false }) {
  const folder = scratch();
  const { stdout } = await promisify(execFile)(
    'mpv',
    [
      ...['--no-config', '--ytdl=no', '--quiet', '--msg-level=all=error,mpv=info', '--keep-open=yes'],
      ...[
        '--speed=8',
        '--framedrop=no',
        '--ao=null',
        `--sid=${hasSubtitles ? 1 : 'no'}`,
        '--sub-visibility=no',
      ],
      ...[
        `--vf=scale=${SIDE}:${SIDE},setsar=1`,
        '--vo=image',
        '--vo-image-format=png',
        `--vo-image-outdir=${folder}`,
      ],
      `--script=${join(import.meta.dirname, 'mpv.lua')}`,
      `--script-opts=seek=${seekSeconds},switch=${switchSeconds}`,
      url,
    ],
    { timeout: 100_000 },
  );
  const pictures = await ffmpeg('-i', join(folder, '%08d.png'), '-pix_fmt', 'gray', '-f', 'rawvideo', '-');
  const numbers = boardNumbers(pictures.stdout, SIDE).filter(
    (number, index, all) => number !== all[index - 1],
  );
  const seekIndex = numbers.findLastIndex((number, index) => number < numbers[index - 1]);
  const printed = (name) => [...new Set(stdout.match(new RegExp(`(?<=\\] ${name} )\\S.*\\S`, 'g')))];
  return {
    numbers: numbers.slice(0, seekIndex),
    afterSeek: numbers.slice(seekIndex),
    heights: printed('height').map(Number),
    cues: printed('sub-text'),
  };
}
