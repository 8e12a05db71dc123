import { createHmac } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { launchBrowser } from './support/browser.js';
import { board, chirp, makeClip, STEREO_AAC } from './support/clips.js';
import { openStream } from './support/hls.js';
import { watchedPage } from './support/page.js';
import { numberOnScreen } from './support/watching.js';
import { get, getAs, make, ONE_WORKER, scratch, startWeir } from './support/weir.js';

const [RATE, SECONDS] = [25, 60];
const KEY = 'a-key-for-the-tests-of-seeking-in-a-film';

let weir;
let signed;
let video;

beforeAll(async () => {
  const library = scratch();
  const inputs = [board({ size: '160x90', seconds: SECONDS }), chirp({ seconds: SECONDS })];
  await makeClip(library, 'film.mp4', ...inputs, '-c:v', 'mpeg4', '-g', '50', STEREO_AAC);
  weir = await startWeir(library, {
    args: ['--signing-key', KEY, '--cdn-window', '1h', '--admin-token', 'token'],
    env: ONE_WORKER,
  });
  const expires = Math.floor(Date.now() / 1000) + 600;
  signed = `/s/${expires}.${createHmac('sha256', KEY).update(`${expires}:film.mp4`).digest('base64url')}`;
  [video] = (await openStream(`${weir.url}${signed}/v/film.mp4/master.m3u8`)).variants;
});
afterAll(() => weir?.stop());

describe('a prefetch for a seek', () => {
  const urlOf = (index) => video.url.replace('index.m3u8', `prefetch-${index}`);
  const jobs = (state) => expect.poll(() => weir.metric('weir_active_jobs', { state }));
  const point = (viewer, index, signal) =>
    get(urlOf(index), { headers: { 'cmcd-session': `sid="${viewer}"` }, signal });
  const held = async () => {
    const query = new URLSearchParams({ path: 'film.mp4', prefix: `${video.id}/` });
    const { body } = await get(`${weir.url}/api/objects?${query}`, {
      headers: { authorization: 'Bearer token' },
    });
    return Object.fromEntries(JSON.parse(body).objects.map(({ name, rate }) => [name.split('/')[1], rate]));
  };
  const stopWorker = () => {
    const [worker] = weir.workers();
    const resume = () => void process.kill(worker, 'SIGCONT');
    process.kill(worker, 'SIGSTOP');
    onTestFinished(resume);
    return resume;
  };

  test('makes those segments alone, for no viewer and as no demand', async () => {
    await make(video.segments[2].url);
    const unwatchedRate = 1.05 * (await held())[2];
    for (const index of [1, 2]) {
      const { status, headers } = await point('pointer', index);
      expect([status, headers.get('cache-control')]).toEqual([204, 'no-store']);
    }
    expect([Object.keys(await held()), await weir.metric('weir_viewers')]).toEqual([['1', '2'], 0]);
    expect((await held())[2]).toBeLessThan(unwatchedRate);
    for (const index of [1, 2]) {
      expect((await getAs('pointer', video.segments[index].url)).detail).toBe('memory');
    }
    await expect.poll(async () => (await held())[2]).toBeGreaterThan(unwatchedRate);
    await expect.poll(() => weir.metric('weir_active_jobs')).toBe(0);
  });

  test('needs the signature, and a segment that there is', async () => {
    expect((await get(urlOf(1).replace(/\/s\/[^/]+/, ''))).status).toBe(403);
    expect((await get(urlOf(99))).problem).toMatchObject({
      status: 404,
      detail: expect.stringContaining('segment 99'),
    });
  });

  test('gives way to a viewer, and ends when its own points elsewhere or hangs up', async () => {
    const resume = stopWorker();
    const running = point('other', 10);
    await jobs('running').toBe(1);
    const watching = getAs('pointer', video.segments.at(-1).url);
    await jobs('running').toBe(2);

    const first = point('pointer', 12);
    await jobs('queued').toBe(1);
    const aborter = new AbortController();
    point('pointer', 14, aborter.signal).catch(() => {});
    expect((await first).status).toBe(204);
    await jobs('queued').toBe(1);
    aborter.abort();
    await jobs('queued').toBe(0);

    resume();
    await Promise.all([running, watching]);
    expect(Object.keys(await held()).filter((index) => index >= 10)).toEqual([
      '10',
      `${video.segments.length - 1}`,
    ]);
  });

  test('is declined when its address has eight under way', async () => {
    stopWorker();
    const aborter = new AbortController();
    onTestFinished(() => aborter.abort());
    for (let nth = 0; nth < 8; nth++) {
      point(`pointer ${nth}`, 15 + nth, aborter.signal).catch(() => {});
    }
    await jobs('queued').toBe(7);
    expect((await point('ninth', 25)).status).toBe(204);
    expect(await weir.metric('weir_active_jobs')).toBe(8);
  });
});

