import { readFileSync, writeFileSync } from 'node:fs';
import { board, ffmpeg, H264, makeClip } from './clips.js';
import { scratch } from './weir.js';

const withParity = (byte) => (byte.toString(2).replaceAll('0', '').length % 2 ? byte : byte | 0x80);

/** 60 frames a second, of which each carries one CEA-608 pair: a pop-on caption from frame 5, and another across the join at 2 s. */
export async function captionedClip(
  library,
  size = '512x288',
  pictures = board({ size, rate: 60, seconds: 3.2 }),
) {
  const popOn = (text) => [
    [0x14, 0x20],
    [0x14, 0x70],
    ...text.match(/../g).map((two) => [...Buffer.from(two)]),
    [0x14, 0x2f],
  ];
  const pairs = Array(200).fill([0, 0]);
  pairs.splice(5, 8, ...popOn('First cue.'));
  pairs.splice(116, 9, ...popOn('Second cue!!'));
  pairs[170] = [0x14, 0x2c];
  const plain = ['-preset', 'ultrafast', '-g', '120', '-x264-params', 'slices=1:sliced-threads=0'];
  const bare = await makeClip(scratch(), 'bare.h264', pictures, H264, plain);
  const [, ...units] = readFileSync(bare, 'latin1').split('\0\0\x01');
  const captioned = units.flatMap((unit) => {
    const isSlice = [1, 5].includes(unit.charCodeAt(0) & 0x1f);
    const pair = isSlice && Buffer.from(pairs.shift().map(withParity)).toString('latin1');
    return pair ? [`\x06\x04\x0e\xb5\0\x31GA94\x03\x41\xff\xfc${pair}\xff\x80`, unit] : [unit];
  });
  writeFileSync(bare, ['\0', ...captioned].join('\0\0\x01'), 'latin1');
  return makeClip(library, 'captions.mp4', '-r', '60', '-i', bare, '-c', 'copy');
}

export async function cuesOf(file) {
  const { stdout } = await ffmpeg(
    '-f',
    'lavfi',
    '-i',
    `movie=${file}[out0+subcc]`,
    '-map',
    '0:s',
    '-f',
    'srt',
    '-',
  );
  const cues = stdout.toString().matchAll(/00:00:(\d+),(\d+) -->.+\n.*\}(.+?)</g);
  return [...cues].map(([, seconds, ms, text]) => [
    Math.round(10 * (Number(seconds) + ms / 1000)) / 10,
    text,
  ]);
}
