import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { launchBrowser } from './support/browser.js';
import { openStream } from './support/hls.js';
import { launchFirefox } from './support/players/firefox.js';
import { playInGstreamer, seekInGstreamer } from './support/players/gstreamer.js';
import {
  CUES,
  FRAMES,
  numbersFrom,
  SEEK_FRAME,
  SEEK_SECONDS,
  serveLongGop,
} from './support/players/long-gop.js';
import { playInPage } from './support/players/web-players.js';

let title;
let chromium;
let firefox;

beforeAll(() =>
  Promise.all([
    serveLongGop().then((served) => (title = served)),
    launchBrowser().then((browser) => (chromium = browser)),
    launchFirefox().then((browser) => (firefox = browser)),
  ]),
);
afterAll(() => Promise.all([chromium?.close(), firefox?.close(), title?.stop()]));

const play = (page, player, file) =>
  playInPage(page, { player, url: title.urlOf(file), seekSeconds: SEEK_SECONDS });

test.concurrent("Chromium's native HLS shows every frame of a title with 10 s keyframes, across a switch, and seeks", async () => {
  const { heights, ...rest } = await play(await chromium.newPage(), 'native', 'master.m3u8');
  // It does not read subtitle playlists.
  expect(rest).toEqual({ frames: FRAMES, ranges: 1, afterSeek: SEEK_FRAME, errors: [], cues: [] });
  expect(heights.length).toBeGreaterThan(1);
});

test.concurrent.each([
  ['Chromium', () => chromium.newPage()],
  ['Firefox', () => firefox],
])('dash.js in %s does the same, with subtitles', async (_, openPage) => {
  expect(await play(await openPage(), 'dash.js', 'manifest.mpd')).toEqual({
    frames: FRAMES,
    ranges: 1,
    heights: [240, 480],
    cues: [CUES[1]],
    afterSeek: SEEK_FRAME,
    errors: [],
  });
});

test.concurrent.each(['master.m3u8', 'manifest.mpd'])(
  'GStreamer shows every frame and cue of %s, across a switch, and seeks',
  async (file) => {
    const { numbers, heights, cues } = await playInGstreamer(title.urlOf(file));
    expect(numbers).toEqual(numbersFrom(0));
    expect(heights.length).toBeGreaterThan(1);
    expect(cues).toEqual(CUES);
    const following = numbersFrom(SEEK_FRAME + 1);
    expect((await seekInGstreamer(title.urlOf(file), SEEK_SECONDS)).slice(-following.length)).toEqual(
      following,
    );
  },
);

describe.concurrent('a clip', () => {
  // Its frames are 41 to 333, and the second cue is on show from 4.75 s to 10.75 s.
  const [query, start, first, frames] = ['?start=3.25&end=26.7', 3.25, 41, 293];
  const seekSeconds = SEEK_SECONDS - start;
  const moved = ({ text, start: from, end }) => ({
    text,
    start: expect.closeTo(from - start, 0),
    end: expect.closeTo(end - start, 0),
  });

  test.each([
    ['native', 'master.m3u8', () => chromium.newPage()],
    ['hls.js', 'master.m3u8', () => chromium.newPage()],
    ['dash.js', 'manifest.mpd', () => chromium.newPage()],
  ])('plays in %s from %s, with every frame', async (player, file, openPage) => {
    expect(
      await playInPage(await openPage(), { player, url: title.urlOf(file + query), seekSeconds }),
    ).toMatchObject({
      frames,
      ranges: 1,
      afterSeek: SEEK_FRAME,
      cues: player === 'native' ? [] : [moved(CUES[1])],
      errors: [],
    });
  });

  test('plays in Firefox on the copied rung alone, from encoded frames to copied ones and back', async () => {
    const { url } = (await openStream(title.urlOf(`master.m3u8${query}`))).named('source');
    const page = await launchFirefox();
    const played = await playInPage(page, { player: 'hls.js', url, seekSeconds }).finally(() => page.close());
    expect(played).toMatchObject({ frames, ranges: 1, afterSeek: SEEK_FRAME, errors: [] });
  });

  test.each(['master.m3u8', 'manifest.mpd'])('plays in GStreamer from %s', async (file) => {
    const { numbers, cues } = await playInGstreamer(title.urlOf(file + query));
    expect(numbers).toEqual(numbersFrom(first).slice(0, frames));
    expect(cues).toEqual([moved(CUES[1])]);
  });
});
