import { Readable } from 'node:stream';
import { Problem } from '../problem.js';
import type { ReplacedBodies } from '../store/replaced-bodies.js';
import type { Store } from '../store/store.js';
import type { BufferedBody, JoinedPart } from './body.js';
import { retimedRange } from './clips/retimed.js';

/** A range of a body that is only this response's, read from the store again so that it need not be held. */
export function streamAgain(
  store: Store,
  { key = '', hash, parts, retimedBy }: Pick<BufferedBody, 'key' | 'hash' | 'parts' | 'retimedBy'>,
  start: number,
  end: number,
): Readable | undefined {
  if (!parts) {
    return store.stream(key, hash, start, end);
  }
  if (retimedBy === undefined) {
    return streamJoined(store, parts, start, end, store.replaced);
  }
  const whole = streamJoined(store, parts, 0, Infinity, store.replaced);
  return whole && retimedRange(whole, retimedBy, start, end);
}

/**
 * A range of a joined body, read from the store again a part at a time. Undefined unless the store has them all.
 * @param replaced Has the parts that are refined meanwhile.
 */
export function streamJoined(
  store: Store,
  parts: readonly JoinedPart[],
  start: number,
  end: number,
  replaced?: ReplacedBodies,
): Readable | undefined {
  const isStored = parts.every(({ key }) => key !== undefined && store.tierOf(key));
  if (!isStored) {
    return undefined;
  }
  const releases = parts.map(({ key = '' }) => replaced?.hold(key));
  return Readable.from(slices(store, parts, start, end, replaced), { objectMode: false }).once(
    'close',
    () => {
      for (const release of releases) {
        release?.();
      }
    },
  );
}

async function* slices(
  store: Store,
  parts: readonly JoinedPart[],
  start: number,
  end: number,
  replaced: ReplacedBodies | undefined,
): AsyncGenerator<Buffer> {
  let offset = 0;
  for (const { key = '', hash, sizeBytes } of parts) {
    const [from, to] = [Math.max(0, start - offset), Math.min(sizeBytes, end - offset)];
    offset += sizeBytes;
    if (from < to) {
      yield* store.stream(key, hash, from, to) ?? [
        (await readPart(store, key, hash, replaced)).subarray(from, to),
      ];
    }
  }
}

async function readPart(
  store: Store,
  key: string,
  hash: string,
  replaced: ReplacedBodies | undefined,
): Promise<Buffer> {
  const stored = (await store.get(key))?.object;
  const object = stored?.hash === hash ? stored : replaced?.find(key, hash);
  if (!object) {
    throw new Problem('busy', 'A part of the segment was evicted while it was being sent.');
  }
  return object.body;
}
