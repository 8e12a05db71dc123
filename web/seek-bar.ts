import { clock, element } from './page.js';
import type { SeekPrefetch } from './player/seek-prefetch.js';
import type { Previews } from './previews.js';

/** About the width of a browser's thumb, whose centre stops half of that short of each end. */
const THUMB_PIXELS = 16;

export function addSeekBar(video: HTMLVideoElement, previews: Previews, prefetch: SeekPrefetch): void {
  const seek = element('seek', HTMLInputElement);
  let isDragging = false;
  /** Under a pointer that is pressed. */
  let pressedSeconds: number | undefined;
  const showTime = () => {
    seek.max = String(video.duration || 0);
    if (!isDragging) {
      seek.valueAsNumber = video.currentTime;
    }
    seek.setAttribute('aria-valuetext', `${clock(seek.valueAsNumber)} of ${clock(video.duration)}`);
    element('time', HTMLSpanElement).textContent = `${clock(seek.valueAsNumber)} / ${clock(video.duration)}`;
  };
  const secondsAt = ({ clientX }: PointerEvent) => {
    const { left, width } = seek.getBoundingClientRect();
    const fraction = (clientX - left - THUMB_PIXELS / 2) / (width - THUMB_PIXELS);
    return Math.min(1, Math.max(0, fraction)) * (video.duration || 0);
  };
  const point = (seconds: number) => {
    void previews.show(seconds, seconds / video.duration || 0);
    prefetch.point(seconds);
  };
  const leave = () => {
    isDragging = false;
    previews.hide();
    prefetch.leave();
  };
  for (const type of ['timeupdate', 'durationchange', 'seeking']) {
    video.addEventListener(type, showTime);
  }
  // Dragging only previews. Each seek may cost the server an encode, so there is one, at the end.
  seek.oninput = () => {
    isDragging = true;
    // A browser's own reckoning can be a pixel off, which in a film is another segment than the one prefetched.
    seek.valueAsNumber = pressedSeconds ?? seek.valueAsNumber;
    showTime();
    point(seek.valueAsNumber);
  };
  seek.onchange = () => {
    video.currentTime = seek.valueAsNumber;
    leave();
  };
  seek.onpointerdown = (event) => {
    pressedSeconds = secondsAt(event);
  };
  seek.onpointermove = (event) => {
    pressedSeconds = event.buttons > 0 ? secondsAt(event) : undefined;
    if (!isDragging) {
      point(secondsAt(event));
    }
  };
  for (const type of ['pointerup', 'pointercancel']) {
    seek.addEventListener(type, () => {
      pressedSeconds = undefined;
    });
  }
  seek.onpointerleave = () => isDragging || leave();
  seek.onblur = leave;
  showTime();
}