describe("Weir's player", () => {
  let browser;
  beforeAll(async () => {
    browser = await launchBrowser();
  });
  afterAll(() => browser?.close());

  /**
   * The page, paused, behind a proxy that never ends some responses.
   * @param shareOf How much of a video segment or other file it sends. Segment 2 is held back, so the buffer ends there.
   */
  async function watchThroughProxy(shareOf) {
    const [asked, open] = [[], new Set()];
    const proxy = createServer(async ({ url, headers }, response) => {
      const name = url.split('/').slice(-2).join('/');
      asked.push(name);
      open.add(name);
      response.once('close', () => open.delete(name));
      const share = name === `${video.id}/2.m4s` ? 0 : shareOf(name);
      if (share > 0) {
        const answer = await get(weir.url + url, {
          headers: { 'cmcd-session': headers['cmcd-session'] ?? '' },
        });
        const [type, caching] = ['content-type', 'cache-control'].map(
          (field) => answer.headers.get(field) ?? '',
        );
        response.writeHead(answer.status, { 'content-type': type, 'cache-control': caching });
        response[share < 1 ? 'write' : 'end'](answer.body.subarray(0, share * answer.body.length));
      }
    });
    await once(proxy.listen(0, '127.0.0.1'), 'listening');
    onTestFinished(() => proxy.close().closeAllConnections());
    const url = `http://127.0.0.1:${proxy.address().port}${signed}/watch/film.mp4`;
    const opened = await watchedPage(browser, url, { viewport: { width: 616, height: 320 } });
    await opened.until((v) => v.currentTime).toBeGreaterThan(0);
    await opened.video((v) => v.pause());
    return { ...opened, asked, open };
  }

  test('shows a place before the rest of its segment has come, and keeps time after giving that up', async () => {
    const cut = `${video.id}/5.m4s`;
    const {
      faults,
      video: onVideo,
      until,
      open,
    } = await watchThroughProxy((name) => (name === cut ? 0.8 : 1));
    const show = async (frame) => {
      await onVideo((v, seconds) => Object.assign(v, { currentTime: seconds }).paused, (frame + 0.5) / RATE);
      await until(numberOnScreen).toBe(frame);
    };
    await show(260);
    expect(open).toContain(cut);
    await show(330);
    expect([open.has(cut), faults]).toEqual([false, []]);
  });

  test('prefetches under the pointer, stops when that moves on, and seeks to what it prefetched', async () => {
    const isHeld = (name) => /prefetch-|\d\.jpg/.test(name);
    const { page, faults, until, asked, open } = await watchThroughProxy((name) => (isHeld(name) ? 0 : 1));
    const { x, y, width } = await page.getByRole('slider', { name: 'seek' }).boundingBox();
    const startOf = (index) => video.segments.slice(0, index).reduce((sum, { seconds }) => sum + seconds, 0);
    const middleOf = (index) => (startOf(index) + startOf(index + 1)) / 2;
    const duration = await page.locator('video').evaluate((v) => v.duration);
    const pointAt = (index) => page.mouse.move(x + (middleOf(index) / duration) * width, y + 10);
    const prefetching = () =>
      expect.poll(() => [...open].filter((name) => name.includes('prefetch-')).sort());
    const isMakingSprite = () => [...open].some((name) => name.endsWith('0.jpg'));

    await pointAt(15);
    await prefetching().toEqual([`${video.id}/prefetch-15`, 'a0/prefetch-15']);
    await page.mouse.move(x + 100, 50);
    await prefetching().toEqual([]);
    await pointAt(22);
    await prefetching().toEqual([`${video.id}/prefetch-22`, 'a0/prefetch-22']);
    await pointAt(23);
    await prefetching().toEqual([`${video.id}/prefetch-23`, 'a0/prefetch-23']);
    expect([isMakingSprite(), asked.includes(`${video.id}/23.m4s`)]).toEqual([true, false]);

    await page.mouse.down();
    await page.mouse.up();
    await until((v) => !v.seeking && v.currentTime).toBeCloseTo(middleOf(23), 0);
    await expect.poll(isMakingSprite).toBe(false);
    await prefetching().toHaveLength(2);
    expect(faults).toEqual([]);
  });
});
