import type { PurgeTarget } from '../cluster/purge/purge-log.js';
import { PurgeFile } from '../store/purge-file.js';
import type { Purged, Store } from '../store/store.js';

/** Matches the titles whose path, with a slash added, begins with any of the prefixes. */
export function titleMatcher(prefixes: readonly string[]): (title: string) => boolean {
  const set = new Set(prefixes);
  const lengths = [...new Set(prefixes.map(({ length }) => length))];
  return (title) => {
    const path = `${title.normalize()}/`;
    return lengths.some((length) => set.has(path.slice(0, length)));
  };
}

/** @param onError Told if the note of a purge cannot be written. It is then only repeated after a restart. */
export function purgeTarget(
  store: Store,
  folder: string,
  onError: (error: unknown) => void,
): PurgeTarget<Purged> {
  const file = new PurgeFile(folder);
  return {
    carryOut: (prefixes) => store.purge(titleMatcher(prefixes)),
    remember: (news, all) => file.save(news, all).catch(onError),
  };
}
