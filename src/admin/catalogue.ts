import { setImmediate, setTimeout } from 'node:timers/promises';
import type { Clock } from '../clock.js';
import { isMediaName } from '../origin/media-types.js';
import type { Origin } from '../origin/origin.js';
import { joinPath } from '../origin/path.js';
import type { FoundFile } from '../origin/walk.js';
import { folded, type ListedFolder } from './listed-folder.js';
import { type Purpose, Relisting } from './relisting.js';

const MAX_RESULTS = 200;
/** A small library is answered whole at once. */
const FIRST_WAIT_MS = 300;
/** A search pauses after this many files, so that viewers are served meanwhile. */
const FILES_PER_TURN = 50_000;

interface OpenedTitle {
  path: string;
  openedMs: number;
  sourceBytes: number;
}

/** The names of all the library's files. Folders are listed only when someone searches, or asks for its size. */
export class Catalogue {
  readonly #origin: Origin;
  readonly #relisting: Relisting;
  readonly #opened: () => readonly OpenedTitle[];

  /** @param opened The titles that this node has opened lately. */
  constructor(origin: Origin, clock: Clock, opened: () => readonly OpenedTitle[]) {
    this.#origin = origin;
    this.#relisting = new Relisting(origin, clock);
    this.#opened = opened;
  }

  /** The files whose paths have all the words, in any case and with or without accents. */
  async search(text: string, isRefresh = false) {
    const { folders, ...state } = await this.#latest(isRefresh ? 'refresh' : 'search');
    const wanted = folded(text).split(/\s+/).filter(Boolean);
    const unlisted = this.#unlisted();
    const opened = unlisted.filter(({ path }) => wanted.every((word) => folded(path).includes(word)));
    const files = opened.slice(0, MAX_RESULTS);
    let matches = opened.length;
    let searched = unlisted.length;
    for (const folder of folders) {
      const missing = wanted.filter((word) => !folder.words.includes(word));
      // Only a word with a slash can begin in the folder's path and end in a name.
      const before = missing.some((word) => word.includes('/')) ? folder.words : '';
      for (const [name, { words, sizeBytes }] of folder.files) {
        if (missing.every((word) => (before + words).includes(word)) && ++matches <= MAX_RESULTS) {
          files.push({ path: joinPath(folder.path, name), sizeBytes });
        }
        if (++searched % FILES_PER_TURN === 0) {
          await setImmediate();
        }
      }
    }
    return { files, matches, searched, ...state };
  }

  async size() {
    const { folders, isComplete, detail } = await this.#latest('size');
    const sum = (of: (folder: ListedFolder) => number) => folders.reduce((all, each) => all + of(each), 0);
    return {
      files: sum(({ files }) => files.size),
      bytes: sum(({ bytes }) => bytes),
      unsized: sum(({ unsized }) => unsized),
      isComplete,
      detail,
    };
  }

  async #latest(purpose: Purpose) {
    const pass = this.#relisting.begin(purpose);
    if (pass) {
      await Promise.race([pass, setTimeout(FIRST_WAIT_MS)]);
    }
    const { top, isComplete, isRunning } = this.#relisting;
    const folders = top.tree();
    const detail = folders.find((folder) => folder.detail)?.detail;
    return { folders, isComplete, isRefreshing: isRunning, detail };
  }

  /** A remote origin does not tell of an upload, but a title that was opened after its folder was listed does. */
  #unlisted(): FoundFile[] {
    return this.#opened()
      .filter(({ path }) => this.#origin.remoteOf(path) && isMediaName(path))
      .filter((title) => this.#isNewerThanListing(title))
      .map(({ path, sourceBytes }) => ({ path, sizeBytes: sourceBytes }));
  }

  #isNewerThanListing({ path, openedMs }: OpenedTitle): boolean {
    const names = path.split('/');
    let folder = this.#relisting.top;
    for (const [depth, name] of names.entries()) {
      const forms = [name, name.normalize('NFC'), name.normalize('NFD')];
      if (depth === names.length - 1 && forms.some((form) => folder.files.has(form))) {
        return false;
      }
      const below = forms.map((form) => folder.folders.get(form)).find(Boolean);
      if (!below) {
        break;
      }
      folder = below;
    }
    return openedMs > folder.beganMs;
  }
}
