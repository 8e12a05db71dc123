import { setImmediate } from 'node:timers/promises';
import type { Candidate } from '../policy/eviction.js';
import { candidateOf } from './candidate.js';
import type { KeyPrefixes } from './key-prefixes.js';
import type { ObjectIndex } from './object-index.js';

export const ENTRIES_BETWEEN_PAUSES = 1000;

interface Listed {
  candidate: Candidate;
  title: string;
  usedAtSeconds: number;
}

/** All that the index holds, in batches with a pause after each, so that hits go on being served. */
export async function* candidatesIn(index: ObjectIndex, isOldestFirst: boolean): AsyncGenerator<Listed[]> {
  const listed: Listed[] = [];
  let count = 0;
  for (const { key, value } of index.range()) {
    const { title, usedAtSeconds, sizeBytes } = value;
    listed.push({ candidate: candidateOf(key, value, sizeBytes), title, usedAtSeconds });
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

/** Visits the keys under the prefixes of the matching titles and reads no others, with pauses. */
export async function visitKeys(
  index: ObjectIndex,
  prefixes: KeyPrefixes,
  matches: (title: string) => boolean,
  visit: (key: string) => void,
): Promise<void> {
  let steps = 0;
  for (const title of prefixes.titles()) {
    for (const prefix of matches(title) ? prefixes.of(title) : []) {
      for (const { key } of index.range(prefix)) {
        visit(key);
        if (++steps % ENTRIES_BETWEEN_PAUSES === 0) {
          await setImmediate();
        }
      }
    }
    if (++steps % ENTRIES_BETWEEN_PAUSES === 0) {
      await setImmediate();
    }
  }
}
