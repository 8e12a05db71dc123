import { Readable } from 'node:stream';
import { Problem } from '../problem.js';
import type { Store } from '../store/store.js';
import type { JoinedPart } from './body.js';

/** A range of a joined body, read from the store again a part at a time. Undefined unless the store has them all. */
export function streamJoined(
  store: Store,
  parts: readonly JoinedPart[],
  start: number,
  end: number,
): Readable | undefined {
  const isStored = parts.every(({ key }) => key !== undefined && store.tierOf(key));
  return isStored ? Readable.from(slices(store, parts, start, end), { objectMode: false }) : undefined;
}

async function* slices(
  store: Store,
  parts: readonly JoinedPart[],
  start: number,
  end: number,
): AsyncGenerator<Buffer> {
  let offset = 0;
  for (const { key = '', hash, sizeBytes } of parts) {
    const [from, to] = [Math.max(0, start - offset), Math.min(sizeBytes, end - offset)];
    offset += sizeBytes;
    if (from < to) {
      yield* store.stream(key, hash, from, to) ?? [(await readPart(store, key, hash)).subarray(from, to)];
    }
  }
}

async function readPart(store: Store, key: string, hash: string): Promise<Buffer> {
  const object = (await store.get(key))?.object;
  if (object?.hash !== hash) {
    throw new Problem('busy', 'A part of the segment was evicted while it was being sent.');
  }
  return object.body;
}
