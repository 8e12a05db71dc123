import { Problem } from '../problem.js';
import type { ListEntry, Origin } from './origin.js';
import { joinPath } from './path.js';

const MAX_DEPTH = 32;
const MAX_FOLDERS = 100_000;
export const TOO_MANY_FOLDERS = `Only ${MAX_FOLDERS} folders are listed, down to a depth of ${MAX_DEPTH}.`;

/** @param count The folders that have been taken so far. */
export function hasRoomForFolder(count: number, path: string): boolean {
  return count < MAX_FOLDERS && path.split('/').length <= MAX_DEPTH;
}

export interface FoundFile {
  path: string;
  sizeBytes?: number | undefined;
}

/** A folder or a link that a walk has left out. */
export interface Skipped {
  path: string;
  detail: string;
  /** It could not be listed, so titles of the library may be missing. */
  isFailure: boolean;
}

interface Folder {
  path: string;
  parent?: Folder | undefined;
  /** The names on its first page, if there are files among them. */
  contents?: string | undefined;
}

/** Every media file below a folder, a page at a time. It fails only if the first page of that folder cannot be listed. */
export async function* walk(
  origin: Origin,
  top: string,
  onSkipped: (skipped: Skipped) => void,
): AsyncGenerator<FoundFile[]> {
  const folders: Folder[] = [{ path: top }];
  const enqueue = (path: string, parent: Folder) => {
    if (hasRoomForFolder(folders.length, path)) {
      folders.push({ path, parent });
    } else {
      onSkipped({ path, detail: TOO_MANY_FOLDERS, isFailure: true });
    }
  };
  for (const folder of folders) {
    const { path } = folder;
    let cursor: string | undefined;
    do {
      const listing = await origin.list(path, cursor).catch((error) => {
        if ((path === top && cursor === undefined) || !(error instanceof Problem)) {
          throw error;
        }
        onSkipped({ path, detail: error.message, isFailure: true });
        return undefined;
      });
      const { entries = [], skipped = [], next } = listing ?? {};
      if (origin.remoteOf(path) && cursor === undefined && repeatsAncestor(folder, entries)) {
        onSkipped({ path, detail: 'It seems to be a link to a folder that holds it.', isFailure: false });
        break;
      }
      for (const { name, reason } of skipped) {
        onSkipped({ path: joinPath(path, name), detail: `The link ${reason}.`, isFailure: false });
      }
      for (const { name } of entries.filter(({ kind }) => kind === 'folder')) {
        enqueue(joinPath(path, name), folder);
      }
      yield entries.flatMap((entry) =>
        entry.kind === 'file' ? [{ path: joinPath(path, entry.name), sizeBytes: entry.sizeBytes }] : [],
      );
      cursor = next;
    } while (cursor !== undefined);
  }
}

/** A web server follows links without saying so, and a loop shows only as the same files and folders again. */
export function repeatsAncestor(folder: Folder, entries: readonly ListEntry[]): boolean {
  const kinds = new Set(entries.map(({ kind }) => kind));
  folder.contents = kinds.size === 2 ? JSON.stringify(entries) : undefined;
  for (let above = folder.parent; above && folder.contents; above = above.parent) {
    if (above.contents === folder.contents) {
      return true;
    }
  }
  return false;
}
