import { createHmac } from 'node:crypto';
import { once } from 'node:events';
import { copyFileSync, mkdirSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { seriousFaults } from './support/accessibility.js';
import { launchBrowser } from './support/browser.js';
import { board, chirp, H264, makeClip, STEREO_AAC } from './support/clips.js';
import { watchedPage } from './support/page.js';
import { chooseInMenu } from './support/player-menu.js';
import { get, ONE_WORKER, scratch, startWeir } from './support/weir.js';

const KEY = 'a-key-for-the-tests-of-the-player-page';
const [FIRST, SECOND] = ['Show/Part 2.mkv', 'Show/Part 10 #?.mkv'];
const SIGNING = { args: ['--signing-key', KEY], env: ONE_WORKER };

const library = scratch();
let browser;
let weir;
let expires = 4_000_000_000;

beforeAll(async () => {
  const chapters = join(scratch(), 'chapters.txt');
  const chapter = (start, title) =>
    `[CHAPTER]\nTIMEBASE=1/1\nSTART=${start}\nEND=${start + 20}\ntitle=${title}\n`;
  writeFileSync(chapters, `;FFMETADATA1\n${chapter(0, 'Opening')}${chapter(20, '<b>Rest</b>')}`);
  mkdirSync(join(library, 'Show'));
  const file = await makeClip(
    library,
    FIRST,
    board({ size: '160x90', rate: 5, seconds: 40 }),
    chirp({ seconds: 40 }),
    ['-i', chapters, '-map', '0', '-map', '1', '-map', '1'],
    ['-metadata:s:a:0', 'language=eng', '-metadata:s:a:1', 'language=fra'],
    H264,
    ['-g', '20'],
    STEREO_AAC,
  );
  copyFileSync(file, join(library, SECOND));
  writeFileSync(join(library, 'Show/Part 2.de.srt'), '1\n00:00:00,000 --> 00:00:40,000\nEins\n');
  [browser, weir] = await Promise.all([launchBrowser(), startWeir(library, SIGNING)]);
});
afterAll(() => Promise.all([browser?.close(), weir?.stop()]));

/** With a new token each time. */
function signed(scope, limits = '') {
  const terms = `${expires++}${limits}`;
  return `${weir.url}/s/${terms}.${createHmac('sha256', KEY).update(`${terms}:${scope}`).digest('base64url')}`;
}

const watchUrl = (query = '', prefix = signed(FIRST)) => `${prefix}/watch/${encodeURI(FIRST)}${query}`;

/** Its video has `startedAt`: the time from which it first played, since it was last loaded. */
async function open(url, options) {
  const opened = await watchedPage(browser, 'about:blank', {
    viewport: { width: 640, height: 360 },
    ...options,
  });
  await opened.page.addInitScript(() => {
    const on = (type, note) => window.addEventListener(type, ({ target }) => note(target), true);
    on('emptied', (video) => Object.assign(video, { soughtTo: 0, startedAt: undefined }));
    on('seeking', (video) => Object.assign(video, { soughtTo: video.currentTime }));
    on('playing', (video) => {
      video.startedAt ??= video.seeking ? video.currentTime : (video.soughtTo ?? 0);
    });
  });
  await opened.page.goto(url);
  return opened;
}

const seekTo = (video, seconds) => {
  video.pause();
  video.currentTime = seconds;
};
const startOf = ({ startedAt }) => Math.floor(startedAt);

/** A page of another origin that holds the player. */
async function embed(url, options, prepare) {
  const html = `<!doctype html><meta name="viewport" content="width=device-width"><body style="margin:0">
    <iframe src="${url}" allow="fullscreen" style="display:block;border:0;width:100vw;height:100vh"></iframe>`;
  const site = createServer((_, response) => response.setHeader('content-type', 'text/html').end(html));
  await once(site.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => site.close().closeAllConnections());
  const { page, faults } = await open('about:blank', options);
  await prepare?.(page);
  await page.goto(`http://127.0.0.1:${site.address().port}`);
  const [, frame] = page.frames();
  const video = (read, argument) => frame.locator('video').evaluate(read, argument);
  return { page, frame, faults, video, until: (read) => expect.poll(() => video(read)) };
}

test('a small embed is a poster with one button, then fits its controls, fades them, and needs no storage', async () => {
  const asked = [];
  const phone = { viewport: { width: 320, height: 180 }, isMobile: true, hasTouch: true };
  const { page, frame, faults, video, until } = await embed(watchUrl(), phone, (opened) => {
    opened.on('request', (request) => asked.push(request.url()));
    return opened.addInitScript(() => {
      for (const kind of ['localStorage', 'sessionStorage']) {
        Object.defineProperty(window, kind, {
          get() {
            throw new DOMException('Access is denied for this document.', 'SecurityError');
          },
        });
      }
    });
  });
  await frame.waitForFunction(() => window.player?.levels.length > 0);
  expect(await frame.getByRole('button').count()).toBe(1);
  expect(await seriousFaults(frame)).toEqual([]);
  expect(asked.filter((url) => /index\.m3u8|\.m4s|init\.mp4|thumbnails|next\.json/.test(url))).toEqual([]);

  await frame.getByRole('button').tap();
  await until(startOf).toBe(0);
  const bar = frame.locator('#bar');
  await expect.poll(() => bar.evaluate((element) => getComputedStyle(element).opacity)).toBe('0');
  // On the pause button, which is not on show.
  await page.touchscreen.tap(160, 70);
  await expect.poll(() => bar.evaluate((element) => getComputedStyle(element).opacity)).toBe('1');
  expect(await video((v) => v.paused)).toBe(false);

  await video(seekTo, 12);
  expect((await bar.boundingBox()).height).toBeLessThanOrEqual(0.4 * 180);
  await frame.getByRole('button', { name: 'settings' }).tap();
  await frame.getByRole('menuitem', { name: /^Speed/ }).waitFor();
  for (const control of await frame.getByRole('button').or(frame.getByRole('menuitem')).all()) {
    const { x, y, width, height } = await control.boundingBox();
    expect([x >= 0, y >= 0, x + width <= 320, y + height <= 180]).not.toContain(false);
  }
  await frame.getByRole('button', { name: 'settings' }).tap();
  await frame.getByRole('menuitem', { name: /^Speed/ }).waitFor({ state: 'hidden' });

  await Promise.all([frame.waitForNavigation(), frame.evaluate(() => location.reload())]);
  await frame.getByRole('button', { name: 'play', exact: true }).tap();
  await until(startOf).toBe(12);
  expect(faults).toEqual([]);
});

test('chapters, speed, a drag, the keys and Media Session work, and axe-core finds nothing serious', async () => {
  const { page, faults, video, until } = await open(watchUrl('?subtitles=de', signed('Show/')));
  await until(startOf).toBe(0);
  await video(seekTo, 1);
  await chooseInMenu(page, 'Chapters', '0:20 · <b>Rest</b>');
  await expect.poll(() => page.locator('#chapter').textContent()).toBe('<b>Rest</b>');
  expect(await video((v) => v.currentTime)).toBe(20);
  expect(await page.locator('#seek clipPath rect').count()).toBeGreaterThanOrEqual(2);

  await video((v) => v.addEventListener('seeking', () => v.classList.add(`at-${Math.round(v.currentTime)}`)));
  const { x, y, width } = await page.getByRole('slider', { name: 'seek' }).boundingBox();
  await page.mouse.move(x + 0.9 * width, y + 10);
  await page.mouse.down();
  await page.mouse.move(x + 0.25 * width, y + 10, { steps: 3 });
  await page.locator('#preview').getByText('Opening').waitFor();
  await page.mouse.up();
  await until((v) => v.className).toBe('at-10');

  for (const key of ['5', 'l', '>', 'c']) {
    await page.keyboard.press(key);
  }
  expect(await video((v) => [Math.round(v.currentTime), v.playbackRate])).toEqual([30, 1.25]);
  await page.getByRole('switch', { name: 'closed captions', checked: false }).click();
  await page.getByRole('switch', { name: 'closed captions', checked: true }).waitFor();
  expect(await page.evaluate(() => navigator.mediaSession.metadata.title)).toBe('Part 2');
  await page.getByRole('button', { name: 'enter picture in picture mode' }).click();
  await until((v) => document.pictureInPictureElement === v).toBe(true);
  await page.evaluate(() => document.exitPictureInPicture());

  await page.getByRole('button', { name: 'settings' }).click();
  await page.locator('media-settings-menu-item:focus').waitFor();
  expect(await seriousFaults(page)).toEqual([]);
  await page.getByRole('menuitem', { name: /^Speed/ }).click();
  await page.locator('media-chrome-menu-item:focus').waitFor();
  expect(await seriousFaults(page)).toEqual([]);
  await page.getByRole('menuitemradio', { name: '2×', exact: true }).click();
  expect([await video((v) => v.playbackRate), faults]).toEqual([2, []]);

  const refused = await page.goto(watchUrl('', signed('Other/')));
  await page.getByRole('alert').getByText('not valid for this path').waitFor();
  expect(await seriousFaults(page)).toEqual([]);
  expect(refused.headers()['content-security-policy']).not.toContain('unsafe');
});

test('the place, volume and languages outlast a token, and the options of the URL win over them', async () => {
  const { page, video, until } = await open(watchUrl());
  const state = () =>
    video(({ volume, muted, loop }) => {
      const { audioTracks, audioTrack, subtitleTracks, subtitleTrack } = window.player;
      return [volume, muted, loop, audioTracks[audioTrack].lang, subtitleTracks[subtitleTrack]?.lang];
    });
  await until(startOf).toBe(0);
  await video(seekTo, 15);
  await page.keyboard.press('ArrowDown');
  await page.keyboard.press('c');
  await chooseInMenu(page, 'Audio', 'French');

  await page.goto(watchUrl('?t=0m25s&muted&loop=1&audio=en&subtitles=none'));
  await until(startOf).toBe(25);
  expect(await state()).toEqual([0.9, true, true, 'en', undefined]);

  await page.goto(watchUrl('', signed(FIRST, '~start=10~end=30')));
  await until(startOf).toBe(0);
  expect(await video((v) => Math.round(v.duration))).toBe(20);

  await page.goto(watchUrl());
  await until(startOf).toBe(15);
  expect(await state()).toEqual([0.9, false, false, 'fr', 'de']);
  await page.getByRole('button', { name: 'Start over' }).click();
  await until((v) => v.currentTime).toBeLessThan(10);
});

test('without Media Source Extensions, the browser plays it from `t` with its own controls', async () => {
  const { page, video, until } = await open('about:blank');
  await page.addInitScript(() => {
    window.MediaSource = undefined;
  });
  await page.goto(watchUrl('?t=20'));
  await until(startOf).toBe(20);
  expect(await video((v) => [v.controls, new URL(v.src).protocol])).toEqual([true, 'http:']);
  expect(await page.locator('#bar').isVisible()).toBe(false);
});

test("the player's scripts are sent compressed to a client that asks", async () => {
  const as = (coding) => get(`${weir.url}/assets/watch.js`, { headers: { 'accept-encoding': coding } });
  const [plain, { body, headers }] = await Promise.all([as('identity'), as('br')]);
  expect([body.equals(plain.body), headers.get('vary')]).toEqual([true, 'Accept-Encoding']);
  expect(Number(headers.get('content-length'))).toBeLessThan(plain.body.length / 2);
});

describe('the next file', () => {
  const nextAt = async (prefix, path = FIRST) => {
    const { status, body } = await get(
      `${prefix}/v/${path.split('/').map(encodeURIComponent).join('/')}/next.json`,
    );
    return status === 200 ? JSON.parse(body).next : status;
  };

  test("is offered at the end under a folder's token, whose limits it keeps", async () => {
    const { page, faults, until } = await open(watchUrl('?t=5.5', signed('Show/', '~end=6')));
    const card = page.getByRole('link', { name: 'Up next Part 10 #?' });
    await card.waitFor();
    expect(await seriousFaults(page)).toEqual([]);
    await card.click();
    await expect.poll(() => page.title()).toBe('Part 10 #?.mkv');
    await until((v) => [v.startedAt, Math.round(v.duration)]).toEqual([0, 6]);
    expect(faults).toEqual([]);
  });

  test("is named to a folder's token, and to nobody else", async () => {
    expect(await nextAt(signed('Show/'))).toEqual({ name: 'Part 10 #?.mkv' });
    expect(await nextAt(signed('Show/'), SECOND)).toBe(null);
    expect(await nextAt(signed('Show/'), 'Show/A.mkv')).toBe(null);
    expect(await nextAt(signed(FIRST))).toBe(null);
    expect(await nextAt(signed('Other/'))).toBe(403);
    expect(await nextAt(weir.url)).toBe(403);
  });

  test.each([
    [[], null],
    [['--next-file', 'all'], { name: 'Part 10 #?.mkv' }],
  ])('on a node without signing and with the flags %j is %j', async (args, next) => {
    const unsigned = await startWeir(library, { args, env: ONE_WORKER });
    onTestFinished(() => unsigned.stop());
    expect(await nextAt(unsigned.url)).toEqual(next);
  });

  test("is named not even to a folder's token with --next-file off", async () => {
    const silent = await startWeir(library, { ...SIGNING, args: [...SIGNING.args, '--next-file', 'off'] });
    onTestFinished(() => silent.stop());
    expect(await nextAt(signed('Show/').replace(weir.url, silent.url))).toBe(null);
  });
});

test('it goes on in place after its server was killed and after the network was down, and a reload resumes', async () => {
  const { page, video, until } = await open(watchUrl('?autoplay=0&t=3'));
  await page.waitForFunction(() => window.player?.levels.length > 0);
  await video((v) => {
    for (const config of [window.Hls.DefaultConfig, window.player.config]) {
      Object.assign(config, { maxBufferLength: 2, maxMaxBufferLength: 2 });
    }
    v.playbackRate = 4;
    return v.play();
  });
  expect(await video(startOf)).toBe(3);
  const outlast = async (mend) => {
    await page.getByRole('alert').getByText('cannot be reached').waitFor();
    const [startedAt, stalledAt] = await video((v) => [v.startedAt, v.currentTime]);
    await mend();
    await until((v) => v.currentTime).toBeGreaterThan(stalledAt + 0.5);
    // A player that has not had to start afresh has an earlier start.
    const resumedAt = await video((v) => v.startedAt);
    expect(resumedAt === startedAt || Math.abs(resumedAt - stalledAt) < 0.5, `at ${resumedAt}`).toBe(true);
    expect([await page.getByRole('alert').isVisible(), await video((v) => v.playbackRate)]).toEqual([
      false,
      4,
    ]);
  };
  const { url, cacheDir } = weir;
  await weir.stop('SIGKILL');
  const { port } = new URL(url);
  await outlast(async () => {
    // For a while a proxy answers in its place.
    const proxy = createServer((_request, response) => response.writeHead(502).end('<h1>Bad Gateway</h1>'));
    await once(proxy.listen(port, '127.0.0.1'), 'listening');
    await page.waitForResponse(
      (response) => response.status() === 502 && response.url().includes('master.m3u8'),
    );
    const closed = once(proxy.close(), 'close');
    proxy.closeAllConnections();
    await closed;
    weir = await startWeir(library, { ...SIGNING, cacheDir, args: [...SIGNING.args, '--port', port] });
  });
  await page.context().setOffline(true);
  await outlast(() => page.context().setOffline(false));

  await video(seekTo, 18);
  await page.evaluate(() => history.replaceState(null, '', location.pathname));
  await page.reload();
  await until(startOf).toBe(18);
});
