import { endTicksOf, originTicksOf } from '../renditions.js';
import { type TimeRange, toSeconds } from '../ticks.js';
import type { Title } from '../title.js';

/** Chapters in Apple's JSON, which a master playlist names as session data. */

export const CHAPTERS_FOLDER = 'chapters';
export const CHAPTERS_FILE = 'chapters.json';

export interface ShownChapter extends TimeRange {
  name: string | undefined;
  /** From 1, in the whole title. */
  number: number;
}

/** Of a clip, those that it overlaps, cut to it and in its time. */
export function chaptersOf(title: Title): ShownChapter[] {
  const { chapters = [] } = title.probe.source;
  const [originTicks, endTicks] = [originTicksOf(title), endTicksOf(title)];
  return chapters
    .map(({ startTicks, title: name }, index) => ({
      startTicks: Math.max(startTicks, originTicks) - originTicks,
      endTicks: Math.min(chapters[index + 1]?.startTicks ?? endTicks, endTicks) - originTicks,
      name,
      number: index + 1,
    }))
    .filter((chapter) => !title.clip || chapter.startTicks < chapter.endTicks);
}

export function hasChapters(title: Title): boolean {
  return chaptersOf(title).length > 0;
}

export function chaptersJson(title: Title): string {
  const entries = chaptersOf(title).map(({ startTicks, endTicks, name, number }, index) => ({
    chapter: index + 1,
    'start-time': toSeconds(startTicks),
    duration: toSeconds(endTicks - startTicks),
    titles: [{ language: 'und', title: name ?? `Chapter ${number}` }],
  }));
  return JSON.stringify(entries);
}
