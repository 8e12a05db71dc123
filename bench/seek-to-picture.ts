import { basename, dirname } from 'node:path';
import { setTimeout as delay } from 'node:timers/promises';
import type { Browser, Page } from 'playwright-core';
import type { Rung } from '#src/media/title.js';
import { launchBrowser } from '#support/browser.js';
import { makeClip, STEREO_AAC } from '#support/clips.js';
import { chooseInMenu } from '#support/player-menu.js';
import { encodePath, scratch, startWeir } from '#support/weir.js';
import { printTable, type Row, summary } from './measure.js';
import type { Options } from './options.js';
import { at, present } from './present.js';
import { type Film, startRestartedFfmpeg } from './restarted-ffmpeg.js';
import { describe } from './same-encoding.js';

/** From a cold seek to the picture of that time in Chromium: Weir's player, against hls.js on a restarted ffmpeg. */

interface Case {
  rungId: string;
  /** The network's rate, each second. Unset for plain loopback. */
  megabits?: number;
}

const H264 = '-preset superfast -sc_threshold 0'.split(' ');
const HEVC = '-c:v libx265 -preset ultrafast -x265-params log-level=none:scenecut=0'.split(' ');
const COPY: Case = { rungId: 'source' };
const ENCODED: Case = { rungId: '720p' };
const SOURCES = [
  { name: 'H.264', codec: H264, gopSeconds: 10, cases: [COPY, { ...COPY, megabits: 20 }, ENCODED] },
  { name: 'HEVC', codec: HEVC, gopSeconds: 2, cases: [ENCODED] },
  { name: 'HEVC', codec: HEVC, gopSeconds: 10, cases: [ENCODED] },
];
/** No seek goes here, since a player may have buffered it from the start. */
const OPENING_SECONDS = 60;
const SPACING_SECONDS = 20;
const GOLDEN_RATIO = (1 + Math.sqrt(5)) / 2;
/** The viewer watches this long between seeks, so the server is still at work on the last place. */
const WATCHING_MS = 400;
const POINTING_MS = 500;

/** These run in the page. They are text because this folder is checked without the DOM's types. */
const PLAYING = "new Promise((resolve) => addEventListener('timeupdate', () => resolve(), true))";
const AWAIT_PICTURE = `{
  const video = document.querySelector('video');
  window.picture = new Promise((resolve, reject) => video.addEventListener('seeking', () => {
    const [beganMs, target, { buffered }] = [performance.now(), video.currentTime, video];
    for (let nth = 0; nth < buffered.length; nth++) {
      if (buffered.start(nth) <= target && target < buffered.end(nth)) reject(new Error(target + ' s is buffered'));
    }
    const look = (_, { mediaTime, presentationTime, height }) => Math.abs(mediaTime - target) < 0.5
      ? resolve({ waitMs: presentationTime - beganMs, height, target })
      : video.requestVideoFrameCallback(look);
    video.requestVideoFrameCallback(look);
  }, { once: true }));
  undefined;
}`;

/** Small, since a browser with no GPU draws it on the cores that the servers use. */
const WINDOW = { viewport: { width: 640, height: 360 } };

type Seek = (page: Page, seconds: number) => Promise<unknown>;

export async function seekToPicture({ runs }: Options): Promise<void> {
  const targets = targetsFor(2 * runs);
  const seconds = SPACING_SECONDS * Math.ceil(at(targets, 0) / SPACING_SECONDS + 1);
  const audio = await makeClip(
    scratch(),
    'audio.m4a',
    ['-f', 'lavfi', '-i', `sine=r=48000:d=${seconds}`],
    STEREO_AAC,
  );
  const browser = await launchBrowser();
  const rows = [];
  for (const { name, codec, gopSeconds, cases } of SOURCES) {
    const video = ['-f', 'lavfi', '-i', `testsrc2=s=1920x1080:r=25:d=${gopSeconds},noise=alls=6:allf=t`];
    const gop = await makeClip(scratch(), 'gop.mp4', video, codec, '-b:v', '6M', '-g', '250');
    const loops = ['-stream_loop', '-1', '-i', gop, '-i', audio];
    const file = await makeClip(scratch(), 'film.mp4', loops, '-c', 'copy', '-t', String(seconds));
    for (const each of cases) {
      const figures = await compare(browser, { file, seconds, gopSeconds }, each, targets);
      rows.push({
        Source: name,
        'Keyframes, s': gopSeconds,
        Rung: each.rungId,
        'Mb/s': each.megabits ?? '',
        ...figures,
      });
    }
  }
  await browser.close();
  printTable('From a cold seek to its picture', rows);
}

