import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { ROOT } from '../weir.js';

const LIBRARIES = {
  'dash.js': 'node_modules/dashjs/dist/modern/umd/dash.all.min.js',
  'hls.js': 'node_modules/hls.js/dist/hls.min.js',
  'video.js': 'node_modules/video.js/dist/video.min.js',
};

/**
 * Plays a title to its end and then seeks, on a page of another site. `in-page.js` has the players and the result.
 * @param page Playwright's, or what `launchFirefox` or `launchWebKit` gives.
 * @param {{ player: 'native' | 'dash.js' | 'hls.js' | 'video.js', url: string, seekSeconds: number, speed?: number }} options
 */
export function playInPage(page, { speed = 8, ...options }) {
  return runInPage(page, 'playThrough', { ...options, speed });
}

/**
 * What a player in Chromium plays when nobody chooses a track.
 * @param {{ player: 'native' | 'dash.js' | 'hls.js' | 'video.js', url: string }} options
 */
export function playDefaultsInPage(page, options) {
  return runInPage(page, 'playDefaults', options);
}

async function runInPage(page, name, options) {
  const library = LIBRARIES[options.player];
  const scripts = { '/library.js': library, '/in-page.js': 'test/support/players/in-page.js' };
  const html = `<!doctype html><video muted crossorigin width="160"></video>
    ${library ? '<script src="/library.js"></script>' : ''}
    <script type="module">import { ${name} } from '/in-page.js'; window.run = ${name};</script>`;
  const site = createServer(({ url }, response) => {
    const script = scripts[url];
    response.setHeader('content-type', `text/${script ? 'javascript' : 'html'}; charset=utf-8`);
    response.end(script ? readFileSync(join(ROOT, script)) : html);
  });
  await once(site.listen(0, '127.0.0.1'), 'listening');
  try {
    await page.goto(`http://127.0.0.1:${site.address().port}/`);
    return await page.evaluate((given) => window.run(given), options);
  } finally {
    site.close().closeAllConnections();
  }
}
