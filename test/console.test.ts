import { linkSync, mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { launchBrowser } from './support/browser.js';
import { plainClip } from './support/clips.js';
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
const shows = (page, text) => page.getByText(text).first().waitFor();

test('names stay text from the library to the player, with a poster on the way', async () => {
  const { page, faults, until } = await open();
  await page.getByRole('link', { name: 'Shows & more' }).click();
  expect(page.url()).not.toContain('token');
  await page.getByRole('link', { name: HOSTILE_NAME }).locator('img').click();
  expect(await page.getByRole('heading', { level: 1 }).textContent()).toBe(HOSTILE_NAME);
  await page.getByRole('link', { name: 'Play' }).click();
  await until((video) => video.currentTime).toBeGreaterThan(0);
  expect(await page.getByRole('heading').textContent()).toBe(HOSTILE_NAME);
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

test('on a phone, in the dark, every view fits', async () => {
  const { page } = await open({}, { ...PHONE, colorScheme: 'dark' });
  for (const [query, text] of [
    [{}, 'Café film.mp4'],
    [{ title: `Shows & more/${HOSTILE_NAME}` }, 'What is cached'],
    [{ view: 'live' }, 'This cache'],
    [{ view: 'cluster' }, 'this node'],
  ]) {
    await page.goto(`${weir.url}/?${new URLSearchParams(query)}`);
    await shows(page, text);
    expect(
      await page.evaluate(() => [
        document.documentElement.scrollWidth,
        getComputedStyle(document.body).backgroundColor,
      ]),
    ).toEqual([360, 'rgb(15, 23, 27)']);
  }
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
});

test('with signing on its links are signed, and the player works under them', async () => {
  const signing = await startWeir(library, { args: ['--signing-key', 'a-key-for-this-test'] });
  onTestFinished(() => signing.stop());
  const { page, faults, until } = await watchedPage(browser, signing.consoleUrl);
  await page.getByRole('link', { name: 'Café film.mp4' }).locator('img').click();
  expect((await get(await page.getByRole('textbox', { name: 'DASH URL' }).inputValue())).status).toBe(200);
  const embed = await page.getByRole('textbox', { name: 'Embed code' }).inputValue();
  await page.getByRole('link', { name: 'Play' }).click();
  await until((video) => video.currentTime).toBeGreaterThan(0.5);
  expect(page.url()).toMatch(/\/s\/[^/]+\/watch\/Caf/);
  expect(faults).toEqual([]);
  await page.goto(`${weir.url}/healthz`);
  await page.setContent(embed);
  const embedded = page.frameLocator('iframe');
  await embedded.getByLabel('Play').click();
  await expect
    .poll(() => embedded.locator('video').evaluate((video) => video.currentTime))
    .toBeGreaterThan(0);
  await page.goto(`${signing.url}/watch/film.mkv`);
  await shows(page, 'only serves signed URLs');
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
  expect(faults).toEqual([]);
  await other.stop('SIGKILL');
  await shows(page, 'The server cannot be reached');
});
