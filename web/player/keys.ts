import { element } from '../page.js';
import { SPEEDS } from './settings-menu.js';
import type { Tracks } from './tracks.js';

/** media-chrome's own keys act only on release and with the focus inside it, so they do not repeat. */

const VOLUME_STEP = 0.1;
/** A key that is held repeats only these. */
const REPEATING = /^(arrow.*|j|l)$/;

export function seekBy(video: HTMLVideoElement, seconds: number): void {
  video.currentTime = Math.min(Math.max(0, video.currentTime + seconds), video.duration || 0);
}

export function addKeys(video: HTMLVideoElement, tracks: Tracks): void {
  const actions = actionsOf(video, tracks);
  document.addEventListener('keydown', (event) => {
    const key = event.key.toLowerCase();
    const action = actions.get(key);
    if (!action || event.ctrlKey || event.metaKey || event.altKey || isTaken(key, event.target)) {
      return;
    }
    event.preventDefault();
    // The controls come up for a key that is released inside them.
    if (event.target === document.body) {
      element('controller', HTMLElement).focus();
    }
    if (!event.repeat || REPEATING.test(key)) {
      action();
    }
  });
}

/** Whether the control that has the focus uses the key itself. */
function isTaken(key: string, target: EventTarget | null): boolean {
  const owners = key === ' ' ? 'button, [role=button], [role=switch], #settings' : '#volume, #settings';
  return /^( |arrow.*|home|end)$/.test(key) && target instanceof Element && target.closest(owners) !== null;
}

function actionsOf(video: HTMLVideoElement, tracks: Tracks): Map<string, () => void> {
  const press = (selector: string) => () =>
    document.querySelector<HTMLElement>(`${selector}:not([hidden])`)?.click();
  const seek = (seconds: number) => () => seekBy(video, seconds);
  const turnVolume = (step: number) => () => {
    video.volume = Math.min(1, Math.max(0, video.volume + step));
    video.muted = false;
  };
  const setSpeed = (rate: number | undefined) => {
    video.playbackRate = rate ?? video.playbackRate;
  };
  const tenths = Array.from({ length: 10 }, (_, digit): [string, () => void] => [
    String(digit),
    () => {
      video.currentTime = (digit / 10) * (video.duration || 0);
    },
  ]);
  return new Map([
    [' ', press('#play')],
    ['k', press('#play')],
    ['m', press('media-mute-button')],
    ['f', press('media-fullscreen-button')],
    ['p', press('media-pip-button')],
    ['n', press('#next')],
    ['c', () => tracks.toggleSubtitles()],
    ['arrowleft', seek(-5)],
    ['arrowright', seek(5)],
    ['j', seek(-10)],
    ['l', seek(10)],
    ['home', seek(-Infinity)],
    ['end', seek(Infinity)],
    ['arrowup', turnVolume(VOLUME_STEP)],
    ['arrowdown', turnVolume(-VOLUME_STEP)],
    ['<', () => setSpeed(SPEEDS.findLast((rate) => rate < video.playbackRate))],
    ['>', () => setSpeed(SPEEDS.find((rate) => rate > video.playbackRate))],
    ...tenths,
  ]);
}
