import type HlsPlayer from 'hls.js';
import type { ErrorData } from 'hls.js';
import { addControls } from './controls.js';
import { isAlive, watchForSilence } from './failover.js';
import { addMenus } from './menus.js';
import { causeOf, element, showProblem, TOKEN_KEY, UNREACHABLE } from './page.js';
import { masterQuery, rotatesAcrossSwitches } from './player/master-query.js';
import { assetVersionIn, hasNewToken, mirrorsIn } from './player/master-urls.js';
import { Offer } from './player/offer.js';
import { Preparing } from './player/preparing.js';
import { playFragmentsAsTheyCome } from './player/progressive.js';
import { SeekPrefetch } from './player/seek-prefetch.js';
import { segmentLoader } from './player/segment-loader.js';
import { Switching } from './player/switching.js';
import { Previews } from './previews.js';

declare global {
  interface Window {
    Hls: typeof HlsPlayer;
    /** For scripts that drive the page. */
    player?: HlsPlayer;
  }
}

/** A seek deep into a file with one keyframe decodes everything before it. */
const SEGMENT_TIMEOUT_MS = 120_000;
/** What the browser cannot decode is stepped over, this often, before the page gives up. */
const MAX_RECOVERIES = 3;
const RECOVERY_STEP_SECONDS = 2;
const SESSION_KEY = 'weir-session';

const { Hls } = window;
/** The browser will not take a segment. hls.js would try it again. */
const REJECTIONS = [Hls.ErrorDetails.BUFFER_ADD_CODEC_ERROR, Hls.ErrorDetails.BUFFER_APPENDING_ERROR];
const video = element('video', HTMLVideoElement);
/** Under a signature this is `/s/<token>/`, which so carries over to everything. */
const root = new URL('..', import.meta.url);
const [signedPrefix = ''] = /\/s\/\d[^/]*\.[\w-]+(?=\/$)/.exec(root.pathname) ?? [];
const path = location.pathname.slice(`${root.pathname}watch/`.length);
const titleUrl = (file: string) => new URL(`v/${path}/${file}`, root);
const previews = new Previews(titleUrl(`thumbnails.vtt${masterQuery(location.search, {})}`), video);
const isEmbedded = window.self !== window.top;
/** A CMCD session, by which the server tells this viewer from others at the same address. */
const headers = { 'CMCD-Session': `sid="${sessionId()}"` };
const offer = new Offer(Hls);
const preparing = new Preparing(video);
/** At the node that last answered. */
let masterUrl = titleUrl(masterFile()).href;
let master = '';
let switching: Switching | undefined;
/** One decode error is reported several times, by the video and by hls.js. */
let failedPlayer: HlsPlayer | undefined;
let recoveries = 0;
let startSeconds = 0;

/** It lasts as long as the tab, so that the server knows when a viewer has turned to another title. */
function sessionId(): string {
  const fresh = crypto.getRandomValues(new Uint32Array(3)).join('-');
  // Embedded players share their tab, and may be denied its storage.
  if (isEmbedded) {
    return fresh;
  }
  const id = sessionStorage.getItem(SESSION_KEY) ?? fresh;
  sessionStorage.setItem(SESSION_KEY, id);
  return id;
}

function masterFile(): string {
  // Without its copy, a rotated title is listed with all of its encoded rungs.
  const rotates = rotatesAcrossSwitches(navigator.userAgent) && !offer.givenUp.has('copy');
  // hls.js switches by time, so it can take short segments even where the original's are long.
  const defaults = { segments: 'fine', rotate: rotates ? 'player' : undefined };
  return `master.m3u8${masterQuery(location.search, Hls.isSupported() ? defaults : {})}`;
}

