import { createHmac } from 'node:crypto';
import { join } from 'node:path';
import { setTimeout as delay } from 'node:timers/promises';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { launchBrowser } from './support/browser.js';
import { board, chirp, ffprobe, H264, makeClip, STEREO_AAC } from './support/clips.js';
import { openStream } from './support/hls.js';
import { watchedPage } from './support/page.js';
import { chooseInMenu } from './support/player-menu.js';
import { launchFirefox } from './support/players/firefox.js';
import { watchThrough } from './support/watching.js';
import { make, scratch, startWeir } from './support/weir.js';

const [RATE, SECONDS, GOP] = [24, 6, 48];
const FRAMES = RATE * SECONDS;
/** In an open GOP: two leading frames, a frame after the keyframe, and the keyframe. */
const SOUGHT = [GOP - 3, GOP + 12, GOP - 1, GOP];
const OPEN_GOPS = `keyint=${GOP}:min-keyint=${GOP}:scenecut=0:bframes=3:b-adapt=0:open-gop=1`;
const HEVC = ['-c:v', 'libx265', '-preset', 'ultrafast', '-x265-params', `${OPEN_GOPS}:log-level=none`];
const VP9 = ['-c:v', 'libvpx-vp9', '-deadline', 'realtime', '-cpu-used', '8', '-g', String(GOP)];
const AV1 = ['-c:v', 'libaom-av1', '-usage', 'realtime', '-cpu-used', '8', '-g', String(GOP)];
const TRIMMED_FRAMES = 12;
const KEY = 'a-key-for-the-tests-of-the-player-page';

const library = scratch();
let chromium;
let weir;

beforeAll(async () => {
  const inputs = [board({ size: '320x180', rate: RATE, seconds: SECONDS }), chirp({ seconds: SECONDS })];
  const clip = (name, ...args) => makeClip(library, name, ...inputs, STEREO_AAC, ...args);
  const copy = (name, ...args) => makeClip(library, name, ...args, '-c', 'copy');
  const [hevc, h264] = await Promise.all([
    clip('hevc.mp4', HEVC),
    clip('h264.mp4', H264, '-s', '640x360'),
    clip('open.mp4', '-c:v', 'libx264', '-preset', 'veryfast', '-x264-params', OPEN_GOPS),
    clip('vp9.mkv', VP9),
    clip('av1.mp4', AV1),
    clip('surround.mp4', H264, '-ac', '6', '-t', '2'),
  ]);
  await Promise.all([
    copy('trimmed.mp4', '-ss', String(TRIMMED_FRAMES / RATE), '-i', hevc, '-an'),
    copy('rotated.mp4', '-i', h264, '-an', '-metadata:s:v', 'rotate=90'),
  ]);
  [chromium, weir] = await Promise.all([launchBrowser(), startWeir(library)]);
});
afterAll(() => Promise.all([chromium?.close(), weir?.stop()]));

const middleOf = (frame) => (frame + 0.5) / RATE;
const encodes = async () =>
  (await weir.metric('weir_responses_total', { detail: 'transcode' })) +
  (await weir.metric('weir_responses_total', { detail: 'derived' }));

/** `renditions` are those of the video segments that the page asks for, in order. */
async function openPage() {
  const opened = await watchedPage(chromium, 'about:blank', { viewport: { width: 480, height: 320 } });
  const renditions = [];
  opened.page.on('request', (request) =>
    renditions.push(...(/(source[^/]*|\d+p)\/\d+\.m4s$/.exec(request.url())?.slice(1) ?? [])),
  );
  return { ...opened, renditions, watch: (path) => opened.page.goto(`${weir.url}/watch/${path}`) };
}

