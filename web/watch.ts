import type HlsPlayer from 'hls.js';
import type { ErrorData, Level } from 'hls.js';
import { causeOf, element, showProblem, UNREACHABLE } from './page.js';

declare global {
  interface Window {
    Hls: typeof HlsPlayer;
    /** For scripts that drive the page. */
    player?: HlsPlayer;
  }
}

/** A seek deep into a file with one keyframe decodes everything before it. */
const SEGMENT_PATIENCE_MS = 120_000;

const MAX_START_BITS_PER_SECOND = 20_000_000;

const { Hls } = window;
const video = element('video', HTMLVideoElement);
const root = new URL('..', import.meta.url);
const path = location.pathname.slice(`${root.pathname}watch/`.length);
const masterUrl = new URL(`v/${path}/master.m3u8`, root).href;
let master = '';
let hasRecovered = false;

function fillMenu(
  id: string,
  options: [label: string, value: number][],
  chosen: number,
  choose: (value: number) => void,
) {
  const menu = element(id, HTMLSelectElement);
  menu.replaceChildren(
    ...options.map(([label, value]) => new Option(label, String(value), false, value === chosen)),
  );
  menu.onchange = () => choose(Number(menu.value));
  menu.parentElement?.toggleAttribute('hidden', options.filter(([, value]) => value >= 0).length < 2);
}

function isOriginal({ uri }: Level): boolean {
  return uri.endsWith('/source/index.m3u8');
}

function qualityLabel(level: Level): string {
  return `${Math.min(level.width, level.height)}p${isOriginal(level) ? ' (original)' : ''}`;
}

/** The first picture comes soonest from the original, which needs no encoding, else from a small rung. */
function quickestLevel(levels: Level[]): number {
  const original = levels.findIndex(
    (level) => isOriginal(level) && level.bitrate <= MAX_START_BITS_PER_SECOND,
  );
  const small = levels.findLastIndex(({ width, height }) => Math.min(width, height) <= 360);
  return original >= 0 ? original : Math.max(0, small);
}

function attach(startPosition: number): void {
  const player = new Hls({
    autoStartLoad: false,
    fragLoadPolicy: {
      default: {
        ...Hls.DefaultConfig.fragLoadPolicy.default,
        maxTimeToFirstByteMs: SEGMENT_PATIENCE_MS,
        maxLoadTimeMs: 2 * SEGMENT_PATIENCE_MS,
      },
    },
  });
  window.player = player;
  player.on(Hls.Events.MANIFEST_PARSED, () => {
    player.startLevel = quickestLevel(player.levels);
    player.startLoad(startPosition);
    const levels = player.levels.map((level, index): [string, number] => [qualityLabel(level), index]);
    fillMenu('quality', [['Auto', -1], ...levels.reverse()], -1, (level) => {
      player.nextLevel = level;
    });
  });
  player.on(Hls.Events.AUDIO_TRACK_SWITCHING, (_event, { id }) => {
    const tracks = player.audioTracks.map((track, index): [string, number] => [track.name, index]);
    fillMenu('language', tracks, id, (track) => {
      player.audioTrack = track;
    });
  });
  player.on(Hls.Events.ERROR, (_event, error) => {
    handle(player, error).catch(() => showProblem(UNREACHABLE));
  });
  player.loadSource(masterUrl);
  player.attachMedia(video);
}

async function handle(player: HlsPlayer, error: ErrorData): Promise<void> {
  if (error.response?.code === 404 && (await (await fetch(masterUrl)).text()) !== master) {
    // The file was replaced. Carry on from the same place in the new one.
    if (window.player === player) {
      const position = video.currentTime;
      window.player = undefined;
      player.destroy();
      await start(position);
    }
  } else if (error.fatal && error.type === Hls.ErrorTypes.MEDIA_ERROR && !hasRecovered) {
    hasRecovered = true;
    player.recoverMediaError();
  } else if (error.fatal) {
    const failedUrl = error.frag?.url ?? error.url;
    const response = failedUrl ? await fetch(failedUrl) : undefined;
    showProblem(
      response && !response.ok ? await causeOf(response) : `Playback failed: ${error.error.message}`,
    );
  }
}

async function start(position: number): Promise<void> {
  // Fetched here first, because a scan may outlast a player's patience and a problem deserves its words.
  const response = await fetch(masterUrl);
  if (!response.ok) {
    showProblem(await causeOf(response));
    return;
  }
  master = await response.text();
  if (Hls.isSupported()) {
    attach(position);
  } else if (video.canPlayType('application/vnd.apple.mpegurl')) {
    video.src = masterUrl;
  } else {
    showProblem('This browser cannot play H.264 over HLS.');
    return;
  }
  // A browser may refuse to start with sound until it is clicked. An embedded player always waits.
  video.autoplay = window.self === window.top;
}

const name = decodeURIComponent(path.slice(path.lastIndexOf('/') + 1));
document.title = name;
element('name', HTMLHeadingElement).textContent = name;
start(-1).catch(() => showProblem(UNREACHABLE));
