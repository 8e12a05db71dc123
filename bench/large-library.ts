import { readdirSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { launchBrowser } from '#support/browser.js';
import { scratch, startWeir } from '#support/weir.js';
import { printTable, summary } from './measure.js';
import type { Options } from './options.js';

const FILES = 100_000;

/** The console in Chromium over one huge folder, beside a plain listing of it with sizes. */
export async function largeLibrary({ runs }: Options): Promise<void> {
  const library = scratch();
  for (let number = 0; number < FILES; number++) {
    writeFileSync(join(library, `Episode ${number}.mp4`), '');
  }
  const browser = await launchBrowser();
  const times: Record<string, number[]> = {};
  const timed = async (name: string, work: () => unknown) => {
    const beganMs = performance.now();
    await work();
    times[name] = [...(times[name] ?? []), performance.now() - beganMs];
  };
  try {
    for (let run = 0; run < runs; run++) {
      await timed('A plain listing', () => readdirSync(library).map((name) => statSync(join(library, name))));
      const [weir, page] = [await startWeir(library), await browser.newPage()];
      const search = async (words: string, matches: number) => {
        await page.locator('input[type=search]').fill(words);
        await page.getByText(`${matches} of 100,000 files.`).waitFor();
      };
      try {
        await timed('First page', () =>
          page.goto(weir.consoleUrl).then(() => page.getByText('Episode 0.mp4').waitFor()),
        );
        await timed('First search, complete', () => search('99999', 1));
        await timed('A later search', () => search('8888', 19));
      } finally {
        await Promise.all([page.close(), weir.stop()]);
      }
    }
  } finally {
    await browser.close();
  }
  const rows = Object.entries(times).map(([Step, values]) => ({ Step, ms: summary(values, 0) }));
  printTable(`The console with ${FILES} files`, rows);
}
