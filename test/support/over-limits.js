import { readFileSync, truncateSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { board, chirp, H264, makeClip } from './clips.js';
import { openStream } from './hls.js';
import { get } from './weir.js';

const HUGE_INDEX_BYTES = 600 * 2 ** 20;
const brief = (size) => [board({ size, seconds: 0.2 }), H264].flat();

/** A clip whose index is at its end, made to claim a huge one. The file grows by a hole. */
async function withHugeIndex(folder, name, enlarge) {
  const file = await makeClip(folder, name, brief('320x180'));
  const bytes = enlarge(readFileSync(file));
  writeFileSync(file, bytes);
  truncateSync(file, bytes.length + HUGE_INDEX_BYTES);
}

function enlargeMovieBox(bytes) {
  bytes.writeUInt32BE(HUGE_INDEX_BYTES, bytes.lastIndexOf('moov') - 4);
  return bytes;
}

function enlargeCues(bytes) {
  const sizeOf = (value) => Buffer.from(`01${value.toString(16).padStart(14, '0')}`, 'hex');
  const cuesEnd = bytes.lastIndexOf('1c53bb6b', undefined, 'hex') + 4;
  const segmentAt = bytes.indexOf('18538067', 0, 'hex') + 4;
  sizeOf(cuesEnd + HUGE_INDEX_BYTES - segmentAt).copy(bytes, segmentAt);
  return Buffer.concat([bytes.subarray(0, cuesEnd), sizeOf(HUGE_INDEX_BYTES)]);
}

/**
 * For each limit in docs/reference/formats.md: a file's name, what its refusal says, and how to make it.
 * @type {[string, RegExp, (folder: string) => Promise<unknown>][]}
 */
export const OVER_LIMITS = [
  ...['wide.mp4', 'wide.ts'].map((name) => [
    name,
    /8200x64.*limit is 8192/,
    (folder) => makeClip(folder, name, brief('8200x64')),
  ]),
  [
    'years.mkv',
    /hours.*limit is 100/,
    (folder) =>
      makeClip(
        folder,
        'years.mkv',
        board({ seconds: 0.08 }),
        '-vf',
        'setpts=N*400000/TB',
        '-vsync',
        'vfr',
        H264,
      ),
  ],
  [
    'tracks.mkv',
    /65 audio tracks.*limit is 64/,
    (folder) =>
      makeClip(
        folder,
        'tracks.mkv',
        chirp({ seconds: 0.1 }),
        Array(65).fill(['-map', '0']).flat(),
        '-c:a',
        'pcm_s16le',
      ),
  ],
  ['index.mp4', /60\d MiB.*limit is 512/, (folder) => withHugeIndex(folder, 'index.mp4', enlargeMovieBox)],
  ['index.mkv', /60\d MiB.*limit is 512/, (folder) => withHugeIndex(folder, 'index.mkv', enlargeCues)],
  [
    'subtitled.mp4',
    /limit of 16 MiB/,
    async (folder) => {
      await makeClip(folder, 'subtitled.mp4', brief('320x180'));
      writeFileSync(join(folder, 'subtitled.srt'), '1\n00:00:01,000 --> 00:00:02,000\nHello\n');
      truncateSync(join(folder, 'subtitled.srt'), 17 * 2 ** 20);
    },
  ],
];

/** The response that refuses a title's master playlist, or else its subtitles. */
export async function refusalOf(weir, name) {
  const master = await get(weir.master(name));
  return master.problem ? master : get((await openStream(weir.master(name))).subtitles[0].segments[0].url);
}
