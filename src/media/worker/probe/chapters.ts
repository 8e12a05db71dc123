import { isProblem } from '../../../problem.js';
import type { SourceBytes } from '../../index/bytes.js';
import { id3Chapters, matroskaChapters, mp4Chapters } from '../../index/chapters.js';
import { MAX_CHAPTERS } from '../../limits.js';
import type { Chapter, SourceInfo } from '../../source-info.js';

const MAX_TITLE_LENGTH = 200;

/** By libav's name for the container. */
const READERS: Record<string, (bytes: SourceBytes) => Iterable<Chapter>> = {
  matroska: matroskaChapters,
  mov: mp4Chapters,
  mp3: id3Chapters,
};

/** The chapters that begin within the title, in its time. One that begins before it is moved to 0. */
export function readChapters(bytes: SourceBytes, { container, range }: SourceInfo): Chapter[] | undefined {
  const inOrder = firstChapters(READERS[container.format]?.(bytes) ?? [])
    .sort((one, other) => one.startTicks - other.startTicks)
    .map(({ startTicks, title }) => ({
      startTicks: Math.max(0, startTicks - container.zeroTicks),
      title: oneLine(title ?? '') || undefined,
    }));
  const chapters = inOrder.filter(
    ({ startTicks }, index) =>
      startTicks < Math.min(range.endTicks, inOrder[index + 1]?.startTicks ?? Infinity),
  );
  return chapters.length > 0 ? chapters : undefined;
}

/** A damaged list gives the chapters before the damage, and the title still plays. */
function firstChapters(stored: Iterable<Chapter>): Chapter[] {
  const chapters: Chapter[] = [];
  try {
    for (const chapter of stored) {
      if (chapters.push(chapter) === MAX_CHAPTERS) {
        break;
      }
    }
  } catch (error) {
    if (!(error instanceof RangeError || isProblem(error, 'over-limit'))) {
      throw error;
    }
  }
  return chapters;
}

function oneLine(text: string): string {
  const line = text.slice(0, 4 * MAX_TITLE_LENGTH).replace(/[\p{Cc}\p{Cs}\uFFFE\uFFFF\s]+/gu, ' ');
  return [...line.trim()].slice(0, MAX_TITLE_LENGTH).join('').trim();
}
