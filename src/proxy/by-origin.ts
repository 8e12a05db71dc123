import type { Clock } from '../clock.js';
import type { Origin, Remote } from '../origin/origin.js';
import type { Blocks } from '../store/blocks/blocks.js';
import type { Store } from '../store/store.js';
import type { RawSource } from './answer.js';
import { FolderFiles } from './folder-files.js';
import { RawCache } from './raw-cache.js';

export interface RawDeps {
  origin: Origin;
  store: Store;
  blocks: Blocks;
  revalidateMsOf(path: string): number;
  clock: Clock;
}

/** `/raw` over a library: a cache for each remote origin, and folders read in place. */
export function rawByOrigin({ origin, store, blocks, revalidateMsOf, clock }: RawDeps): RawSource {
  const folders = new FolderFiles(origin);
  const caches = new Map<Remote, RawCache>();
  const cacheFor = (remote: Remote, path: string) => {
    const cache =
      caches.get(remote) ??
      new RawCache(remote, store, blocks, revalidateMsOf(path), clock, origin.scopeOf?.(path));
    caches.set(remote, cache);
    return cache;
  };
  return {
    answer(request) {
      const remote = origin.remoteOf(request.path);
      return (remote ? cacheFor(remote, request.path) : folders).answer(request);
    },
  };
}
