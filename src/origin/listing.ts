import type { Listing } from './origin.js';

export const PAGE_ENTRIES = 500;

/** "Episode 2" before "Episode 10". */
const byName = new Intl.Collator('en', { numeric: true }).compare;

/** Pages a folder that has to be read whole: subfolders first, each kind in natural order. */
export function pageOf<Entry extends { name: string; isFile: boolean }>(
  entries: readonly Entry[],
  cursor = '0',
): { page: Entry[]; next: Listing['next'] } {
  const sorted = entries.toSorted((a, b) => Number(a.isFile) - Number(b.isFile) || byName(a.name, b.name));
  const start = Math.max(0, Number.parseInt(cursor, 10) || 0);
  const end = start + PAGE_ENTRIES;
  return { page: sorted.slice(start, end), next: end < sorted.length ? String(end) : undefined };
}