/** @param page Playwright's, or Firefox's. */
async function expectCopyToPlay(page, name, rendition, firstFrame = 0) {
  // The metric counts the poster and audio too.
  await make(`${weir.url}/v/${name}/poster.jpg`);
  for (const { url } of (await openStream(weir.master(name))).audio.flatMap(({ segments }) => segments)) {
    await make(url);
  }
  const before = await encodes();
  await page.goto(`${weir.url}/watch/${name}`);
  const result = await page.evaluate(
    watchThrough,
    SOUGHT.map((frame) => middleOf(frame - firstFrame)),
  );
  expect(result).toMatchObject({ ranges: 1, numbers: SOUGHT });
  expect(result.renditions.filter((id) => !id.startsWith('a'))).toEqual([rendition]);
  // A trimmed title's first GOP cannot be copied.
  expect((await encodes()) - before).toBe(firstFrame > 0 ? 1 : 0);
  expect(result.frames).toBe(FRAMES - firstFrame + (await repeatedKeyframes(name, firstFrame)));
}

/** A segment that ends at an open GOP decodes that one's keyframe too. A trimmed title's first GOP is encoded. */
async function repeatedKeyframes(name, firstFrame) {
  const entries = ['-select_streams', 'v', '-show_entries', 'packet=pts,flags'];
  const { packets } = await ffprobe(...entries, join(library, name));
  const open = packets.filter(({ pts, flags }, nth) => flags.includes('K') && packets[nth + 1]?.pts < pts);
  return open.length - (firstFrame > 0 ? 1 : 0);
}

describe('Firefox', () => {
  let firefox;
  beforeAll(async () => {
    firefox = await launchFirefox();
  });
  afterAll(() => firefox?.close());

  test.each([
    ['hevc.mp4', 'source-hevc', 0],
    ['trimmed.mp4', 'source-hevc', TRIMMED_FRAMES],
    ['open.mp4', 'source-h264', 0],
  ])('plays the copy of %s, and seeks into its open GOPs', async (name, rendition, firstFrame) => {
    await expectCopyToPlay(firefox, name, rendition, firstFrame);
  });

  test('is given a rotated title upright', async () => {
    await firefox.goto(`${weir.url}/watch/rotated.mp4`);
    const { menu, isPortrait } = await firefox.evaluate(watchThrough, []);
    expect({ menu, isPortrait }).toEqual({ menu: ['Auto', '360p', '240p'], isPortrait: true });
  });
});

