import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { board, chirp, H264, makeClip, STEREO_AAC } from '../support/clips.js';
import { openStream } from '../support/hls.js';
import { make, scratch, startWeir } from '../support/weir.js';
import { playInChromium, playInFirefox, playInGstreamer } from './other-players.js';

const [RATE, SECONDS, SEEK_SECONDS] = [10, 30, 12.05];
const FRAMES = RATE * SECONDS;
const numbersFrom = (first) => [...Array(FRAMES).keys()].slice(first);
let weir;
const urlOf = (file) => `${weir.url}/v/film.mkv/${file}`;

beforeAll(async () => {
  const [library, cues] = [scratch(), join(scratch(), 'cues.srt')];
  writeFileSync(cues, '1\n00:00:08,000 --> 00:00:14,000\nAcross a keyframe\n');
  const streams = [
    board({ size: '854x480', rate: RATE, seconds: SECONDS }),
    chirp({ seconds: SECONDS }),
    ['-i', cues],
  ];
  await makeClip(library, 'film.mkv', ...streams, H264, '-g', String(10 * RATE), STEREO_AAC, '-c:s', 'srt');
  weir = await startWeir(library);
  // A player that had to wait for an encode would take the network for slow, and never switch up.
  for (const { segments } of (await openStream(urlOf('master.m3u8'))).variants) {
    await make(segments[0].url);
  }
});
afterAll(() => weir?.stop());

test("Chromium's native HLS shows every frame of a title with 10 s keyframes, across a switch, and seeks", async () => {
  const { frames, heights, afterSeek, errors } = await playInChromium(urlOf('master.m3u8'), SEEK_SECONDS);
  expect({ frames, afterSeek, errors }).toEqual({ frames: FRAMES, afterSeek: 120, errors: [] });
  expect(heights.length).toBeGreaterThan(1);
});

test.each([
  ['Chromium', playInChromium],
  ['Firefox', playInFirefox],
])('dash.js in %s does the same, with subtitles', async (_, play) => {
  expect(await play(urlOf('manifest.mpd'), SEEK_SECONDS)).toEqual({
    frames: FRAMES,
    heights: [240, 480],
    cues: ['Across a keyframe'],
    afterSeek: 120,
    errors: [],
  });
});

test.each(['master.m3u8', 'manifest.mpd'])(
  'GStreamer shows every frame of %s, across a switch, and seeks',
  async (file) => {
    const { numbers, heights } = await playInGstreamer(urlOf(file));
    expect(numbers).toEqual(numbersFrom(0));
    expect(heights.length).toBeGreaterThan(1);
    expect((await playInGstreamer(urlOf(file), SEEK_SECONDS)).numbers.slice(-179)).toEqual(numbersFrom(121));
  },
);
