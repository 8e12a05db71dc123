import { setTimeout } from 'node:timers/promises';
import type { Origin } from '../origin/origin.js';
import { type FoundFile, type Skipped, walk } from '../origin/walk.js';
import { Problem } from '../problem.js';

const MAX_FILES = 1_000_000;
const MAX_RESULTS = 200;
/** The library is listed again after this long, or this many times as long as listing it took. */
const [FRESH_MS, REST_FACTOR] = [30_000, 100];
/** A small library is answered whole at once. */
const FIRST_WAIT_MS = 300;

interface LibraryListing {
  files: FoundFile[];
  /** Each file's path as it is searched. */
  words: string[];
  bytes: number;
  unsized: number;
  isComplete: boolean;
  /** Why some of the library is missing. */
  detail?: string;
}

/** The names of all the library's files. It is listed only when someone searches, or asks for its size. */
export class Catalogue {
  readonly #origin: Origin;
  #listing: LibraryListing | undefined;
  #freshUntilMs = 0;

  constructor(origin: Origin) {
    this.#origin = origin;
  }

  /** The files whose paths have all the words, in any case and with or without accents. */
  async search(text: string) {
    const { files, words, isComplete, detail } = await this.#latest();
    const wanted = folded(text).split(/\s+/).filter(Boolean);
    const matches = files.filter((_, index) => wanted.every((word) => words[index]?.includes(word)));
    return {
      files: matches.slice(0, MAX_RESULTS),
      matches: matches.length,
      searched: files.length,
      isComplete,
      detail,
    };
  }

  async size() {
    const { files, bytes, unsized, isComplete, detail } = await this.#latest();
    return { files: files.length, bytes, unsized, isComplete, detail };
  }

  /** The last whole list, or as much of the first as there is. */
  async #latest(): Promise<LibraryListing> {
    const fresh: LibraryListing = { files: [], words: [], bytes: 0, unsized: 0, isComplete: false };
    if (performance.now() >= this.#freshUntilMs) {
      this.#freshUntilMs = Infinity;
      this.#listing ??= fresh;
      await Promise.race([this.#fill(fresh), setTimeout(FIRST_WAIT_MS)]);
    }
    return this.#listing ?? fresh;
  }

  async #fill(listing: LibraryListing): Promise<void> {
    const beganMs = performance.now();
    const onSkipped = ({ detail, isFailure }: Skipped) => {
      listing.detail = isFailure ? detail : listing.detail;
    };
    try {
      for await (const files of walk(this.#origin, '', onSkipped)) {
        if (listing.files.length >= MAX_FILES) {
          throw new Problem('over-limit', `Only the first ${MAX_FILES} files are listed.`);
        }
        for (const file of files) {
          listing.files.push(file);
          listing.words.push(folded(file.path));
          listing.bytes += file.sizeBytes ?? 0;
          if (file.sizeBytes === undefined) {
            listing.unsized++;
          }
        }
      }
    } catch (error) {
      listing.detail = error instanceof Problem ? error.message : 'Part of the library could not be listed.';
    }
    listing.isComplete = true;
    this.#listing = listing;
    this.#freshUntilMs = performance.now() + Math.max(FRESH_MS, REST_FACTOR * (performance.now() - beganMs));
  }
}

function folded(text: string): string {
  return text.normalize('NFKD').replace(/\p{M}/gu, '').toLowerCase();
}