function attach(startPosition: number): void {
  const timeouts = { maxTimeToFirstByteMs: SEGMENT_TIMEOUT_MS, maxLoadTimeMs: 2 * SEGMENT_TIMEOUT_MS };
  const abr = new Switching(Hls, (variant) => offer.isSmooth(variant));
  const player = new Hls({
    autoStartLoad: false,
    testBandwidth: false,
    abrController: abr.controller(),
    loader: offer.loader(),
    fLoader: segmentLoader(headers, (url) => abr.observe(url)),
    xhrSetup: (request) => request.setRequestHeader('CMCD-Session', headers['CMCD-Session']),
    fragLoadPolicy: { default: { ...Hls.DefaultConfig.fragLoadPolicy.default, ...timeouts } },
  });
  // A new source plays at the default rate.
  video.defaultPlaybackRate = video.playbackRate;
  window.player?.destroy();
  window.player = player;
  switching = abr;
  preparing.follow(player, Hls.Events, () => abr.pace(player));
  playFragmentsAsTheyCome(player, Hls.Events, video);
  addMenus(player, Hls.Events);
  watchForSilence(player, Hls.Events, placeSeconds, () => void moveOn(player));
  player.on(Hls.Events.MANIFEST_PARSED, () => {
    const load = () => window.player === player && player.startLoad(startPosition);
    // An embedded player that nobody clicks should cost the server no encoding.
    if (video.autoplay) {
      load();
    } else {
      video.addEventListener('play', load, { once: true });
    }
  });
  player.on(Hls.Events.ERROR, (_event, error) => {
    handle(player, error).catch(() => showProblem(UNREACHABLE));
  });
  player.loadSource(masterUrl);
  player.attachMedia(video);
}

/** A player that has started afresh is at 0 until it has something to show. */
function placeSeconds(): number {
  return video.currentTime || (video.played.length > 0 ? 0 : startSeconds);
}

function restartAt(seconds: number, wantsToPlay = preparing.wantsToPlay): void {
  startSeconds = seconds;
  video.autoplay = wantsToPlay;
  attach(seconds);
}

/** When the node has died, the others that its playlist named are tried. */
async function fetchAtAnyNode(): Promise<Response> {
  const mirrors = mirrorsIn(master, `${signedPrefix}/v/${path}/`);
  for (const url of new Set([masterUrl, ...mirrors.map((base) => base + masterFile())])) {
    if (mirrors.length > 0 && !(await isAlive(url))) {
      continue;
    }
    const response = await fetch(url, { headers }).catch(() => undefined);
    if (response) {
      masterUrl = url;
      return response;
    }
  }
  throw new Error(UNREACHABLE);
}

/** Starts afresh at any node that answers, and waits for one if need be. */
async function moveOn(player: HlsPlayer): Promise<void> {
  while (window.player === player) {
    const response = await fetchMaster().catch(() => undefined);
    const text = response?.ok ? await response.text().catch(() => undefined) : undefined;
    if (text === undefined) {
      showProblem(response ? await causeOf(response) : UNREACHABLE);
      await waitOut(null);
    } else if (window.player === player) {
      master = text;
      restartAt(placeSeconds());
    }
  }
}

/** A server that is full is asked again when it says, for as long as it takes. */
async function fetchMaster(): Promise<Response> {
  for (;;) {
    const response = await fetchAtAnyNode();
    if (response.status !== 503) {
      showProblem();
      return response;
    }
    showProblem('The server is busy with other viewers. This will start as soon as there is room.');
    await waitOut(response.headers.get('retry-after'));
  }
}

/** With some chance in it, so that those who were refused together do not return together. */
function waitOut(retryAfter: string | null): Promise<void> {
  return new Promise((resolve) =>
    setTimeout(resolve, 1000 * (Number(retryAfter) || 2) * (1 + Math.random())),
  );
}

