import { name } from './address.js';
import { seekBy } from './keys.js';

const STEP_SECONDS = 10;

/** For the lock screen, headsets and media keys. */
export function addMediaSession(video: HTMLVideoElement): void {
  if (!('mediaSession' in navigator)) {
    return;
  }
  navigator.mediaSession.metadata = new MediaMetadata({ title: name, artwork: [{ src: video.poster }] });
  onMediaAction('play', () => video.play().catch(() => {}));
  onMediaAction('pause', () => video.pause());
  onMediaAction('seekbackward', ({ seekOffset }) => seekBy(video, -(seekOffset ?? STEP_SECONDS)));
  onMediaAction('seekforward', ({ seekOffset }) => seekBy(video, seekOffset ?? STEP_SECONDS));
  onMediaAction('seekto', ({ seekTime, fastSeek }) => {
    // A fast seek is a step of a drag.
    if (seekTime !== undefined && !fastSeek) {
      video.currentTime = seekTime;
    }
  });
}

export function onMediaAction(action: MediaSessionAction, handler: MediaSessionActionHandler): void {
  try {
    navigator.mediaSession.setActionHandler(action, handler);
  } catch {
    // The browser does not know this action.
  }
}
