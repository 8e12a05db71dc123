import { linkSync, mkdirSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { seriousFaults } from './support/accessibility.js';
import { launchBrowser } from './support/browser.js';
import { makeClip, plainClip } from './support/clips.js';
import { masterOf, startMesh, startNode } from './support/cluster.js';
import { watchedPage } from './support/page.js';
import { get, getAs, make, scratch, startWeir } from './support/weir.js';

const library = scratch();
const HOSTILE_NAME = '<img src=x onerror=alert(1)> 50% #1.mp4';
const PHONE = { viewport: { width: 360, height: 640 }, isMobile: true, hasTouch: true };
let browser;
let weir;

beforeAll(async () => {
  const clip = await plainClip(library, `Shows & more/${HOSTILE_NAME}`, { seconds: 4 });
  linkSync(clip, join(library, 'Café film.mp4'));
  writeFileSync(join(library, '<b>broken.mp4'), 'Not a video.');
  mkdirSync(join(library, 'Empty'));
  [browser, weir] = await Promise.all([launchBrowser(), startNode('here', { origin: library })]);
});
afterAll(() => Promise.all([browser.close(), weir.stop()]));

const open = (query = {}, options = {}, node = weir) =>
  watchedPage(browser, `${node.url}/?${new URLSearchParams(query)}#token=token`, options);
const field = (page, name) => page.getByRole('textbox', { name });
const shows = (page, text) => page.getByText(text).first().waitFor();

test('names stay text from the library to the player, with a poster on the way', async () => {
  const { page, faults, until } = await open();
  await page.getByRole('link', { name: 'Shows & more' }).click();
  expect(page.url()).not.toContain('token');
  await page.getByRole('link', { name: HOSTILE_NAME }).locator('img').click();
  expect(await page.getByRole('heading', { level: 1 }).textContent()).toBe(HOSTILE_NAME);
  await page.getByRole('link', { name: 'Play' }).click();
  await until((video) => video.currentTime).toBeGreaterThan(0);
  expect(await page.getByRole('heading').textContent()).toBe(HOSTILE_NAME.replace('.mp4', ''));
  expect(faults).toEqual([]);
});

test('without the token it asks for it, and it says what is empty, broken or missing', async () => {
  const { page } = await watchedPage(browser, `${weir.url}/?folder=Empty`);
  const submit = async (token) => {
    await page.getByLabel('Admin token').fill(token);
    await page.keyboard.press('Enter');
  };
  await submit('guess');
  await shows(page, 'That is not the admin token');
  expect(await page.getByRole('link').count()).toBe(0);
  await submit('token');
  await shows(page, 'There are no videos or folders here');
  for (const [query, text] of [
    ['title=<b>broken.mp4', 'This file does not play'],
    ['folder=Gone', 'There is no such file'],
    ['search=nothing', 'Nothing matches'],
    ['view=cluster', 'This node works alone'],
  ]) {
    await page.goto(`${weir.url}/?${query}`);
    await shows(page, text);
  }
});

test('by keyboard alone: search, warm, see the map fill, copy a URL, and purge', async () => {
  const { page, faults } = await open({}, { permissions: ['clipboard-read', 'clipboard-write'] });
  const press = async (name) => {
    await page
      .getByRole(/film/.test(name) ? 'link' : 'button', { name, exact: !/film/.test(name) })
      .last()
      .waitFor();
    const focused = () =>
      page.evaluate(() => document.activeElement.ariaLabel ?? document.activeElement.textContent);
    for (let tabs = 0; !(await focused()).startsWith(name); tabs++) {
      expect(tabs).toBeLessThan(30);
      await page.keyboard.press('Tab');
    }
    await page.keyboard.press('Enter');
  };
  await shows(page, 'Café film.mp4');
  await page.keyboard.type('/FILM cafe');
  await shows(page, '1 of 3 files');
  await press('Café film.mp4');
  await shows(page, 'Nothing yet');
  await press('Warm');
  await shows(page, /Warmed: \d+ objects made/);
  await page.getByRole('img', { name: '240p: 100% cached on here' }).waitFor();
  await press('Copy HLS URL');
  await expect
    .poll(() => page.evaluate(() => navigator.clipboard.readText()))
    .toBe(weir.master('Café film.mp4'));
  await press('Purge');
  await page.getByRole('dialog').waitFor();
  await press('Purge');
  await page.getByRole('img', { name: '240p: 0% cached' }).waitFor();
  expect(await weir.kept('Café film.mp4', '240p')).toEqual([]);
  expect(faults).toEqual([]);
});

test('the live view shows viewers, savings, storage against the whole ladder, and errors with their causes', async () => {
  const [url] = await weir.urls('Café film.mp4', '240p');
  await get(weir.master('<b>broken.mp4'));
  const { page, faults } = await open({ view: 'live' });
  const figure = (label) =>
    page
      .locator('.tile', { has: page.getByText(label, { exact: true }) })
      .locator('dd')
      .first()
      .textContent();
  // The figures are of the latest second, so the viewers go on asking.
  const whileWatched = (read) =>
    expect.poll(async () => (await Promise.all(['one', 'two'].map((name) => getAs(name, url)))) && read());
  await whileWatched(() => figure('Viewers')).toMatch(/^[2-3]$/);
  await whileWatched(() => figure('CPU saved')).toMatch(/^(?!0 s)[\d.]+ s$/);
  const responses = page.getByRole('img', { name: /^Responses a second: memory (?!0,)/ });
  await whileWatched(() => responses.isVisible()).toBe(true);
  await shows(page, /The cache takes \S+ of that. An estimate for 3 files/);
  expect(await page.locator('.events').textContent()).toMatch(/warning.*not.*<b>broken\.mp4/i);
  expect(faults).toEqual([]);
});

test('every view fits, light on a desk and dark on a phone, and axe-core finds nothing serious', async () => {
  const { page } = await open({}, PHONE);
  const check = async (text) => {
    await shows(page, text);
    for (const [width, colorScheme, background] of [
      [1280, 'light', 'rgb(246, 248, 249)'],
      [360, 'dark', 'rgb(15, 23, 27)'],
    ]) {
      await Promise.all([page.setViewportSize({ width, height: 640 }), page.emulateMedia({ colorScheme })]);
      expect(
        await page.evaluate(() => [
          document.documentElement.scrollWidth,
          getComputedStyle(document.body).backgroundColor,
        ]),
      ).toEqual([width, background]);
      expect(await seriousFaults(page)).toEqual([]);
    }
  };
  for (const [query, text] of [
    [{}, 'Does not play'],
    [{ search: 'mp4' }, 'Does not play'],
    [{ title: `Shows & more/${HOSTILE_NAME}` }, 'What is cached'],
    [{ view: 'live' }, 'This cache'],
    [{ view: 'cluster' }, 'this node'],
  ]) {
    await page.evaluate(
      (search) => {
        history.pushState(null, '', search);
        dispatchEvent(new PopStateEvent('popstate'));
      },
      `?${new URLSearchParams(query)}`,
    );
    await check(text);
  }
  await page.getByRole('button', { name: 'Sign out' }).click();
  await check('Admin token');
});

test('cards show a length, a poster or what is wrong, and move under the pointer and the focus', async () => {
  const { page, faults } = await open({}, { reducedMotion: 'reduce' });
  const previews = [];
  page.on('request', (request) => request.url().includes('preview') && previews.push(request.url()));
  const film = page.getByRole('link', { name: 'Café film.mp4' });
  const preview = film.locator('img[src*="preview.webp"]');
  await page.getByRole('link', { name: 'Shows & more' }).locator('img').waitFor();
  await film.locator('img').waitFor();
  expect(await film.textContent()).toContain('0:04');
  const { detail } = JSON.parse((await get(weir.master('<b>broken.mp4'))).body);
  await page.getByRole('link', { name: '<b>broken.mp4' }).getByText(detail).waitFor();

  await film.hover();
  // A timer of the page that is set later, and for longer, ends after the preview's.
  await page.evaluate(() => new Promise((resolve) => setTimeout(resolve, 400)));
  expect(previews).toEqual([]);
  await page.emulateMedia({ reducedMotion: 'no-preference' });
  await page.mouse.move(0, 0);
  await film.hover();
  await preview.waitFor();
  await page.mouse.move(0, 0);
  await preview.waitFor({ state: 'detached' });
  await page.getByRole('link', { name: '<b>broken.mp4' }).focus();
  await page.keyboard.press('Tab');
  await preview.waitFor();
  expect(faults).toEqual([]);
});

test("a title shows its tracks and why it is not copied, and its embed code keeps the picture's shape", async () => {
  const name = 'Say "hi" & <go>';
  const source = ['-f', 'lavfi', '-i', 'testsrc2=s=180x320:d=1', '-f', 'lavfi', '-i', 'sine=d=1'];
  await makeClip(
    library,
    `${name}.mkv`,
    source,
    '-c:v',
    'mpeg4',
    '-c:a',
    'ac3',
    '-metadata:s:a',
    'language=ger',
  );
  onTestFinished(() => rmSync(join(library, `${name}.mkv`)));
  const { page, faults } = await open({ title: `${name}.mkv` });
  await shows(page, 'MPEG-4 · 180×320 · 25 fps');
  await shows(page, 'No. Only H.264, HEVC, AV1 and VP9 are copied.');
  await shows(page, 'AC-3 · 44.1 kHz · German');
  await page.getByLabel('Loop').check();
  await page.getByLabel('End', { exact: true }).fill('.5');
  const embed = await field(page, 'Embed code').inputValue();
  expect(faults).toEqual([]);
  await page.goto(`${weir.url}/healthz`);
  await page.setContent(`<div style="width: 270px">${embed}</div>`);
  const frame = page.getByTitle(name, { exact: true });
  expect(await frame.boundingBox()).toMatchObject({ width: 270, height: 480 });
  expect(await frame.getAttribute('allow')).toBe('fullscreen; autoplay; picture-in-picture');
  expect(await frame.getAttribute('src')).toBe(
    `${weir.url}/watch/${encodeURIComponent(name)}.mkv?end=0.5&loop=1`,
  );
});

test('a large folder comes a page at a time and in order, and is searched whole', async () => {
  const many = scratch();
  for (let number = 0; number < 9000; number++) {
    writeFileSync(join(many, `Episode ${number}.mp4`), '');
  }
  const node = await startNode('many', { origin: many });
  onTestFinished(() => node.stop());
  const { page } = await open({}, {}, node);
  await page.getByRole('button', { name: 'Show more' }).click();
  await expect
    .poll(() => page.locator('.files .name').allTextContents())
    .toEqual(Array.from({ length: 1000 }, (_, number) => `Episode ${number}.mp4`));
  await page.locator('input[type=search]').fill('8999');
  await shows(page, '1 of 9,000 files.');
  writeFileSync(join(many, 'Trailer 8999.mp4'), '');
  await page.getByRole('button', { name: 'Refresh' }).click();
  await page.getByRole('link', { name: 'Trailer 8999.mp4' }).waitFor();
});

test("with signing on its links are signed, a clip's open only the clip, and the player works under them", async () => {
  const signing = await startWeir(library, { args: ['--signing-key', 'a-key-for-this-test'] });
  onTestFinished(() => signing.stop());
  const { page, faults, until } = await watchedPage(browser, signing.consoleUrl);
  await page.getByRole('link', { name: 'Café film.mp4' }).locator('img').click();
  await shows(page, /The whole title.*expire on/);
  expect((await get(await field(page, 'DASH URL').inputValue())).status).toBe(200);

  await page.getByLabel('Start', { exact: true }).fill('5');
  await shows(page, 'The title ends at 0:04');
  expect(await field(page, 'HLS URL').inputValue()).toBe('');
  await page.getByLabel('Links expire in').selectOption('7 days');
  await page.getByLabel('Start', { exact: true }).fill('0:01');
  await page.getByLabel('End slider').fill('25');
  await shows(page, 'A clip of 0:01.5. The links open nothing else');
  await page.getByRole('img', { name: 'first frame' }).locator('[src*="start=1&"]').waitFor();
  await page.getByRole('img', { name: 'last frame' }).locator('[src*="end=2.5&"]').waitFor();
  const hls = await field(page, 'HLS URL').inputValue();
  const expires = Number(/\/s\/(\d+)~start=1~end=2\.5\./.exec(hls)[1]);
  expect((expires - Date.now() / 1000) / 86_400).toBeCloseTo(7, 1);
  await shows(page, new Date(1000 * expires).toLocaleDateString('en-GB', { dateStyle: 'long' }));
  expect((await get(hls)).status).toBe(200);
  expect((await get(hls.replace('start=1&', 'start=0&'))).status).toBe(403);
  const [download] = await Promise.all([
    page.waitForEvent('download'),
    page.getByRole('link', { name: 'Download' }).click(),
  ]);
  expect([download.suggestedFilename(), await download.failure()]).toEqual(['Café film (1s-2.5s).mp4', null]);
  const embed = await field(page, 'Embed code').inputValue();
  await page.getByRole('link', { name: 'Play' }).click();
  await until((video) => video.currentTime).toBeGreaterThan(0.5);
  expect(page.url()).toMatch(/\/s\/[^/]+\/watch\/Caf/);
  expect(faults).toEqual([]);
  await page.goto(`${weir.url}/healthz`);
  await page.setContent(embed);
  const embedded = page.frameLocator('iframe');
  await embedded.getByRole('button', { name: 'play', exact: true }).click();
  await expect
    .poll(() => embedded.locator('video').evaluate((video) => video.currentTime))
    .toBeGreaterThan(0);
  await page.goto(`${signing.url}/watch/film.mkv`);
  await shows(page, 'ask for a new one. This server only serves signed URLs');
});

test("the cluster view shows a failover as it happens, a title's map shows where it is, and a dead server is named", async () => {
  const mesh = await startMesh({ a: {}, b: {} }, { origin: library });
  onTestFinished(mesh.stop);
  const master = await masterOf(mesh.nodes);
  const other = mesh.nodes.find((node) => node !== master);
  await make((await master.urls('Café film.mp4', 'source'))[0]);
  const { page, faults } = await open({ title: 'Café film.mp4' }, {}, other);
  await page.getByRole('img', { name: `Original: 50% cached on ${master.name}` }).waitFor();
  await page.getByRole('link', { name: 'Cluster' }).click();
  await shows(page, `2 of 2 nodes are up. The master is ${master.name}`);
  await master.stop('SIGKILL');
  await shows(page, new RegExp(`${other.name} is master, after [\\d.]+ s without one`));
  await page.getByRole('img', { name: `${master.name}: down` }).waitFor();
  expect(await seriousFaults(page)).toEqual([]);
  expect(faults).toEqual([]);
  await other.stop('SIGKILL');
  await shows(page, 'The server cannot be reached');
});
