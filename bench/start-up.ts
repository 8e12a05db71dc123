import { copyFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { launchBrowser } from '../test/support/browser.js';
import { chirp, makeClip, STEREO_AAC } from '../test/support/clips.js';
import { encodePath, scratch, startWeir } from '../test/support/weir.js';
import { printTable, summary } from './measure.js';

/** From opening the watch page to the first picture in Chromium, with an empty cache and again with a warm one. */

async function millisecondsToPicture(page, weir, name) {
  // A viewer comes from the console, so the browser's process for the site is already running.
  await page.goto(weir.consoleUrl, { waitUntil: 'networkidle' });
  await page.goto(`${weir.url}/watch/${encodePath(name)}`);
  const milliseconds = await page.evaluate(() => window.started);
  await page.goto(weir.url);
  return milliseconds;
}

export async function startUp({ runs, footage }) {
  const library = scratch();
  const picture = (size) => [
    '-f',
    'lavfi',
    '-i',
    `testsrc2=s=${size}:r=25:d=10`,
    ...chirp({ seconds: 10 }),
    '-g',
    '50',
  ];
  const files = [
    await makeClip(library, '1080p H.264.mp4', picture('1920x1080'), '-preset', 'superfast', STEREO_AAC),
    await makeClip(library, '1080p HEVC, AC-3.mkv', picture('1920x1080'), [
      '-c:v',
      'libx265',
      '-preset',
      'ultrafast',
      '-c:a',
      'ac3',
    ]),
    await makeClip(library, '576p MPEG-2.ts', picture('720x576'), ['-c:v', 'mpeg2video', '-b:v', '4M']),
  ];
  for (const file of footage) {
    copyFileSync(file, join(library, basename(file)));
  }
  const browser = await launchBrowser();
  const page = await browser.newPage();
  await page.addInitScript(() => {
    window.started = new Promise((resolve) =>
      addEventListener('playing', () => resolve(performance.now()), true),
    );
  });
  const rows = [];
  for (const name of [...files, ...footage].map((file) => basename(file))) {
    const [cold, warm] = [[], []];
    for (let run = 0; run < runs; run++) {
      const weir = await startWeir(library);
      for (const times of [cold, warm]) {
        times.push(await millisecondsToPicture(page, weir, name));
      }
      await weir.stop();
    }
    rows.push({ Source: name, 'Cold, ms': summary(cold, 0), 'Again, ms': summary(warm, 0) });
  }
  await browser.close();
  printTable('From opening the page to playing', rows);
}
