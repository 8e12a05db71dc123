import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { launchBrowser } from '../support/browser.js';
import {
  CUES,
  FRAMES,
  GOP_FRAMES,
  numbersFrom,
  SEEK_FRAME,
  SEEK_SECONDS,
  serveLongGop,
} from '../support/players/long-gop.js';
import { playInMpv } from '../support/players/mpv.js';
import { playInVlc } from '../support/players/vlc.js';
import { playInPage } from '../support/players/web-players.js';
import { launchWebKit } from '../support/players/webkit.js';

const [HLS, DASH] = ['master.m3u8', 'manifest.mpd'];
const IN_A_PAGE = { ranges: 1, heights: [240, 480], cues: [CUES[1]], afterSeek: SEEK_FRAME, errors: [] };
let title;

beforeAll(async () => {
  title = await serveLongGop();
});
afterAll(() => title?.stop());

test.each([HLS, DASH])(
  'video.js shows every frame of %s across a switch, and seeks to a cue',
  async (file) => {
    const browser = await launchBrowser();
    onTestFinished(() => browser.close());
    const options = { player: 'video.js', url: title.urlOf(file), seekSeconds: SEEK_SECONDS };
    expect(await playInPage(await browser.newPage(), options)).toEqual({ ...IN_A_PAGE, frames: FRAMES });
  },
);

test.each([
  ['hls.js', HLS],
  ['dash.js', DASH],
])('%s in WebKitGTK plays to the end across a switch, and seeks to a cue', async (player, file) => {
  const webKit = await launchWebKit();
  onTestFinished(() => webKit.close());
  // At a higher speed it may pause by itself.
  const options = { player, url: title.urlOf(file), seekSeconds: SEEK_SECONDS, speed: 1 };
  const { frames, ...rest } = await playInPage(webKit, options);
  // After a seek from the end it runs on for a frame or two.
  const isNear = expect.toSatisfy((number) => number >= SEEK_FRAME && number <= SEEK_FRAME + 5);
  expect(rest).toEqual({ ...IN_A_PAGE, afterSeek: isNear });
  // It does not count a frame that its decoder drops for being late. `ranges` shows that none was missing.
  expect(frames).toSatisfy((count) => count > 0.8 * FRAMES && count <= FRAMES);
});

test('VLC shows every frame of HLS', async () => {
  expect((await playInVlc(title.urlOf(HLS))).numbers).toEqual(numbersFrom(0));
});

test('VLC shows every frame of DASH, but for the last ones before its switch', async () => {
  const { numbers, heights } = await playInVlc(title.urlOf(DASH));
  const isBeforeCut = (number) => number % GOP_FRAMES >= GOP_FRAMES - 20 && number < FRAMES - GOP_FRAMES;
  expect(heights).toEqual([240, 480]);
  expect(numbers.filter((number) => !isBeforeCut(number))).toEqual(
    numbersFrom(0).filter((number) => !isBeforeCut(number)),
  );
  expect(numbers.length).toBeGreaterThanOrEqual(FRAMES - 20);
});

test.each([HLS, DASH])('VLC seeks in %s to the keyframe before, and plays on to the end', async (file) => {
  const { numbers } = await playInVlc(title.urlOf(file), { startSeconds: SEEK_SECONDS });
  expect(numbers).toEqual(numbersFrom(GOP_FRAMES));
});

// FFmpeg 5.1 cannot seek in HLS of fragmented MP4, and a switch needs that. The seek is within what mpv has buffered.
test('mpv shows every frame of HLS, and seeks', async () => {
  expect(await playInMpv(title.urlOf(HLS), { seekSeconds: SEEK_SECONDS })).toMatchObject({
    numbers: numbersFrom(0),
    afterSeek: numbersFrom(SEEK_FRAME + 1),
    heights: [480],
  });
});

test('mpv shows every frame of DASH across a switch, and seeks', async () => {
  expect(await playInMpv(title.urlOf(DASH), { seekSeconds: SEEK_SECONDS, switchSeconds: 5 })).toMatchObject({
    numbers: numbersFrom(0),
    afterSeek: numbersFrom(SEEK_FRAME + 1),
    heights: [480, 360],
  });
});

// FFmpeg 5.1 ends DASH when any track ends, so there is no count of frames with subtitles on.
test('mpv shows every cue of DASH', async () => {
  const { cues } = await playInMpv(title.urlOf(DASH), { seekSeconds: SEEK_SECONDS, hasSubtitles: true });
  expect(cues).toEqual(CUES.map(({ text }) => text));
});
