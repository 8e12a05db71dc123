import { ascii, u32 } from '../cmaf/box.js';

/** Bytes in a row, some of which are too many to be in memory at once. */
export type Parts = (Buffer | { length: number; blocks(): Iterable<Buffer> })[];

export function lengthOf(parts: Parts): number {
  return parts.reduce((sum, { length }) => sum + length, 0);
}

export function partsBox(type: string, ...parts: Parts): Parts {
  return [u32(8 + lengthOf(parts)), ascii(type), ...parts];
}

export function* blocksOf(parts: Parts): Generator<Buffer> {
  for (const part of parts) {
    yield* 'blocks' in part ? part.blocks() : [part];
  }
}
