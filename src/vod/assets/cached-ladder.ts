import { setTimeout } from 'node:timers/promises';
import { type EncodingProfile, findLadder, profileId } from '../../media/encoding-profile.js';
import type { Origin } from '../../origin/origin.js';
import { Source } from '../../origin/source.js';
import type { Store } from '../../store/store.js';
import { assetKey, storedVersion } from './versions.js';

/** So many key prefixes are looked at. A title has two or three. */
const MAX_PREFIXES = 100;
/** Each is tried with every likely ladder, which takes tens of thousands of hashes. */
const MAX_TITLES_SEARCHED = 3;
/** A start waits this long for a library that has stalled. */
const SAMPLING_MS = 5000;

/**
 * The base ladder of a cache that does not say, as one of an earlier release. Its keys hash the ladder that
 * it was filled under, which may have been changed with the upgrade. Undefined if it is empty.
 */
export async function cachedLadder(
  store: Store,
  origin: Origin | undefined,
  profile: EncodingProfile,
): Promise<readonly number[] | undefined> {
  const prefixes = new Set<string>();
  const paths = new Set<string>();
  let [entry] = await store.list('', undefined, 1);
  while (entry && prefixes.size < MAX_PREFIXES) {
    const [prefix = ''] = entry.key.split('/');
    prefixes.add(prefix);
    // A segment's key begins with its asset version's, and a block's does not.
    if (entry.making !== 'origin' || entry.key.startsWith(`${prefix}/title`)) {
      paths.add(entry.title);
    }
    // This character sorts next after the slash.
    [entry] = await store.list('', `${prefix}0`, 1);
  }
  const tests: ((recipeId: string) => boolean)[] = [];
  const late = setTimeout(SAMPLING_MS, undefined, { ref: false });
  // Release 0.1.0 stores the versions of remote files only.
  const sample = async (path: string) => {
    const opening =
      origin && !origin.remoteOf(path) ? Source.open(origin, path).catch(() => undefined) : undefined;
    return (await Promise.race([opening, late]))?.version;
  };
  for (const path of paths) {
    const version =
      (await storedVersion(store, origin, path)) ??
      (tests.length < MAX_TITLES_SEARCHED ? await sample(path) : undefined);
    if (version !== undefined) {
      tests.push((recipeId) => prefixes.has(assetKey(path, `${version}-${recipeId}`)));
    }
  }
  if (tests.some((isCached) => isCached(profileId(profile)))) {
    return profile.ladder;
  }
  const searched = tests.slice(0, MAX_TITLES_SEARCHED);
  const found =
    searched.length > 0
      ? findLadder(profile, (recipeId) => searched.some((isCached) => isCached(recipeId)))
      : undefined;
  return found ?? (prefixes.size > 0 ? profile.ladder : undefined);
}
