import MediaTimeRange from 'media-chrome/dist/media-time-range.js';
import { element } from '../page.js';
import type { Previews } from './previews.js';
import type { SeekPrefetch } from './seek-prefetch.js';

/** After a tap, a browser acts out a click, which would seek a second time. */
const ECHO_MS = 400;

/**
 * media-chrome's bar seeks at every step of a drag. Each seek may cost the server an encode,
 * so here a drag only previews and prefetches, and there is one seek, at its end.
 */
export function addSeekBar(video: HTMLVideoElement, previews: Previews, prefetch: SeekPrefetch): void {
  const bar = element('seek', MediaTimeRange);
  let isPressed = false;
  let releasedMs = -Infinity;
  const secondsAt = (event: PointerEvent) =>
    Math.min(1, Math.max(0, bar.getPointerRatio(event))) * (video.duration || 0);
  const point = (event: PointerEvent) => {
    void previews.show(secondsAt(event));
    prefetch.point(secondsAt(event));
  };
  const leave = () => {
    isPressed = false;
    previews.hide();
    prefetch.leave();
  };
  bar.addEventListener('mediaseekrequest', (event) => {
    if (isPressed || event.timeStamp - releasedMs < ECHO_MS) {
      event.stopPropagation();
    }
  });
  bar.addEventListener('pointerdown', (event) => {
    isPressed = event.button === 0;
    point(event);
  });
  bar.addEventListener('pointerleave', () => isPressed || leave());
  window.addEventListener('pointermove', (event) => {
    if (isPressed || event.composedPath().includes(bar)) {
      point(event);
    }
  });
  window.addEventListener('pointerup', (event) => {
    if (isPressed) {
      releasedMs = event.timeStamp;
      video.currentTime = secondsAt(event);
      leave();
    }
  });
  window.addEventListener('pointercancel', leave);
}
