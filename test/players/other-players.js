import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { json } from 'node:stream/consumers';
import { promisify } from 'node:util';
import { onTestFinished } from 'vitest';
import { launchBrowser } from '../support/browser.js';
import { boardNumbers } from '../support/judge.js';
import { ROOT, scratch } from '../support/weir.js';

/** Players that Weir's own page does not use, on a page of another site. */

const DASH_JS = join(ROOT, 'node_modules/dashjs/dist/modern/umd/dash.all.min.js');

/** Runs in the browser: plays to the end, and then seeks. dash.js is switched after its first segment. */
async function playThrough(url, seekSeconds) {
  const video = document.querySelector('video');
  const next = (type) =>
    new Promise((resolve, reject) => {
      video.addEventListener(type, resolve, { once: true });
      video.addEventListener('error', () => reject(new Error(video.error.message)));
    });
  const [heights, errors] = [new Set(), []];
  video.addEventListener('resize', () => heights.add(video.videoHeight));
  if (url.endsWith('.mpd')) {
    const player = window.dashjs.MediaPlayer().create();
    const abr = { autoSwitchBitrate: { video: false }, initialBitrate: { video: 1 } };
    player.updateSettings({ streaming: { abr, buffer: { fastSwitchEnabled: false } } });
    player.on('error', ({ error }) => errors.push(error.message));
    player.on('fragmentLoadingCompleted', ({ request }) => {
      if (request.mediaType === 'video' && request.index === 0) {
        player.setRepresentationForTypeById('video', 'source');
      }
    });
    const hasText = new Promise((resolve) =>
      player.on('fragmentLoadingCompleted', ({ request }) => request.mediaType === 'text' && resolve()),
    );
    player.initialize(video, url, false);
    await Promise.all([hasText, next('canplay')]);
  } else {
    video.src = url;
    await next('canplay');
  }
  video.playbackRate = 4;
  await Promise.all([next('ended'), video.play()]);
  const frames = video.getVideoPlaybackQuality().totalVideoFrames;

  // At a higher rate dash.js loads too few cues ahead.
  video.playbackRate = 1;
  video.currentTime = seekSeconds;
  await next('seeked');
  await new Promise((resolve) => requestAnimationFrame(() => requestAnimationFrame(resolve)));
  const canvas = new OffscreenCanvas(9, 9).getContext('2d');
  canvas.drawImage(video, 0, 0, 9, 9);
  const isLight = (cell) =>
    canvas.getImageData(3 * (cell % 3) + 1, 3 * Math.floor(cell / 3) + 1, 1, 1).data[1] > 110;
  const afterSeek = [...Array(9).keys()].reduce((sum, cell) => sum + (isLight(cell) ? 2 ** cell : 0), 0);
  const cues = [...video.textTracks]
    .flatMap((track) => [...(track.cues ?? [])])
    .filter(({ startTime, endTime }) => startTime <= seekSeconds && seekSeconds < endTime)
    .map(({ text }) => text);
  return { frames, heights: [...heights], cues, afterSeek, errors };
}

/** Serves a page that plays the URL. `result` is what the page reports. */
async function startPage(url, seekSeconds) {
  const page = `<!doctype html><video muted crossorigin></video><script src="/dash.js"></script><script>
    (${playThrough})(${JSON.stringify(url)}, ${seekSeconds})
      .catch((error) => ({ errors: [String(error)] }))
      .then((result) => fetch('/result', { method: 'POST', body: JSON.stringify(result) }));
  </script>`;
  const server = createServer().listen(0, '127.0.0.1');
  onTestFinished(() => server.close().closeAllConnections());
  const result = new Promise((resolve) =>
    server.on('request', (request, response) => {
      if (request.url === '/result') {
        resolve(json(request).finally(() => response.end()));
      } else if (request.url === '/dash.js') {
        response.setHeader('content-type', 'text/javascript; charset=utf-8').end(readFileSync(DASH_JS));
      } else {
        response.writeHead(request.url === '/' ? 200 : 404, { 'content-type': 'text/html' }).end(page);
      }
    }),
  );
  await once(server, 'listening');
  return { port: server.address().port, result };
}

export async function playInChromium(url, seekSeconds) {
  const { port, result } = await startPage(url, seekSeconds);
  const browser = await launchBrowser();
  onTestFinished(() => browser.close());
  await (await browser.newPage()).goto(`http://127.0.0.1:${port}/`);
  return result;
}

export async function playInFirefox(url, seekSeconds) {
  const { port, result } = await startPage(url, seekSeconds);
  const profile = scratch();
  // The page's server is the proxy for all but loopback, and refuses, so that Firefox calls nobody.
  const preferences = {
    'network.proxy.type': 1,
    'network.proxy.http': '127.0.0.1',
    'network.proxy.http_port': port,
    'network.proxy.ssl': '127.0.0.1',
    'network.proxy.ssl_port': port,
    'network.proxy.failover_direct': false,
    'network.proxy.allow_bypass': false,
    'network.captive-portal-service.enabled': false,
    'network.connectivity-service.enabled': false,
    'network.trr.mode': 5,
    'datareporting.policy.dataSubmissionEnabled': false,
    'termsofuse.bypassNotification': true,
    'browser.aboutwelcome.enabled': false,
    'media.autoplay.default': 0,
    // On a busy machine it would leave out frames to catch up.
    'media.decoder.skip-to-next-key-frame.enabled': false,
  };
  const lines = Object.entries(preferences).map(
    ([name, value]) => `user_pref("${name}", ${JSON.stringify(value)});\n`,
  );
  writeFileSync(join(profile, 'user.js'), lines.join(''));
  const firefox = spawn(
    'firefox-esr',
    ['--headless', '--no-remote', '--profile', profile, `http://127.0.0.1:${port}/`],
    {
      env: { ...process.env, HOME: profile },
      stdio: 'ignore',
    },
  );
  const exited = once(firefox, 'exit');
  onTestFinished(() => firefox.kill() && exited);
  return Promise.race([result, exited.then(() => Promise.reject(new Error('Firefox has exited')))]);
}

/** The number of each frame that GStreamer shows, as fast as it can, and the heights that it decoded. */
export async function playInGstreamer(url, startSeconds = 0) {
  const file = join(scratch(), 'frames');
  const size = 'video/x-raw,format=GRAY8,width=36,height=36';
  const sink = `videoconvert ! videoscale add-borders=false method=nearest-neighbour ! ${size} ! filesink location=${file}`;
  const { stdout } = await promisify(execFile)(
    'gst-play-1.0',
    [
      ...['--use-playbin3', '--no-interactive', '--verbose', '--flags=video+audio+text'],
      ...['--videosink', sink, '--audiosink', 'fakesink'],
      ...(startSeconds > 0 ? ['--start-position', String(startSeconds)] : []),
      url,
    ],
    { timeout: 100_000, maxBuffer: 2 ** 26 },
  );
  const heights = [...stdout.matchAll(/avdec_h264[^\n]*src: caps = [^\n]*height=\(int\)(\d+)/g)];
  return {
    numbers: boardNumbers(readFileSync(file), 36),
    heights: [...new Set(heights.map(([, height]) => Number(height)))],
  };
}