/**
 * Backwards, so that no seek goes on from the one before. The golden ratio spreads them evenly
 * over a GOP, and over both servers' segments. The first is not counted.
 */
function targetsFor(count: number): number[] {
  const withinGop = (nth: number) => 10 * ((nth * GOLDEN_RATIO) % 1);
  return Array.from(
    { length: count + 1 },
    (_, nth) => OPENING_SECONDS + SPACING_SECONDS * (count + 1 - nth) + withinGop(nth),
  );
}

async function compare(
  browser: Browser,
  film: Film,
  { rungId, megabits }: Case,
  targets: number[],
): Promise<Row> {
  const { rungs } = await describe(dirname(film.file), basename(film.file));
  const rung = present(
    rungs.find(({ id }) => id === rungId),
    rungId,
  );
  const newPage = () => pageOn(browser, megabits);
  const direct = await waitsAtWeir(newPage, film, rung, targets, jump);
  const peer = await waitsAtPeer(newPage, film, rung, targets);
  const pointed = await waitsAtWeir(newPage, film, rung, targets, pointAndClick);
  const shares = (waits: number[]) => summary(waits.map((waitMs, nth) => waitMs / at(peer, nth)));
  return {
    'ffmpeg, ms': summary(peer, 0),
    'Weir, ms': summary(direct, 0),
    'Of ffmpeg': shares(direct),
    'After pointing, ms': summary(pointed, 0),
    'Pointed, of ffmpeg': shares(pointed),
  };
}

async function pageOn(browser: Browser, megabits: number | undefined): Promise<Page> {
  const page = await browser.newPage(WINDOW);
  if (megabits) {
    const network = await page.context().newCDPSession(page);
    await network.send('Network.enable');
    const limits = { downloadThroughput: (megabits * 1e6) / 8, uploadThroughput: -1 };
    await network.send('Network.emulateNetworkConditions', { offline: false, latency: 0, ...limits });
  }
  return page;
}

const jump: Seek = (page, seconds) =>
  page.evaluate(`document.querySelector('video').currentTime = ${seconds}`);

const pointAndClick: Seek = async (page, seconds) => {
  const { x, y, width, height } = present(await page.locator('#seek input').boundingBox(), 'the seek bar');
  const fraction = seconds / (await page.evaluate<number>("document.querySelector('video').duration"));
  await page.mouse.move(x + fraction * width, y + height / 2);
  await delay(POINTING_MS);
  await page.mouse.down();
  await page.mouse.up();
};

async function waitsAtWeir(
  newPage: () => Promise<Page>,
  { file }: Film,
  rung: Rung,
  targets: number[],
  seek: Seek,
) {
  const weir = await startWeir(dirname(file));
  const page = await newPage();
  try {
    await page.goto(`${weir.url}/watch/${encodePath(basename(file))}`);
    await page.evaluate(PLAYING);
    const label = `${rung.height}p${rung.kind === 'remux' ? ' (original)' : ''}`;
    await chooseInMenu(page, 'Quality', label);
    // Off the controls, so that they fade and cost no drawing.
    await page.mouse.move(WINDOW.viewport.width / 2, WINDOW.viewport.height / 2);
    return await waitsOn(page, rung, targets, seek);
  } finally {
    await page.close();
    await weir.stop('SIGKILL');
  }
}

async function waitsAtPeer(newPage: () => Promise<Page>, film: Film, rung: Rung, targets: number[]) {
  const peer = await startRestartedFfmpeg(film, rung);
  const page = await newPage();
  try {
    await page.goto(peer.url);
    await page.evaluate(PLAYING);
    return await waitsOn(page, rung, targets, (_, seconds) => peer.forget().then(() => jump(page, seconds)));
  } finally {
    await page.close();
    await peer.stop();
  }
}

async function waitsOn(page: Page, rung: Rung, targets: number[], seek: Seek): Promise<number[]> {
  const waits = [];
  for (const seconds of targets) {
    await page.evaluate(AWAIT_PICTURE);
    await seek(page, seconds);
    const { waitMs, height, target } = await page.evaluate<{
      waitMs: number;
      height: number;
      target: number;
    }>('window.picture');
    if (height !== rung.height || Math.abs(target - seconds) > 0.3) {
      throw new Error(`A seek to ${seconds} s in ${rung.id} showed ${target} s at a height of ${height}`);
    }
    waits.push(waitMs);
    await delay(WATCHING_MS);
  }
  return waits.slice(1);
}
