import { clock, element } from '../page.js';
import type { SettingsMenu } from './settings-menu.js';

export interface Chapter {
  startSeconds: number;
  endSeconds: number;
  title: string | null;
}

/** A seek can land a little before the time that was asked for. */
const SLACK_SECONDS = 0.05;

/** Cuts the seek bar into chapters, and lists them in the menu. Returns what names the chapter at a time. */
export function addChapters(
  video: HTMLVideoElement,
  menu: SettingsMenu,
  chapters: Chapter[],
): (seconds: number) => string {
  if (chapters.length < 2) {
    return () => '';
  }
  const names = chapters.map(({ title }, index) => title ?? `Chapter ${index + 1}`);
  const indexAt = (seconds: number) =>
    chapters.findLastIndex(({ startSeconds }) => startSeconds <= seconds + SLACK_SECONDS);
  const track = video.addTextTrack('chapters');
  for (const { startSeconds, endSeconds } of chapters) {
    // The bar takes only the times. It would read a title as HTML.
    track.addCue(new VTTCue(startSeconds, endSeconds, ''));
  }
  const labels = chapters.map(({ startSeconds }, index) => `${clock(startSeconds)} · ${names[index]}`);
  menu.chapters.fill(labels, 0, (index) => {
    video.currentTime = chapters[index]?.startSeconds ?? 0;
  });
  let shown: number | undefined;
  const show = () => {
    const index = indexAt(video.currentTime);
    if (index !== shown) {
      shown = index;
      element('chapter', HTMLSpanElement).textContent = names[index] ?? '';
      menu.chapters.mark(index, names[index]);
    }
  };
  video.addEventListener('timeupdate', show);
  video.addEventListener('seeking', show);
  show();
  return (seconds) => names[indexAt(seconds)] ?? '';
}
