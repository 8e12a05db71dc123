import { element } from './page.js';
import type { SeekPrefetch } from './player/seek-prefetch.js';
import type { Previews } from './previews.js';
import { addSeekBar } from './seek-bar.js';

/** The player's own controls. A browser's cannot show previews. */

const REST_AFTER_MS = 3000;
const STEP_SECONDS = 5;

export function addControls(video: HTMLVideoElement, previews: Previews, prefetch: SeekPrefetch): void {
  const footer = element('controls', HTMLElement);
  footer.hidden = false;
  const liftSubtitles = () =>
    document.body.style.setProperty('--controls-height', `${footer.offsetHeight}px`);
  new ResizeObserver(liftSubtitles).observe(footer);
  const actions = actionsOf(video);
  element('play', HTMLButtonElement).onclick = actions.togglePlay;
  element('mute', HTMLButtonElement).onclick = actions.toggleMute;
  element('fullscreen', HTMLButtonElement).onclick = actions.toggleFullscreen;
  const volume = element('volume', HTMLInputElement);
  volume.oninput = () => actions.setVolume(volume.valueAsNumber);
  addSeekBar(video, previews, prefetch);
  addKeys(video, actions);
  addResting(video, actions.togglePlay);
  for (const type of [
    'play',
    'pause',
    'volumechange',
    'waiting',
    'seeking',
    'seeked',
    'canplay',
    'playing',
    'emptied',
  ]) {
    video.addEventListener(type, () => showState(video));
  }
  showState(video);
}

function actionsOf(video: HTMLVideoElement) {
  return {
    togglePlay: () => (video.paused ? video.play().catch(() => {}) : video.pause()),
    toggleMute() {
      video.muted = !video.muted;
    },
    setVolume(level: number) {
      video.volume = Math.min(1, Math.max(0, level));
      video.muted = false;
    },
    seekTo(seconds: number) {
      video.currentTime = Math.min(Math.max(0, seconds), video.duration || 0);
    },
    toggleFullscreen() {
      // An iPhone lets only the video itself fill the screen.
      if (
        !document.fullscreenEnabled &&
        'webkitEnterFullscreen' in video &&
        typeof video.webkitEnterFullscreen === 'function'
      ) {
        video.webkitEnterFullscreen();
      } else {
        (document.fullscreenElement ? document.exitFullscreen() : document.body.requestFullscreen()).catch(
          () => {},
        );
      }
    },
  };
}

function showState(video: HTMLVideoElement): void {
  const setButton = (id: string, isOff: boolean, label: string) => {
    const button = element(id, HTMLButtonElement);
    button.classList.toggle('is-off', isOff);
    button.setAttribute('aria-label', label);
  };
  setButton('play', video.paused, video.paused ? 'Play' : 'Pause');
  setButton('mute', video.muted, video.muted ? 'Unmute' : 'Mute');
  element('volume', HTMLInputElement).valueAsNumber = video.muted ? 0 : video.volume;
  const isStarved = video.readyState < video.HAVE_FUTURE_DATA && (video.seeking || !video.paused);
  element('waiting', HTMLDivElement).hidden = !isStarved;
}

function addKeys(video: HTMLVideoElement, actions: ReturnType<typeof actionsOf>): void {
  const step = (seconds: number) => () => actions.seekTo(video.currentTime + seconds);
  const keys = new Map<string, () => unknown>([
    [' ', actions.togglePlay],
    ['k', actions.togglePlay],
    ['m', actions.toggleMute],
    ['f', actions.toggleFullscreen],
    ['c', () => cycle(element('subtitles', HTMLSelectElement))],
    ['arrowleft', step(-STEP_SECONDS)],
    ['arrowright', step(STEP_SECONDS)],
    ['arrowup', () => actions.setVolume(video.volume + 0.1)],
    ['arrowdown', () => actions.setVolume(video.volume - 0.1)],
    ['home', step(-Infinity)],
    ['end', step(Infinity)],
  ]);
  document.addEventListener('keydown', (event) => {
    const { target, key } = event;
    const isTaken =
      target instanceof HTMLSelectElement ||
      target === element('volume', HTMLInputElement) ||
      (target instanceof HTMLButtonElement && key === ' ');
    const action =
      isTaken || event.ctrlKey || event.metaKey || event.altKey ? undefined : keys.get(key.toLowerCase());
    if (action) {
      event.preventDefault();
      action();
    }
  });
}

function cycle(menu: HTMLSelectElement): void {
  if (menu.length > 0) {
    menu.selectedIndex = (menu.selectedIndex + 1) % menu.length;
    menu.dispatchEvent(new Event('change'));
  }
}

/** The controls fade while the video plays untouched. On a phone, the first tap only brings them back. */
function addResting(video: HTMLVideoElement, togglePlay: () => void): void {
  const { classList } = document.body;
  let timer = 0;
  let wasResting = false;
  const wake = () => {
    classList.remove('resting');
    clearTimeout(timer);
    timer = setTimeout(
      () => classList.toggle('resting', !video.paused && !document.querySelector('#seek:active')),
      REST_AFTER_MS,
    );
  };
  video.onpointerdown = ({ pointerType }) => {
    wasResting = pointerType === 'touch' && classList.contains('resting');
  };
  video.onclick = () => wasResting || togglePlay();
  for (const type of ['pointermove', 'pointerdown', 'keydown', 'play', 'pause']) {
    document.addEventListener(type, wake, { capture: !type.startsWith('pointer') });
  }
}
