import { copyFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import type { Page } from 'playwright-core';
import { launchBrowser } from '#support/browser.js';
import { chirp, makeClip, STEREO_AAC } from '#support/clips.js';
import type { Weir } from '#support/weir.js';
import { encodePath, scratch, startWeir } from '#support/weir.js';
import { printTable, summary } from './measure.js';
import type { Options } from './options.js';

/** From opening the watch page to the first frame in Chromium, with an empty cache and again with a warm one. */

/** Runs in the page. It is text because this folder is checked without the DOM's types. */
const NOTE_START = `window.started = new Promise((resolve) =>
  addEventListener('playing', () => resolve(performance.now()), true));`;

async function millisecondsToFirstFrame(page: Page, weir: Weir, name: string): Promise<number> {
  // A viewer comes from the console, so the browser's process for the site is already running.
  await page.goto(weir.consoleUrl, { waitUntil: 'networkidle' });
  await page.goto(`${weir.url}/watch/${encodePath(name)}`);
  const milliseconds = await page.evaluate<number>('window.started');
  await page.goto(weir.url);
  return milliseconds;
}

export async function startUp({ runs, footage }: Options): Promise<void> {
  const library = scratch();
  const inputs = (size: string) => [
    '-f',
    'lavfi',
    '-i',
    `testsrc2=s=${size}:r=25:d=10`,
    ...chirp({ seconds: 10 }),
    '-g',
    '50',
  ];
  const files = [
    await makeClip(library, '1080p H.264.mp4', inputs('1920x1080'), '-preset', 'superfast', STEREO_AAC),
    await makeClip(library, '1080p HEVC, AC-3.mkv', inputs('1920x1080'), [
      '-c:v',
      'libx265',
      '-preset',
      'ultrafast',
      '-c:a',
      'ac3',
    ]),
    await makeClip(library, '576p MPEG-2.ts', inputs('720x576'), ['-c:v', 'mpeg2video', '-b:v', '4M']),
  ];
  for (const file of footage) {
    copyFileSync(file, join(library, basename(file)));
  }
  const browser = await launchBrowser();
  const page = await browser.newPage();
  await page.addInitScript(NOTE_START);
  const rows = [];
  for (const name of [...files, ...footage].map((file) => basename(file))) {
    const cold: number[] = [];
    const warm: number[] = [];
    for (let run = 0; run < runs; run++) {
      const weir = await startWeir(library);
      for (const times of [cold, warm]) {
        times.push(await millisecondsToFirstFrame(page, weir, name));
      }
      await weir.stop();
    }
    rows.push({ Source: name, 'Cold, ms': summary(cold, 0), 'Again, ms': summary(warm, 0) });
  }
  await browser.close();
  printTable('From opening the page to playing', rows);
}
