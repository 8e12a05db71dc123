import { endTicksOf } from '../renditions.js';
import { toSeconds } from '../ticks.js';
import type { Title } from '../title.js';

/** Chapters in Apple's JSON, which a master playlist names as session data. */

export const CHAPTERS_FOLDER = 'chapters';
export const CHAPTERS_FILE = 'chapters.json';

export function hasChapters(title: Title): boolean {
  return (title.probe.source.chapters ?? []).length > 0;
}

export function chaptersJson(title: Title): string {
  const { chapters = [] } = title.probe.source;
  const entries = chapters.map(({ startTicks, title: name }, index) => ({
    chapter: index + 1,
    'start-time': toSeconds(startTicks),
    duration: toSeconds((chapters[index + 1]?.startTicks ?? endTicksOf(title)) - startTicks),
    titles: [{ language: 'und', title: name ?? `Chapter ${index + 1}` }],
  }));
  return JSON.stringify(entries);
}
