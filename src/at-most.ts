/** Bounds an `LRUCache` by its number of entries. Its own `max` would allocate for all of them at start. */
export function atMost(entries: number): { maxSize: number; sizeCalculation: () => number } {
  return { maxSize: entries, sizeCalculation: () => 1 };
}
