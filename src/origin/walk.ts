import { Problem } from '../problem.js';
import type { Origin } from './origin.js';
import { joinPath } from './path.js';

/** Links within a library can make a folder contain itself. */
const MAX_DEPTH = 32;
const MAX_FOLDERS = 100_000;

export interface FoundFile {
  path: string;
  sizeBytes?: number | undefined;
}

/**
 * Every media file below a folder, a page at a time.
 * @param onFailure Told of a subfolder that cannot be listed. By default that ends the walk.
 */
export async function* walk(
  origin: Origin,
  top: string,
  onFailure: (error: unknown) => Promise<undefined> | undefined = (error) => Promise.reject(error),
): AsyncGenerator<FoundFile[]> {
  const folders = [top];
  for (const folder of folders) {
    if (folders.length > MAX_FOLDERS || folder.split('/').length > MAX_DEPTH) {
      throw new Problem(
        'over-limit',
        'The folder has too many folders in it, or a link that leads back to itself.',
      );
    }
    let cursor: string | undefined;
    do {
      const listing = await origin
        .list(folder, cursor)
        .catch((error) => (folder === top ? Promise.reject(error) : onFailure(error)));
      const entries = listing?.entries ?? [];
      folders.push(
        ...entries.flatMap(({ kind, name }) => (kind === 'folder' ? [joinPath(folder, name)] : [])),
      );
      yield entries.flatMap((entry) =>
        entry.kind === 'file' ? [{ path: joinPath(folder, entry.name), sizeBytes: entry.sizeBytes }] : [],
      );
      cursor = listing?.next;
    } while (cursor !== undefined);
  }
}
