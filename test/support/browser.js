import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { chromium } from 'playwright-core';

export function launchBrowser() {
  const executablePath = process.env.PATH.split(delimiter)
    .map((folder) => join(folder, 'chromium'))
    .find(existsSync);
  if (!executablePath) {
    throw new Error('chromium is not on the PATH. `npm test` installs it.');
  }
  return chromium.launch({
    executablePath,
    args: ['--autoplay-policy=no-user-gesture-required', '--mute-audio'],
  });
}
