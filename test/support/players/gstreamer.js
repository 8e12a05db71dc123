import { execFile } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { boardNumbers } from '../judge.js';
import { scratch } from '../weir.js';

const SIDE = 36;
const FAST_KILOBITS_PER_SECOND = 100_000;

const run = (command, args) => promisify(execFile)(command, args, { timeout: 100_000, maxBuffer: 2 ** 26 });
const framesTo = (file) =>
  'videoscale add-borders=false method=nearest-neighbour ! videoconvert ! ' +
  `video/x-raw,format=GRAY8,width=${SIDE},height=${SIDE} ! filesink location=${file}`;

/** Plays as fast as it can. Gives the number of each frame, the heights that were decoded, and the cues. */
export async function playInGstreamer(url, { hasCues = true } = {}) {
  const [frames, text] = [join(scratch(), 'frames'), join(scratch(), 'cues.srt')];
  // DASH starts in the lowest rung, where a busy machine could keep it. HLS leaves its middle rung one way or the other.
  const speed = url.includes('.mpd') ? FAST_KILOBITS_PER_SECOND : 0;
  // This is playbin3 without its sink, which on a busy machine can wait for ever for the first cue.
  const pipeline = [
    `uridecodebin3 name=decoder uri=${url} connection-speed=${speed}`,
    `decoder.video_0 ! ${framesTo(frames)} async=false`,
    'decoder.audio_0 ! fakesink async=false',
    // The identity puts cues in playing time.
    ...(hasCues
      ? [`decoder.text_0 ! identity single-segment=true ! srtenc ! filesink async=false location=${text}`]
      : []),
  ];
  const { stdout } = await run('gst-launch-1.0', ['--verbose', ...pipeline.join(' ').split(' ')]);
  const heights = [...stdout.matchAll(/avdec_h264[^\n]*src: caps = [^\n]*height=\(int\)(\d+)/g)];
  return {
    numbers: boardNumbers(readFileSync(frames), SIDE),
    heights: [...new Set(heights.map(([, height]) => Number(height)))],
    cues: hasCues ? cuesOf(readFileSync(text, 'utf8')) : [],
  };
}

/** The number of each frame that it shows when told to seek as it starts. */
export async function seekInGstreamer(url, seconds) {
  const frames = join(scratch(), 'frames');
  await run('gst-play-1.0', [
    ...['--use-playbin3', '--no-interactive', '--flags=video+audio', `--start-position=${seconds}`],
    ...['--videosink', framesTo(frames), '--audiosink', 'fakesink', url],
  ]);
  return boardNumbers(readFileSync(frames), SIDE);
}

/** HLS repeats a cue in each segment that it spans. It is given once. */
function cuesOf(srt) {
  const seconds = (time) => Math.round(Date.parse(`1970-01-01T${time.replace(',', '.')}Z`) / 100) / 10;
  return [...new Set(srt.match(/.+ --> .+\n.+/g))].map((cue) => {
    const [start, end, text] = cue.split(/ --> |\n/);
    return { text, start: seconds(start), end: seconds(end) };
  });
}
