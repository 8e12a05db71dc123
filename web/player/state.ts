import { element } from '../page.js';
import type { Preparing } from './preparing.js';

/** What the page shows over the video, besides the controls. */

const NOTICE_MS = 6000;
const STATE_EVENTS = [
  'loadstart',
  'play',
  'pause',
  'waiting',
  'seeking',
  'seeked',
  'canplay',
  'playing',
  'emptied',
];

export function showState(video: HTMLVideoElement, preparing: Preparing): void {
  const controller = element('controller', HTMLElement);
  const showSpinner = () => {
    const isStarved = video.readyState < video.HAVE_FUTURE_DATA && (video.seeking || preparing.wantsToPlay);
    element('waiting', HTMLDivElement).hidden = !isStarved;
  };
  for (const type of STATE_EVENTS) {
    video.addEventListener(type, showSpinner);
  }
  showSpinner();
  video.addEventListener('play', () => {
    // The big button is about to go, and the focus would go with it.
    if (!controller.classList.contains('started') && document.activeElement?.id === 'start') {
      controller.focus();
    }
    controller.classList.add('started');
  });
  video.addEventListener('resize', () => {
    if (video.videoHeight > 0) {
      video.style.setProperty('--aspect-ratio', String(video.videoWidth / video.videoHeight));
    }
  });
  new ResizeObserver(() => layOutSubtitles(video)).observe(video);
}

/** Chromium leaves a cue where it was when the video's size changes, which may be outside the picture. */
function layOutSubtitles(video: HTMLVideoElement): void {
  for (const track of [...video.textTracks].filter(({ mode }) => mode === 'showing')) {
    for (const cue of [...(track.activeCues ?? [])]) {
      track.removeCue(cue);
      track.addCue(cue);
    }
  }
}

/** Keeps the last frame on show while a player starts afresh. The poster would flash up otherwise. */
export function holdPicture(video: HTMLVideoElement): void {
  if (video.readyState === video.HAVE_NOTHING || video.videoWidth === 0 || video.error) {
    return;
  }
  const still = element('still', HTMLCanvasElement);
  Object.assign(still, { width: video.videoWidth, height: video.videoHeight, hidden: false });
  still.getContext('2d')?.drawImage(video, 0, 0);
  video.addEventListener('canplay', () => still.toggleAttribute('hidden', true), { once: true });
}

/** Shown for a few seconds, once the video plays. */
export function showNotice(video: HTMLVideoElement, text: string, { offersStartOver = false } = {}): void {
  const notice = element('notice', HTMLDivElement);
  const button = element('start-over', HTMLButtonElement);
  const hide = () => {
    if (document.activeElement === button) {
      element('controller', HTMLElement).focus();
    }
    notice.hidden = true;
  };
  const show = () => {
    notice.hidden = false;
    button.hidden = !offersStartOver;
    element('notice-text', HTMLSpanElement).textContent = text;
    setTimeout(hide, NOTICE_MS);
  };
  button.onclick = () => {
    video.currentTime = 0;
    hide();
  };
  video.addEventListener('playing', show, { once: true });
}
