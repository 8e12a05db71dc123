import { setImmediate } from 'node:timers/promises';
import type { Listing } from './origin.js';

export const PAGE_ENTRIES = 500;
/** A folder is sorted in runs of this many, with a pause after each, so that viewers are served meanwhile. */
const RUN_ENTRIES = 4096;

/** "Episode 2" before "Episode 10". */
export const byName = new Intl.Collator('en', { numeric: true }).compare;

interface Named {
  name: string;
  isFile: boolean;
}

const inOrder = (one: Named, other: Named) =>
  Number(one.isFile) - Number(other.isFile) || byName(one.name, other.name);

/** Subfolders first, each kind in natural order. */
export async function sortEntries<Entry extends Named>(entries: readonly Entry[]): Promise<Entry[]> {
  if (entries.length <= RUN_ENTRIES) {
    return entries.toSorted(inOrder);
  }
  const middle = entries.length >> 1;
  const [left, right] = [
    await sortEntries(entries.slice(0, middle)),
    await sortEntries(entries.slice(middle)),
  ];
  const merged: Entry[] = [];
  let next = 0;
  for (const [index, entry] of left.entries()) {
    for (let other = right[next]; other && inOrder(other, entry) < 0; other = right[++next]) {
      merged.push(other);
    }
    merged.push(entry);
    if (index % RUN_ENTRIES === 0) {
      await setImmediate();
    }
  }
  return merged.concat(right.slice(next));
}

/** Pages a folder that has to be read whole. */
export function pageOf<Entry>(
  sorted: readonly Entry[],
  cursor = '0',
): { page: Entry[]; next: Listing['next'] } {
  const start = Math.max(0, Number.parseInt(cursor, 10) || 0);
  const end = start + PAGE_ENTRIES;
  return { page: sorted.slice(start, end), next: end < sorted.length ? String(end) : undefined };
}
