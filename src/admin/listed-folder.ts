import type { ListEntry, Origin } from '../origin/origin.js';
import { joinPath } from '../origin/path.js';
import { hasRoomForFolder, repeatsAncestor, TOO_MANY_FOLDERS } from '../origin/walk.js';
import { isProblem, Problem } from '../problem.js';

/** Bounds the memory. A library of a million files still has room to grow. */
const MAX_FILES = 1_250_000;

export interface ListedFile {
  /** Its name as it is searched. */
  words: string;
  sizeBytes: number | undefined;
  /** The number of the folder's last listing that had it. */
  listing: number;
}

/** What all folders hold together. */
export interface Tally {
  files: number;
  folders: number;
}

/** What a folder held when it was last listed. */
export class ListedFolder {
  readonly path: string;
  readonly parent: ListedFolder | undefined;
  /** Its path and a slash, as they are searched. */
  readonly words: string;
  readonly files = new Map<string, ListedFile>();
  readonly folders = new Map<string, ListedFolder>();
  bytes = 0;
  unsized = 0;
  /** What a listing of it costs. */
  pages = 0;
  /** For `repeatsAncestor`. */
  contents: string | undefined;
  /** Why some of it is missing. */
  detail: string | undefined;
  /** Its last listing broke off, for a cause that may pass. */
  isUnreachable = false;
  stamp: string | undefined;
  /** When its last full listing began and ended, and when one last found names added or gone. */
  beganMs = -Infinity;
  endedMs = -Infinity;
  changedMs = -Infinity;
  #listings = 0;

  constructor(path = '', parent?: ListedFolder) {
    this.path = path;
    this.parent = parent;
    this.words = path === '' ? '' : `${folded(path)}/`;
  }

  /** This folder and all below it, the shallowest first. */
  tree(): ListedFolder[] {
    const all: ListedFolder[] = [this];
    for (const folder of all) {
      for (const below of folder.folders.values()) {
        all.push(below);
      }
    }
    return all;
  }

  /**
   * A new file can be found as soon as its page has come. An origin that is down takes nothing away.
   * @param isNamesOnly Only the files that are new have their sizes looked up.
   * @returns Whether names were added or taken away.
   */
  async list(origin: Origin, tally: Tally, isNamesOnly: boolean): Promise<boolean> {
    const subfolders = new Set<string>();
    const countBefore = this.files.size + this.folders.size;
    this.#listings++;
    this.pages = 0;
    this.detail = undefined;
    this.isUnreachable = false;
    try {
      let cursor: string | undefined;
      do {
        this.pages++;
        const { entries, next } = await origin.list(this.path, cursor, isNamesOnly);
        if (origin.remoteOf(this.path) && cursor === undefined && repeatsAncestor(this, entries)) {
          break;
        }
        for (const entry of entries) {
          const { name } = entry;
          const known = this.files.get(name);
          if (entry.kind === 'folder') {
            subfolders.add(name);
            this.#noteFolder(name, tally);
          } else if (!isNamesOnly) {
            this.#noteFile(entry, tally);
          } else if (known) {
            known.listing = this.#listings;
          } else {
            const file = await origin.stat(joinPath(this.path, name)).catch(() => undefined);
            this.#noteFile({ ...entry, sizeBytes: file?.sizeBytes }, tally);
          }
        }
        cursor = next;
      } while (cursor !== undefined);
    } catch (error) {
      this.detail = error instanceof Problem ? error.message : 'Part of the library could not be listed.';
      this.isUnreachable = !isProblem(error, 'not-found', 'unreadable', 'origin-refused', 'over-limit');
    }
    const countWithNew = this.files.size + this.folders.size;
    if (!this.isUnreachable) {
      this.#dropUnseen(subfolders);
    }
    return countWithNew > Math.min(countBefore, this.files.size + this.folders.size);
  }

  #noteFile({ name, sizeBytes }: Extract<ListEntry, { kind: 'file' }>, tally: Tally): void {
    const known = this.files.get(name);
    if (known) {
      this.#count(known, -1);
    } else if (tally.files++ >= MAX_FILES) {
      throw new Problem('over-limit', `Only the first ${MAX_FILES} files are listed.`);
    }
    const file = { words: known?.words ?? folded(name), sizeBytes, listing: this.#listings };
    this.files.set(name, file);
    this.#count(file, 1);
  }

  #noteFolder(name: string, tally: Tally): void {
    const path = joinPath(this.path, name);
    if (this.folders.has(name)) {
      return;
    }
    if (hasRoomForFolder(tally.folders, path)) {
      tally.folders++;
      this.folders.set(name, new ListedFolder(path, this));
    } else {
      this.detail = TOO_MANY_FOLDERS;
    }
  }

  #dropUnseen(subfolders: ReadonlySet<string>): void {
    for (const [name, file] of this.files) {
      if (file.listing !== this.#listings) {
        this.files.delete(name);
        this.#count(file, -1);
      }
    }
    for (const name of this.folders.keys()) {
      if (!subfolders.has(name)) {
        this.folders.delete(name);
      }
    }
  }

  #count({ sizeBytes }: ListedFile, sign: 1 | -1): void {
    this.bytes += sign * (sizeBytes ?? 0);
    this.unsized += sizeBytes === undefined ? sign : 0;
  }
}

export function folded(text: string): string {
  return text.normalize('NFKD').replace(/\p{M}/gu, '').toLowerCase();
}