describe('Chromium', () => {
  test.each([
    ['av1.mp4', 'source-av1'],
    ['vp9.mkv', 'source-vp9'],
    ['open.mp4', 'source-h264'],
  ])('plays the copy of %s, and seeks', async (name, rendition) => {
    const { page, faults } = await openPage();
    await expectCopyToPlay(page, name, rendition);
    expect(faults).toEqual([]);
  });

  test('plays an HEVC title in H.264, with no error', async () => {
    const { page, faults, renditions, watch } = await openPage();
    await watch('hevc.mp4');
    expect(await page.evaluate(watchThrough, SOUGHT.map(middleOf))).toMatchObject({
      frames: FRAMES,
      numbers: SOUGHT,
    });
    expect([new Set(renditions), faults]).toEqual([new Set(['180p']), []]);
  });

  test('shows a rotated copy upright, and an upright rung after it, and the copy again', async () => {
    const { page, faults, renditions, video, until, watch } = await openPage();
    await watch('rotated.mp4');
    await until((v) => v.currentTime).toBeGreaterThan(0);
    expect(renditions[0]).toBe('source-h264');
    for (const [label, width] of [
      ['240p', 240],
      ['360p (original)', 360],
    ]) {
      await video((v) => Object.assign(v, { currentTime: 0 }).pause());
      await until((v) => v.seeking).toBe(false);
      // A seek ends at its segment's first fragment. In so short a clip, a switch that waits for the rest may find nothing left to replace.
      await until((v) => v.buffered.length === 1 && v.buffered.end(0) - v.buffered.start(0) > 5.9).toBe(true);
      await chooseInMenu(page, 'Quality', label);
      await video((v) => Object.assign(v, { loop: true, playbackRate: 4 }).play());
      await until((v) => v.videoWidth).toBe(width);
      await video((v) => v.pause());
      // Frame 131 lights the top left, top centre and bottom centre cells, before the quarter turn.
      await video((v, seconds) => Object.assign(v, { currentTime: seconds }).paused, middleOf(131));
      await until(lightCells).toEqual([width, 'left middle', 'left bottom', 'right middle']);
    }
    expect(faults).toEqual([]);
  });

  test.each([
    [
      'a frame that it cannot decode',
      /source-vp9\/1\.m4s/,
      (body) => body.fill(0xff, body.indexOf('mdat') + 4, body.indexOf('mdat') + 24),
    ],
    [
      'an init segment that it rejects',
      /source-vp9\/init\.mp4/,
      (body) => body.fill('x', body.indexOf('vpcC'), body.indexOf('vpcC') + 4),
    ],
  ])('turns from the copy to H.264 at %s, and skips nothing', async (_, url, damage) => {
    const { page, renditions, video, until, watch } = await openPage();
    await page.route(url, async (route) =>
      route.fulfill({ body: damage(await (await route.fetch()).body()) }),
    );
    await watch('vp9.mkv');
    await expect.poll(() => renditions.at(-1)).toBe('180p');
    await until((v) => v.played.length).toBe(1);
    expect(await video((v) => v.played.start(0))).toBeLessThan(2.1);
    expect(await page.evaluate(watchThrough, [middleOf(100)])).toMatchObject({ numbers: [100], menu: [] });
  });

  test('leaves the copy on a slow network, and returns to it on a fast one', async () => {
    const grain = ['-f', 'lavfi', '-i', `testsrc2=s=320x180:r=${RATE}:d=2,noise=alls=40:allf=t`];
    const piece = await makeClip(scratch(), 'piece.webm', grain, VP9, '-b:v', '3M', '-minrate', '3M');
    await makeClip(library, 'grain.webm', '-stream_loop', '19', '-i', piece, '-c', 'copy');
    const { page, faults, renditions, video, until, watch } = await openPage();
    const network = await page.context().newCDPSession(page);
    await network.send('Network.enable');
    const limitTo = (downloadThroughput) =>
      network.send('Network.emulateNetworkConditions', {
        offline: false,
        latency: 0,
        downloadThroughput,
        uploadThroughput: -1,
      });
    await page.route(/master\.m3u8/, (route) => limitTo(600_000 / 8).then(() => route.continue()));
    await watch('grain.webm');
    await until((v) => v.currentTime).toBeGreaterThan(0);
    expect(renditions.slice(0, 2)).toEqual(['source-vp9', '180p']);
    await limitTo(-1);
    await expect.poll(() => renditions.at(-1)).toBe('source-vp9');
    await video((v) => Object.assign(v, { playbackRate: 4 }).play());
    await expect
      .poll(() => page.evaluate(() => window.player.levels[window.player.currentLevel].uri))
      .toContain('source-vp9');
    expect(faults).toEqual([]);
  });

  test('stays on the copy when it is the server that is slow', async () => {
    const { page, renditions, watch } = await openPage();
    await page.route(/source-vp9\/0\.m4s/, (route) => delay(3000).then(() => route.continue()));
    await watch('vp9.mkv');
    await expect.poll(() => renditions).toHaveLength(3);
    expect(new Set(renditions)).toEqual(new Set(['source-vp9']));
  });

  test('goes on in another rung when the server withdraws the one that it is playing', async () => {
    const { page, renditions, watch } = await openPage();
    await page.route(/source-vp9\/1\.m4s/, async (route) => {
      await page.route(/master\.m3u8/, (master) =>
        master.continue({ url: `${weir.master('vp9.mkv')}?codecs=h264` }),
      );
      await route.fulfill({ status: 404 });
    });
    await watch('vp9.mkv');
    await expect.poll(() => renditions.at(-1)).toBe('180p');
    await expect.poll(() => page.evaluate(() => window.player.levels.length)).toBe(1);
  });

  test('lists a copy that would not be smooth, but does not choose it', async () => {
    const { page, renditions, watch } = await openPage();
    await page.addInitScript(() => {
      navigator.mediaCapabilities.decodingInfo = async ({ video }) => ({
        supported: true,
        smooth: !video.contentType.includes('vp09'),
      });
    });
    await watch('vp9.mkv');
    await expect.poll(() => renditions).toEqual(['180p', '180p', '180p']);
    expect(await page.locator('#quality').textContent()).toContain('180p (original)');
  });

  test("honours `codecs` and `rotate` in the page's query, under a signature", async () => {
    const signing = await startWeir(library, { args: ['--signing-key', KEY] });
    onTestFinished(() => signing.stop());
    const { page, renditions } = await openPage();
    for (const [name, query, first] of [
      ['vp9.mkv', 'codecs=h264', '180p'],
      ['rotated.mp4', 'rotate=server', '360p'],
    ]) {
      const expires = Math.floor(Date.now() / 1000) + 600;
      const signature = createHmac('sha256', KEY).update(`${expires}:${name}`).digest('base64url');
      await page.goto('about:blank');
      renditions.length = 0;
      await page.goto(`${signing.url}/s/${expires}.${signature}/watch/${name}?${query}`);
      await expect.poll(() => renditions[0]).toBe(first);
    }
  });

  test.each([2, 6])('takes the audio that suits an output of %d channels', async (channels) => {
    const info = await (await fetch(`${weir.url}/v/surround.mp4/info.json`)).json();
    const { id } = info.renditions.find((rendition) => rendition.channels === channels);
    const { page, faults, watch } = await openPage();
    await page.addInitScript(
      (value) => Object.defineProperty(AudioDestinationNode.prototype, 'maxChannelCount', { value }),
      channels,
    );
    await watch('surround.mp4');
    const { renditions, frames } = await page.evaluate(watchThrough, []);
    expect({ renditions, frames, faults }).toEqual({
      renditions: [id, 'source'],
      frames: 2 * RATE,
      faults: [],
    });
  });

  /** The page of a title that is declared slow, whose last segment is held back until `release`. */
  async function watchSlowTitle() {
    const opened = await openPage();
    const { page } = opened;
    let release;
    const released = new Promise((resolve) => {
      release = resolve;
    });
    await page.route(/master\.m3u8/, async (route) => {
      const playlist = await (await route.fetch()).text();
      await route.fulfill({ body: playlist.replace(/^#EXT-X-STREAM-INF:.*/gm, '$&,X-WEIR-SPEED=0.05') });
    });
    await page.route(/180p\/1\.m4s/, (route) => released.then(() => route.continue()));
    await opened.watch('hevc.mp4');
    await opened.until((v) => v.readyState).toBe(4);
    expect(await page.getByRole('timer').textContent()).toMatch(/^Preparing, about \d+ s$/);
    return { ...opened, release };
  }

  test('says that a slow title is being prepared, keeps fetching, and then starts by itself', async () => {
    const { page, faults, video, until, release } = await watchSlowTitle();
    expect(await page.getByRole('status').filter({ hasText: 'Preparing' }).count()).toBe(1);
    expect(await video((v) => [v.paused, v.currentTime])).toEqual([true, 0]);
    release();
    await until((v) => v.currentTime).toBeGreaterThan(0.1);
    expect([await page.getByRole('timer').isVisible(), faults]).toEqual([false, []]);
  });

  test('lets the viewer start before it is prepared, and does not stop them again', async () => {
    const { page, video, until } = await watchSlowTitle();
    await page.getByRole('button', { name: 'Start now' }).press('Enter');
    await until((v) => v.currentTime > 1 && v.readyState).toBe(2);
    expect([await video((v) => v.paused), await page.getByRole('timer').isVisible()]).toEqual([false, false]);
  });
});

/** The video's width, and which cells of the board are light as the viewer sees it. */
function lightCells(video) {
  const canvas = new OffscreenCanvas(9, 9).getContext('2d');
  canvas.drawImage(video, 0, 0, 9, 9);
  const cells = ['left', 'centre', 'right'].flatMap((column, x) =>
    ['top', 'middle', 'bottom']
      .filter((_, y) => canvas.getImageData(3 * x + 1, 3 * y + 1, 1, 1).data[1] > 110)
      .map((row) => `${column} ${row}`),
  );
  return [video.videoWidth, ...cells];
}