async function handle(player: HlsPlayer, error: ErrorData): Promise<void> {
  if (REJECTIONS.includes(error.details) && fallBack(error.sourceBufferName === 'audio')) {
    return;
  }
  if (error.response?.code === 503 && (error.fatal || video.buffered.length === 0)) {
    // The next playlist lists only what there is room for. A viewer who is playing is left to retry.
    player.stopLoad();
    await waitOut(null);
    await fetchMaster();
    if (window.player === player) {
      restartAt(placeSeconds());
    }
    return;
  }
  const latest = [403, 404].includes(error.response?.code ?? 0) ? await fetchMaster() : undefined;
  const text = latest?.ok ? await latest.text() : master;
  if (window.player !== player) {
    return;
  }
  const failedUrl = error.frag?.url ?? error.url;
  const isWithdrawn =
    latest?.ok && failedUrl && (!listsRenditionOf(text, failedUrl) || hasNewToken(text, failedUrl));
  if (isWithdrawn || assetVersionIn(text) !== assetVersionIn(master)) {
    // The file was replaced, the server's settings have changed, or shared URLs have expired. Carry on from the same place.
    master = text;
    previews.reset();
    restartAt(placeSeconds());
  } else if (error.fatal && error.type === Hls.ErrorTypes.MEDIA_ERROR) {
    const isUnplayable = error.details === Hls.ErrorDetails.MANIFEST_INCOMPATIBLE_CODECS_ERROR;
    recover(isUnplayable ? 'it has none of the codecs on offer.' : error.error.message);
  } else if (error.fatal) {
    if (failedUrl && player.pathways.length > 1 && !(await isAlive(failedUrl))) {
      await moveOn(player);
      return;
    }
    const response = failedUrl ? await fetch(failedUrl) : undefined;
    showProblem(
      response && !response.ok ? await causeOf(response) : `Playback failed: ${error.error.message}`,
    );
  }
}

/** True for a URL that is no rendition's. */
function listsRenditionOf(playlist: string, url: string): boolean {
  const [, folder = ''] = /\/([^/]+\/[^/]+\/)(?:index\.m3u8|init\.mp4|\d+\.m4s)$/.exec(url) ?? [];
  return playlist.includes(folder);
}

/** Carries on from the same place without the copy, or whatever else the decoder may have failed on. */
function fallBack(isAudioError: boolean): boolean {
  const { player } = window;
  if (player === failedPlayer) {
    return true;
  }
  if (!offer.fallBack([...(switching?.loaded.values() ?? [])], isAudioError)) {
    return false;
  }
  masterUrl = new URL(masterFile(), masterUrl).href;
  restartAfterError(placeSeconds());
  return true;
}

function recover(cause: string): void {
  if (window.player && fallBack(/audio/i.test(cause))) {
    return;
  }
  if (window.player && ++recoveries <= MAX_RECOVERIES) {
    restartAfterError(placeSeconds() + recoveries * RECOVERY_STEP_SECONDS);
  } else {
    showProblem(`This browser cannot decode the video here: ${cause}`);
  }
}

function restartAfterError(seconds: number): void {
  failedPlayer = window.player;
  // By the time of the restart, hls.js may have reset the video.
  const wantsToPlay = preparing.wantsToPlay || video.error !== null;
  fetchAtAnyNode().then(
    () => restartAt(seconds, wantsToPlay),
    () => showProblem(UNREACHABLE),
  );
}

async function start(): Promise<void> {
  // Fetched here first, because a scan may outlast a player's timeout and a problem deserves its words.
  const response = await fetchMaster();
  if (!response.ok) {
    showProblem(await causeOf(response));
    return;
  }
  master = await response.text();
  // A browser may still refuse to start with audio until it is clicked.
  video.autoplay = !isEmbedded;
  video.addEventListener('error', () => recover(video.error?.message ?? 'no cause given'));
  // With no video, the cover stays on show throughout. A file with neither answers 404, which shows nothing.
  video.poster = titleUrl(`poster.jpg${masterQuery(location.search, {})}`).href;
  if (Hls.isSupported()) {
    addControls(video, previews, new SeekPrefetch(video, headers));
    attach(-1);
  } else if (video.canPlayType('application/vnd.apple.mpegurl')) {
    element('waiting', HTMLDivElement).hidden = true;
    Object.assign(video, { src: masterUrl, controls: true });
  } else {
    showProblem('This browser cannot play H.264 over HLS.');
  }
}

const parts = path.split('/').map(decodeURIComponent);
document.title = parts.at(-1) ?? 'Weir';
element('name', HTMLHeadingElement).textContent = document.title;
if (!isEmbedded && localStorage.getItem(TOKEN_KEY) !== null) {
  const query = new URLSearchParams(parts.length > 1 ? { folder: parts.slice(0, -1).join('/') } : {});
  Object.assign(element('library', HTMLAnchorElement), {
    hidden: false,
    href: `${root.href.replace(/s\/\d[^/]*\.[\w-]+\/$/, '')}?${query}`,
  });
}
start().catch(() => showProblem(UNREACHABLE));
