import { execFile } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { launchBrowser } from '../support/browser.js';
import { ffmpeg } from '../support/clips.js';
import { filmInLanguages, HERTZ } from '../support/players/languages.js';
import { playDefaultsInPage } from '../support/players/web-players.js';
import { AS_NOBODY, scratch, startWeir, type Weir } from '../support/weir.js';

const [HLS, DASH] = ['master.m3u8', 'manifest.mpd'];
let weir: Weir;
let browser: Awaited<ReturnType<typeof launchBrowser>>;

beforeAll(async () => {
  const library = scratch();
  [weir, browser] = await Promise.all([
    startWeir(library),
    launchBrowser(),
    // GStreamer sometimes fails on an HLS title of two segments, whose end it reaches before it has set up its decoder.
    filmInLanguages(library, 'film.mkv', 12),
  ]);
});
afterAll(() => Promise.all([browser?.close(), weir?.stop()]));

const urlOf = (file: string, query: string) => `${weir.url}/v/film.mkv/${file}?${query}`;

describe.each([
  ['hls.js', HLS],
  ['native', HLS],
  ['video.js', HLS],
  ['video.js', DASH],
  ['dash.js', DASH],
] as const)('%s with %s', (player, file) => {
  // Chromium's own player reads no subtitle playlists, and video.js turns on none of DASH's.
  const shows = player !== 'native' && !(player === 'video.js' && file === DASH);

  test.each([
    ['audio=de&subtitles=de', HERTZ.german, ['Hallo']],
    ['audio=ja&subtitles=fr', HERTZ.english, ['Bonjour']],
    ['audio=none&subtitles=none', 0, []],
  ])('plays what %s asks for', async (query, hertz, cues) => {
    const page = await browser.newPage();
    const played = await playDefaultsInPage(page, { player, url: urlOf(file, query) });
    await page.close();
    expect(played).toEqual({ hertz, cues: shows ? cues : [] });
  });
});

const RECORDERS = {
  GStreamer: (url, wav) => [
    ...['gst-play-1.0', '--use-playbin3', '--no-interactive', '--videosink', 'fakesink', url],
    ...['--audiosink', `audioconvert ! wavenc ! filesink location=${wav}`],
  ],
  mpv: (url, wav) => [
    'mpv',
    '--no-config',
    '--ytdl=no',
    '--vo=null',
    '--ao=pcm',
    `--ao-pcm-file=${wav}`,
    url,
  ],
  VLC: (url, wav) => [
    ...[...AS_NOBODY, 'vlc', '--intf=dummy', '--ignore-config', '--no-dbus', '--no-metadata-network-access'],
    ...['--play-and-exit', '--vout=dummy', '--aout=afile', `--audiofile-file=${wav}`, url],
  ],
} satisfies Record<string, (url: string, wav: string) => string[]>;

// mpv takes DASH's audio by its bit rate.
test.each([
  ['GStreamer', HLS],
  ['GStreamer', DASH],
  ['VLC', HLS],
  ['VLC', DASH],
  ['mpv', HLS],
] as const)('%s plays the language that is asked of %s', async (player, file) => {
  const wav = join(scratch(), 'heard.wav');
  const [command = '', ...args] = RECORDERS[player](urlOf(file, 'audio=es'), wav);
  await promisify(execFile)(command, args, { timeout: 60_000, env: { ...process.env, HOME: scratch() } });
  const second = join(scratch(), 'second');
  await ffmpeg('-i', wav, '-ss', '1', '-t', '1', '-ac', '1', '-f', 's8', second);
  const samples = new Int8Array(readFileSync(second));
  const rises = samples.filter((sample, nth) => sample >= 0 && (samples[nth - 1] ?? 0) < 0).length;
  expect(rises).toBeCloseTo(HERTZ.spanish, -2);
});
