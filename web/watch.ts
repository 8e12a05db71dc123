import './player/elements.js';
import { clock, element, TOKEN_KEY } from './page.js';
import { name, pathParts, root, titleUrl, unsignedRoot } from './player/address.js';
import { addChapters, type Chapter } from './player/chapters.js';
import { addGestures } from './player/gestures.js';
import { addKeys } from './player/keys.js';
import { Master } from './player/master.js';
import { addMediaSession } from './player/media-session.js';
import { Memory } from './player/memory.js';
import { playNatively } from './player/native.js';
import { offerNext } from './player/next.js';
import { pageOptions, placeKey } from './player/page-options.js';
import { Preparing } from './player/preparing.js';
import { Previews } from './player/previews.js';
import { addSeekBar } from './player/seek-bar.js';
import { SeekPrefetch } from './player/seek-prefetch.js';
import { SettingsMenu } from './player/settings-menu.js';
import { showNotice, showState } from './player/state.js';
import { browserStorage } from './player/storage.js';
import { Stream } from './player/stream.js';
import { Tracks } from './player/tracks.js';

/** What the page uses of `info.json`. */
interface Info {
  durationSeconds: number;
  video: object | null;
  chapters: Chapter[];
}

const SESSION_KEY = 'weir-session';

const { Hls } = window;
const video = element('video', HTMLVideoElement);
const controller = element('controller', HTMLElement);
const isEmbedded = window.self !== window.top;
const options = pageOptions(location.search);
const storage = browserStorage('localStorage');
const memory = new Memory(storage, placeKey(root.pathname, pathParts.join('/'), location.search));
/** A CMCD session, by which the server tells this viewer from others at the same address. */
const headers = { 'CMCD-Session': `sid="${sessionId()}"` };
const master = new Master(headers, memory.languages);
const preparing = new Preparing(video);
const previews = new Previews(titleUrl('thumbnails.vtt'), video);
const settings = new SettingsMenu(video);
const tracks = new Tracks(video, settings, memory);
const stream = new Stream({ video, master, headers, preparing, previews, tracks });

/** It lasts as long as the tab, so that the server knows when a viewer has turned to another title. */
function sessionId(): string {
  const fresh = crypto.getRandomValues(new Uint32Array(3)).join('-');
  // Embedded players share their tab.
  if (isEmbedded) {
    return fresh;
  }
  const session = browserStorage('sessionStorage');
  const id = session.getItem(SESSION_KEY) ?? fresh;
  session.setItem(SESSION_KEY, id);
  return id;
}

/** A title plays without it. */
async function fetchInfo(): Promise<Info | undefined> {
  try {
    const response = await fetch(titleUrl('info.json'), { headers });
    return response.ok ? await response.json() : undefined;
  } catch {
    return undefined;
  }
}

function showInfo(info: Info | undefined): void {
  if (info) {
    controller.setAttribute('defaultduration', String(info.durationSeconds));
    controller.classList.toggle('audio-only', info.video === null);
    previews.chapterAt = addChapters(video, settings, info.chapters);
  }
}

async function startingPlace(info: Promise<Info | undefined>): Promise<number> {
  const seconds = options.startSeconds ?? (options.loop ? 0 : memory.placeSeconds);
  if (seconds > 0 && seconds >= ((await info)?.durationSeconds ?? Infinity)) {
    return 0;
  }
  if (seconds > 0 && options.startSeconds === undefined) {
    showNotice(video, `Resumed at ${clock(seconds)}`, { offersStartOver: true });
  }
  return seconds;
}

async function start(): Promise<void> {
  // Fetched here first, because a scan may outlast a player's timeout and a problem deserves its words.
  if (!(await master.open())) {
    return;
  }
  const info = fetchInfo();
  void info.then(showInfo);
  // With no video, the cover stays on show throughout. A file with neither answers 404, which shows nothing.
  video.poster = titleUrl('poster.jpg').href;
  const seconds = await startingPlace(info);
  // A browser may still refuse to start with audio until it is clicked.
  video.autoplay ||= !video.paused;
  if (Hls.isSupported()) {
    addSeekBar(video, previews, new SeekPrefetch(video, headers));
    addKeys(video, tracks);
    addGestures(video);
    stream.start(seconds);
  } else {
    playNatively(video, master, seconds);
  }
  addMediaSession(video);
  offerNext(video);
}

document.title = pathParts.at(-1) ?? 'Weir';
element('name', HTMLHeadingElement).textContent = name;
if (!isEmbedded && storage.getItem(TOKEN_KEY) !== null) {
  const folder = pathParts.slice(0, -1).join('/');
  const href = `${unsignedRoot}?${new URLSearchParams(folder ? { folder } : {})}`;
  Object.assign(element('library', HTMLAnchorElement), { hidden: false, href });
}
video.autoplay = options.autoplay ?? !isEmbedded;
video.loop = options.loop ?? false;
memory.keepVolume(video, options.muted);
if (!video.loop) {
  memory.keepPlace(video);
}
if (options.fault) {
  showNotice(video, options.fault);
}
showState(video, preparing);
void start();
