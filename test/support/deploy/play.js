import { chmodSync } from 'node:fs';
import { plainClip } from '../clips.js';
import { scratch } from '../weir.js';
import { run } from './run.js';

/** Those of both variants of the library's film: the copy, and the rung that is encoded. */
export const FRAMES = [100, 100];

/** With `film.mp4`, which every user may read. */
export async function makeLibrary() {
  const library = scratch();
  chmodSync(library, 0o755);
  await plainClip(library, 'film.mp4', { seconds: 4 });
  return library;
}

/**
 * Decodes a stream to its end, and resolves with the number of frames in each video variant.
 * @param {string[]} through A command that runs the player.
 */
export async function play(masterUrl, through = []) {
  const [command, ...args] = [
    ...through,
    'ffprobe',
    '-v',
    'error',
    '-count_frames',
    '-show_streams',
    '-of',
    'json',
    masterUrl,
  ];
  const { streams } = JSON.parse(await run(command, args));
  return streams.filter((each) => each.codec_type === 'video').map((each) => Number(each.nb_read_frames));
}
