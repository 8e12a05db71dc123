import { copyFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { launchBrowser } from './support/browser.js';
import { board, chirp, H264, makeClip } from './support/clips.js';
import { watchedPage } from './support/page.js';
import { chooseInMenu } from './support/player-menu.js';
import { numberOnScreen } from './support/watching.js';
import { encodePath, ROOT, scratch, startWeir } from './support/weir.js';

const library = scratch();
let browser;
let weir;

beforeAll(async () => {
  const tracks = [
    '-map',
    '0',
    '-map',
    '1',
    '-map',
    '2',
    '-c:a:0',
    'aac',
    '-ac:a:0',
    '2',
    '-c:a:1',
    'ac3',
    '-ac:a:1',
    '6',
  ];
  const languages = ['-metadata:s:a:0', 'language=eng', '-metadata:s:a:1', 'language=fra'];
  const seconds = 20;
  const cues = join(scratch(), 'cues.srt');
  writeFileSync(
    cues,
    '1\n00:00:09,000 --> 00:00:14,000\nAcross a cut\n\n2\n00:00:16,000 --> 00:00:17,000\nLater\n',
  );
  const subtitles = [
    '-map',
    '3',
    '-c:s',
    'srt',
    '-metadata:s:s',
    'title=Embedded',
    '-default_mode',
    'passthrough',
  ];
  await makeClip(
    library,
    'film.mkv',
    board({ size: '854x480', rate: '24000/1001', seconds }),
    chirp({ seconds, rate: 44_100 }),
    chirp({ seconds, hertz: 900 }),
    ['-i', cues],
    H264,
    '-g',
    '100',
    tracks,
    subtitles,
    languages,
  );
  writeFileSync(join(library, 'film.de.srt'), '1\n00:00:01,000 --> 00:00:02,000\nEins\n');
  [browser, weir] = await Promise.all([launchBrowser(), startWeir(library)]);
});
afterAll(() => Promise.all([browser.close(), weir.stop()]));

const openPage = (url, options) =>
  watchedPage(browser, url, { viewport: { width: 640, height: 400 }, ...options });
const watch = (path) => openPage(`${weir.url}/watch/${encodePath(path)}`);
const bufferedRanges = ({ buffered }) =>
  Array.from({ length: buffered.length }, (_, index) => [buffered.start(index), buffered.end(index)]);

test('a player that is refused says so, names its session, and starts when there is room', async () => {
  const { page, until } = await openPage('about:blank');
  const sessions = new Set();
  const refusals = new Set(['master.m3u8', '.m4s']);
  await page.route(/master\.m3u8|\.m4s/, (route) => {
    const [kind] = /master\.m3u8|\.m4s/.exec(route.request().url());
    sessions.add(route.request().headers()['cmcd-session']);
    return refusals.delete(kind)
      ? route.fulfill({ status: 503, headers: { 'retry-after': '1' } })
      : route.continue();
  });
  await page.goto(`${weir.url}/watch/film.mkv`);
  await page.getByText('busy with other viewers').waitFor();
  await until((v) => v.currentTime).toBeGreaterThan(0.3);
  expect([refusals.size, await page.getByRole('alert').isVisible()]).toEqual([0, false]);
  expect([...sessions]).toEqual([expect.stringMatching(/^sid="[\d-]+"$/)]);
});

test('a film seeks, switches rendition and language, and plays to its end in one unbroken range', async () => {
  const { page, faults, video, until } = await watch('film.mkv');
  await until((v) => v.currentTime).toBeGreaterThan(0.3);
  await chooseInMenu(page, 'Quality', '240p');
  await video((v) => {
    v.pause();
    v.currentTime = 15.04;
  });
  await until(numberOnScreen).toBe(360);
  await chooseInMenu(page, 'Audio', 'French');
  await video((v) => {
    v.currentTime = 0;
    return v.play();
  });
  await until((v) => v.currentTime).toBeGreaterThan(1);
  await chooseInMenu(page, 'Quality', '360p');
  await until((v) => v.videoHeight).toBe(360);
  await video((v) => {
    v.playbackRate = 4;
  });
  await until((v) => v.ended).toBe(true);
  expect(await page.evaluate(() => window.player.audioTracks[window.player.audioTrack].lang)).toBe('fr');
  const ranges = await video(bufferedRanges);
  expect(ranges).toHaveLength(1);
  expect(ranges[0][0]).toBeLessThan(0.1);
  expect(ranges[0][1]).toBeGreaterThan(19.95);
  expect(faults).toEqual([]);
  expect(await weir.metric('weir_jobs_total', { result: 'failed' })).toBe(0);
});

test.each([
  [
    'variable rate.mp4',
    [
      board({ seconds: 9 }),
      H264,
      '-g',
      '999',
      '-vf',
      "select='lt(t,1)+between(t,1,2)*not(mod(n,4))+gt(t,7)'",
      '-vsync',
      'vfr',
    ],
  ],
  [
    'pictures start late.ts',
    ['-itsoffset', '0.3', board({ seconds: 4 }), chirp({ seconds: 6 }), '-vsync', 'passthrough', H264],
  ],
  ['one picture and a song.mp4', [board({ seconds: 0.04 }), chirp({ seconds: 2.5 }), H264]],
  ['sound only.flac', [chirp({ seconds: 5 })]],
])('"%s" plays through in its best and its least rendition', async (name, args) => {
  await makeClip(library, name, ...args);
  for (const least of [false, true]) {
    const { page, faults, video, until } = await watch(name);
    await until((v) => v.readyState).toBeGreaterThan(1);
    await page.evaluate((lowest) => {
      window.player.currentLevel = lowest ? 0 : window.player.levels.length - 1;
      document.querySelector('video').playbackRate = 4;
    }, least);
    await until((v) => v.ended).toBe(true);
    expect(await video(bufferedRanges)).toHaveLength(1);
    expect(faults).toEqual([]);
  }
});

test('the player names the cause when a file cannot play', async () => {
  writeFileSync(join(library, 'notes.mp4'), 'not a film');
  await (await watch('notes.mp4')).page.getByRole('alert').getByText('not video or audio').waitFor();
  const { page } = await watch('missing.mp4');
  await expect.poll(() => page.getByRole('alert').textContent()).toContain('no such file');
});

test('a viewer whose file is replaced carries on in the new one', async () => {
  // Too long for the player to have buffered its end.
  const halfAnHour = async (folder, size) => {
    const piece = await makeClip(
      scratch(),
      'piece.mp4',
      board({ size, rate: 2, seconds: 20 }),
      H264,
      '-g',
      '4',
    );
    return makeClip(folder, 'replaced.mp4', ['-stream_loop', '89', '-i', piece, '-c', 'copy']);
  };
  const [file, other] = [await halfAnHour(library, '320x180'), await halfAnHour(scratch(), '256x144')];
  const { page, video, until } = await watch('replaced.mp4');
  await until((v) => v.videoHeight).toBe(180);
  // The new one's first segment is refused, so the player has to start afresh twice.
  const old = await page.evaluate(() => window.player.levels[0].uri.replace(/[^/]+\/index.m3u8/, ''));
  const isNew = ({ href }) => href.endsWith('.m4s') && !href.startsWith(old);
  await page.route(isNew, (route) => route.fulfill({ status: 503 }), { times: 1 });
  copyFileSync(other, file);
  await video((v) => {
    v.currentTime = 1500;
  });
  await until((v) => v.videoHeight === 144 && v.currentTime >= 1500).toBe(true);
});

const showingCues = (video) =>
  [...video.textTracks]
    .filter(({ mode }) => mode === 'showing')
    .flatMap(({ activeCues }) => [...activeCues].map(({ text }) => text));

test('by keyboard alone: pause, seek, mute, and subtitles that are in sync after the seek', async () => {
  const { page, faults, video, until } = await watch('film.mkv');
  await until((v) => v.currentTime).toBeGreaterThan(0);
  for (const key of ['Space', 'Home', 'ArrowRight', 'ArrowRight', 'm', 'c']) {
    await page.keyboard.press(key);
  }
  expect(await video((v) => [v.paused, v.muted, v.currentTime])).toEqual([true, true, 10]);
  await until(showingCues).toEqual(['Across a cut']);
  const seekTo = (seconds) => video((v, time) => Object.assign(v, { currentTime: time }).paused, seconds);
  for (const [seconds, cues] of [
    [16.1, ['Later']],
    [15.9, []],
    [13.9, ['Across a cut']],
  ]) {
    await seekTo(seconds);
    await until(showingCues).toEqual(cues);
  }
  await page.getByRole('button', { name: 'settings' }).focus();
  for (const [key, focused] of [
    ['Enter', /^Audio/],
    ['ArrowDown', /^Subtitles/],
    ['Enter', /^Off/],
    ['End', /^German/],
    ['Enter', /^Subtitles/],
  ]) {
    await page.keyboard.press(key);
    await expect.poll(() => page.evaluate(() => document.activeElement.textContent)).toMatch(focused);
  }
  await seekTo(1.5);
  await until(showingCues).toEqual(['Eins']);
  expect(faults).toEqual([]);
});

test('on a phone the controls fit and answer to touch, with a poster and a preview over the bar', async () => {
  const phone = { viewport: { width: 360, height: 640 }, isMobile: true, hasTouch: true };
  const { page, faults, video, until } = await openPage(`${weir.url}/watch/film.mkv`, phone);
  await until((v) => v.currentTime).toBeGreaterThan(0);
  await video((v) => v.pause());
  const control = (name) => page.getByLabel(name, { exact: true }).filter({ visible: true });
  expect((await fetch(await video((v) => v.poster))).headers.get('content-type')).toBe('image/jpeg');
  for (const name of ['play', 'seek', 'mute', 'closed captions', 'settings', 'enter fullscreen mode']) {
    const { x, y, width, height } = await control(name).boundingBox();
    expect([x >= 0 && x + width <= 360, y + height <= 640, height >= 36], name).toEqual([true, true, true]);
  }
  const bar = control('seek');
  const { width } = await bar.boundingBox();
  const sprite = page.waitForResponse(/thumbnails\/0\.jpg/);
  await bar.hover({ position: { x: 0.55 * width, y: 18 } });
  expect((await sprite).status()).toBe(200);
  expect(await page.locator('#thumbnail').evaluate(({ style }) => style.backgroundPosition)).toBe(
    '0px -90px',
  );
  await bar.tap({ position: { x: 0.75 * width, y: 18 } });
  await until((v) => Math.round(v.currentTime)).toBe(15);
  await control('play').tap();
  await until((v) => v.paused).toBe(false);
  expect(faults).toEqual([]);
});

test('Shaka plays the DASH manifest through a seek and switches, in one range, with subtitles', async () => {
  const { page, video, until } = await openPage(`${weir.url}/healthz`);
  await page.setContent('<video autoplay></video>');
  await page.addScriptTag({ path: join(ROOT, 'node_modules/shaka-player/dist/shaka-player.compiled.js') });
  await page.evaluate(async () => {
    window.errors = [];
    window.shakaPlayer = new window.shaka.Player();
    // When a switch clears the buffer, Shaka 5.2 aborts its prefetch of the new init segment and then waits for it.
    window.shakaPlayer.configure({ abr: { enabled: false }, streaming: { segmentPrefetchLimit: 0 } });
    window.shakaPlayer.addEventListener('error', ({ detail }) => window.errors.push(detail.code));
    await window.shakaPlayer.attach(document.querySelector('video'));
    await window.shakaPlayer.load('/v/film.mkv/manifest.mpd');
  });
  const choose = (height, language) =>
    page.evaluate(
      (wanted) => {
        const tracks = window.shakaPlayer.getVariantTracks();
        window.shakaPlayer.selectVariantTrack(
          tracks.find((track) => track.height === wanted.height && track.language === wanted.language),
          true,
        );
      },
      { height, language },
    );
  await choose(480, 'en');
  await until((v) => v.currentTime > 0.5 && v.videoHeight).toBe(480);
  await choose(240, 'fr');
  await until((v) => v.videoHeight).toBe(240);
  await video((v) => {
    v.pause();
    v.currentTime = 15.04;
  });
  await until(numberOnScreen).toBe(360);
  await video((v) => Object.assign(v, { currentTime: 0, playbackRate: 4 }).play());
  await until((v) => v.ended).toBe(true);
  expect(await video(bufferedRanges)).toHaveLength(1);
  expect(await page.evaluate(() => window.shakaPlayer.getTextTracks().map(({ label }) => label))).toEqual([
    'Embedded',
    'German',
  ]);
  expect(await page.evaluate(() => window.errors)).toEqual([]);
});
