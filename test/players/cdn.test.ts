import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { launchBrowser } from '../support/browser.js';
import { inSeconds, KEY, startPrefixProxy, titleAt, tokenFor } from '../support/cdn.js';
import { plainClip } from '../support/clips.js';
import { startMesh } from '../support/cluster.js';
import { playInVlc } from '../support/players/vlc.js';
import { playInPage } from '../support/players/web-players.js';
import { encodePath, get, scratch } from '../support/weir.js';

/** Players on the shared URLs of `--cdn-window`, behind a proxy with a path prefix. */

const [SHORT, LONG] = ['Season 1/a $clip.mp4', 'Season 1/film.mp4'];
const SHORT_FRAMES = 100;
let mesh;
let proxy;
let browser;

beforeAll(async () => {
  const library = scratch();
  await Promise.all([plainClip(library, SHORT, { seconds: 4 }), plainClip(library, LONG, { seconds: 30 })]);
  mesh = await startMesh({ one: {}, other: {} }, { origin: library, 'signing-key': KEY, 'cdn-window': '1h' });
  [proxy, browser] = await Promise.all([startPrefixProxy(mesh.nodes[0].url), launchBrowser()]);
});
afterAll(() => Promise.all([browser?.close(), proxy?.stop(), mesh?.stop()]));

async function expectSharedUrls(play) {
  proxy.answered.length = 0;
  await play();
  const segments = proxy.answered.filter(({ path }) => path.endsWith('.m4s'));
  expect(segments.length).toBeGreaterThan(0);
  expect(segments.filter(({ status, path }) => status >= 300 || !path.startsWith('/s/shared.'))).toEqual([]);
}

test.each([
  ['native', 'master.m3u8'],
  ['dash.js', 'manifest.mpd'],
  ['video.js', 'master.m3u8'],
])('%s plays %s', (player, file) =>
  expectSharedUrls(async () => {
    const page = await browser.newPage();
    onTestFinished(() => page.close());
    const url = titleAt(proxy.url, SHORT) + file;
    expect(await playInPage(page, { player, url, seekSeconds: 1 })).toMatchObject({
      frames: SHORT_FRAMES,
      errors: [],
    });
  }),
);

test('VLC plays master.m3u8', () =>
  expectSharedUrls(async () => {
    expect((await playInVlc(`${titleAt(proxy.url, SHORT)}master.m3u8`)).numbers).toHaveLength(SHORT_FRAMES);
  }));

test('players take the URLs of a token with limits as they are', async () => {
  const folder = titleAt(
    proxy.url,
    LONG,
    tokenFor(LONG, `${inSeconds(3600)}~start=2.4~end=6.4~max_height=240`),
  );
  await expectSharedUrls(async () => {
    const page = await browser.newPage();
    onTestFinished(() => page.close());
    const played = await playInPage(page, {
      player: 'dash.js',
      url: `${folder}manifest.mpd`,
      seekSeconds: 1,
    });
    expect(played).toMatchObject({ frames: 100, errors: [] });
    const { numbers } = await playInVlc(`${folder}master.m3u8`);
    expect([numbers[0], numbers.at(-1)]).toEqual([60, 159]);
  });
});

/** Weir's player, with so short a buffer that it keeps asking. */
async function watch(prepare = (_page) => {}, token = tokenFor(LONG)) {
  const page = await browser.newPage();
  onTestFinished(() => page.close());
  await page.addInitScript(() => {
    let player;
    const set = (value) => {
      player = value;
      Object.assign(value.config, { maxBufferLength: 4, maxMaxBufferLength: 4 });
    };
    Object.defineProperty(window, 'player', { get: () => player, set });
  });
  await prepare(page);
  await page.goto(`${proxy.url}/s/${token}/watch/${encodePath(LONG)}`);
  const video = (read) => page.locator('video').evaluate(read);
  await expect.poll(() => video((element) => element.currentTime)).toBeGreaterThan(0);
  const finish = async () => {
    await video((element) => Object.assign(element, { playbackRate: 4 }));
    await expect.poll(() => video((element) => element.ended)).toBe(true);
    expect(await page.locator('#problem').isHidden()).toBe(true);
  };
  return { page, finish };
}

test("Weir's player takes new URLs when those that it has expire", async () => {
  let expires;
  // Until then it is given the playlist of a window long past.
  const age = async (route) => {
    expires ??= inSeconds(6);
    const playlist = String((await get(route.request().url())).body);
    const old = playlist.replace(/shared\.[^/]+/g, tokenFor(LONG, `shared.${expires}`));
    await route.fulfill({ body: inSeconds(0) < expires ? old : playlist });
  };
  proxy.answered.length = 0;
  const { finish } = await watch((page) => page.route(/master\.m3u8/, age));
  await expect.poll(() => proxy.answered.some(({ status }) => status === 403)).toBe(true);
  await finish();
});

test("when its node dies, Weir's player plays on at a mirror, and opens the playlist there with its own token", async () => {
  const [one, other] = mesh.nodes;
  const { page, finish } = await watch(undefined, tokenFor(LONG, `${inSeconds(3600)}~start=0.5`));
  const atMirror = (pattern) =>
    page.waitForResponse((each) => each.url().startsWith(other.url) && pattern.test(each.url()));
  const [segment, master] = [atMirror(/\/s\/shared\..+\.m4s$/), atMirror(/master\.m3u8/)];
  proxy.stop();
  await one.stop('SIGKILL');
  expect((await segment).status()).toBe(200);
  // A decode error makes it start afresh.
  await page.locator('video').dispatchEvent('error');
  expect((await master).status()).toBe(200);
  await finish();
});
