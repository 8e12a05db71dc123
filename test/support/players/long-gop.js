import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { board, chirp, H264, makeClip, STEREO_AAC } from '../clips.js';
import { openStream } from '../hls.js';
import { make, scratch, startWeir } from '../weir.js';

/** The title that every player is tried on. Its keyframes are 10 s apart. */

const [RATE, SECONDS] = [12.5, 30];
export const FRAMES = RATE * SECONDS;
export const GOP_FRAMES = RATE * 10;
/** In the middle of a GOP, and of the second cue. */
export const SEEK_SECONDS = 12.05;
export const SEEK_FRAME = Math.floor(RATE * SEEK_SECONDS);
export const CUES = [
  { text: 'First words', start: 2, end: 3 },
  { text: 'Across a keyframe', start: 8, end: 14 },
  { text: 'Last words', start: 27, end: 29 },
];

export const numbersFrom = (first) => [...Array(FRAMES).keys()].slice(first);

export async function serveLongGop() {
  const [library, subtitles] = [scratch(), join(scratch(), 'cues.srt')];
  const time = (seconds) => `00:00:${String(seconds).padStart(2, '0')},000`;
  const srt = CUES.map(
    ({ text, start, end }, index) => `${index + 1}\n${time(start)} --> ${time(end)}\n${text}\n`,
  );
  writeFileSync(subtitles, srt.join('\n'));
  const inputs = [
    board({ size: '854x480', rate: RATE, seconds: SECONDS }),
    chirp({ seconds: SECONDS }),
    ['-i', subtitles],
  ];
  const codecs = [
    H264,
    '-g',
    String(GOP_FRAMES),
    STEREO_AAC,
    '-aac_coder',
    'fast',
    '-c:s',
    'srt',
    '-disposition:s',
    'default',
  ];
  const [weir] = await Promise.all([startWeir(library), makeClip(library, 'film.mkv', ...inputs, ...codecs)]);
  const urlOf = (file) => `${weir.url}/v/film.mkv/${file}`;
  // A player that had to wait for an encode would take the network for slow, and never switch up.
  for (const { segments } of (await openStream(urlOf('master.m3u8'))).variants) {
    await make(segments[0].url);
  }
  return { urlOf, stop: weir.stop };
}
