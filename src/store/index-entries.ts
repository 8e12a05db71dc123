import { setImmediate } from 'node:timers/promises';
import type { RootDatabase } from 'lmdb';
import type { Candidate } from '../policy/eviction.js';
import { candidateOf } from './candidate.js';
import type { ObjectFacts } from './object.js';

export const ENTRIES_BETWEEN_PAUSES = 1000;

/** One object in the index. This is a stored format: see docs/cache.md. */
export interface Entry extends ObjectFacts {
  sizeBytes: number;
  hash: string;
  checksum: number;
  usedAtSeconds: number;
}

/** All that the index holds, in batches with a pause after each, so that hits go on being served. */
export async function* candidatesIn(
  index: RootDatabase<Entry, string>,
  isOldestFirst: boolean,
): AsyncGenerator<Candidate[]> {
  const listed: (Candidate & { usedAtSeconds: number })[] = [];
  let count = 0;
  for (const { key, value } of index.getRange({ snapshot: false })) {
    listed.push(
      Object.assign(candidateOf(key, value, value.sizeBytes), { usedAtSeconds: value.usedAtSeconds }),
    );
    if (++count % ENTRIES_BETWEEN_PAUSES === 0) {
      yield isOldestFirst ? [] : listed.splice(0);
      await setImmediate();
    }
  }
  listed.sort((one, other) => one.usedAtSeconds - other.usedAtSeconds);
  for (let first = 0; first < listed.length; first += ENTRIES_BETWEEN_PAUSES) {
    yield listed.slice(first, first + ENTRIES_BETWEEN_PAUSES);
    await setImmediate();
  }
}
