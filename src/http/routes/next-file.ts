import type { FastifyReply } from 'fastify';
import { LRUCache } from 'lru-cache';
import { byName } from '../../origin/listing.js';
import type { Origin } from '../../origin/origin.js';
import { Problem } from '../../problem.js';
import { type Grant, tokenOf } from '../auth/authorize.js';
import type { Signer } from '../auth/signatures.js';

export const NEXT_FILE = 'next.json';
export type NextFileMode = 'off' | 'signed' | 'all';

/** Viewers cause at most one listing of a folder in this time. */
const FRESH_MS = 30_000;
const MAX_KEPT_NAMES = 100_000;
/** A folder with more is a store of uploads and no series, and is not worth listing for a viewer. */
const MAX_ENTRIES = 5000;

/**
 * Names the file that follows a title in its folder. A name is all that it takes to play a file on a node
 * without signing, so by default only a folder's token is told.
 */
export class NextFiles {
  readonly #signer: Signer;
  readonly #mode: NextFileMode;
  readonly #folders: LRUCache<string, string[]>;

  constructor(origin: Origin, signer: Signer, mode: NextFileMode) {
    this.#signer = signer;
    this.#mode = mode;
    this.#folders = new LRUCache({
      ttl: FRESH_MS,
      maxSize: MAX_KEPT_NAMES,
      sizeCalculation: (names) => names.length + 10,
      ignoreFetchAbort: true,
      fetchMethod: (folder) => filesIn(origin, folder),
    });
  }

  async send(reply: FastifyReply, { path, limit }: Grant): Promise<FastifyReply> {
    const mayKnow = this.#signer.isEnabled
      ? this.#mode !== 'off' && this.#signer.opensFolderOf(tokenOf(reply), path)
      : this.#mode === 'all';
    const name = mayKnow ? await this.#after(path) : undefined;
    return reply.header('cache-control', limit('no-cache')).send({ next: name ? { name } : null });
  }

  /** Nothing follows a file that is not there, so a folder cannot be read from a made-up name. */
  async #after(path: string): Promise<string | undefined> {
    const parts = path.split('/');
    const own = parts.pop()?.normalize();
    const names = (await this.#folders.fetch(parts.join('/'))) ?? [];
    const index = names.findIndex((name) => name.normalize() === own);
    return index < 0 ? undefined : names[index + 1];
  }
}

/** In natural order. Empty if the folder is too large, or cannot be listed. */
async function filesIn(origin: Origin, folder: string): Promise<string[]> {
  const entries = [];
  let cursor: string | undefined;
  try {
    do {
      const page = await origin.list(folder, cursor);
      entries.push(...page.entries);
      cursor = page.next;
    } while (cursor !== undefined && entries.length < MAX_ENTRIES);
  } catch (error) {
    if (error instanceof Problem) {
      return [];
    }
    throw error;
  }
  const files = cursor === undefined ? entries.filter(({ kind }) => kind === 'file') : [];
  return files.map(({ name }) => name).sort(byName);
}
