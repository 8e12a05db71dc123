import { type BigIntStats, constants } from 'node:fs';
import { access, open, opendir, readdir, realpath, stat } from 'node:fs/promises';
import { sep } from 'node:path';
import { LRUCache } from 'lru-cache';
import { errorCode, Problem, SetupError } from '../problem.js';
import { Link } from './link.js';
import { pageOf, sortEntries } from './listing.js';
import { isMediaName } from './media-types.js';
import { FileChanged, type ListEntry, type Listing, type Origin, type OriginFile } from './origin.js';
import { isHidden, noSuchFile } from './path.js';

const MISSING = ['ENOENT', 'ENOTDIR', 'ELOOP', 'ENAMETOOLONG'];
const SEPARATOR = Buffer.from(sep);

const PAGING_MS = 60_000;

interface FolderEntry {
  /** The name's bytes, a character each. */
  bytes: string;
  name: string;
  isFile: boolean;
}

/** A local folder, read in place. Paths are handled as bytes, since not every name is UTF-8. */
export class FolderOrigin implements Origin {
  readonly link = new Link();
  /** With no links in it, and a separator at the end. */
  readonly #root: Buffer;
  readonly #beingPaged = new LRUCache<string, FolderEntry[]>({ max: 4, ttl: PAGING_MS, ttlAutopurge: true });

  private constructor(root: Buffer) {
    this.#root = withSeparator(root);
  }

  static async open(folder: string): Promise<FolderOrigin> {
    try {
      const root = await realpath(folder, 'buffer');
      await readdir(root);
      return new FolderOrigin(root);
    } catch (error) {
      const advice: Record<string, string> = {
        ENOENT: 'does not exist. Give the folder that holds your videos.',
        ENOTDIR: 'is not a folder. Give the folder that holds it.',
      };
      const code = errorCode(error) ?? '';
      throw new SetupError(`${folder} ${advice[code] ?? `cannot be read (${code}). Check its permissions.`}`);
    }
  }

  stat(path: string): Promise<OriginFile> {
    return translating(async () => {
      const real = await this.#resolve(path);
      const stats = await stat(real, { bigint: true });
      if (!stats.isFile()) {
        throw noSuchFile();
      }
      await access(real, constants.R_OK);
      const validator = validatorOf(stats);
      const read = (offset: number, length: number) =>
        translating(() => this.#read(real, validator, offset, length));
      return { sizeBytes: Number(stats.size), modifiedMs: Number(stats.mtimeMs), validator, read };
    });
  }

  list(folder: string, cursor?: string): Promise<Listing> {
    return translating(async () => {
      const real = withSeparator(await this.#resolve(folder));
      // The first page reads the folder afresh, and later ones go on in what it read.
      const sorted = (cursor && this.#beingPaged.get(folder)) || (await readSorted(real));
      const { page, next } = pageOf(sorted, cursor);
      this.#beingPaged.set(folder, next === undefined ? undefined : sorted);
      const entries = await Promise.all(page.map((entry) => this.#describe(real, entry)));
      return { entries: entries.flat(), next };
    });
  }

  namesIn(folder: string, prefix: string): Promise<string[]> {
    return translating(async () => {
      const names = await readdir(await this.#resolve(folder));
      return names.filter((name) => name.normalize().startsWith(prefix.normalize()));
    });
  }

  /** Nothing for a link that leads out or nowhere. */
  async #describe(folder: Buffer, { bytes, name, isFile }: FolderEntry): Promise<ListEntry[]> {
    const path = Buffer.concat([folder, Buffer.from(bytes, 'latin1')]);
    const reading = isFile ? stat(path) : realpath(path, 'buffer').then((real) => stat(this.#confine(real)));
    const stats = await reading.catch(() => undefined);
    if (stats?.isDirectory()) {
      return [{ kind: 'folder', name }];
    }
    return stats?.isFile() && isMediaName(name) ? [{ kind: 'file', name, sizeBytes: stats.size }] : [];
  }

  async #read(real: Buffer, validator: string, offset: number, length: number): Promise<Buffer> {
    // Without O_NONBLOCK, a pipe put in the file's place would block the open for ever.
    const file = await open(real, constants.O_RDONLY | constants.O_NONBLOCK).catch((error) => {
      throw MISSING.includes(errorCode(error) ?? '') ? new FileChanged() : error;
    });
    try {
      const bytes = Buffer.allocUnsafe(length);
      let filled = 0;
      for (let count = 1; count > 0 && filled < length; filled += count) {
        count = (await file.read(bytes, filled, length - filled, offset + filled)).bytesRead;
      }
      await this.link.carry(filled);
      // Checked afterwards, so that a write during the read is seen too.
      if (filled < length || validatorOf(await file.stat({ bigint: true })) !== validator) {
        throw new FileChanged();
      }
      return bytes;
    } finally {
      await file.close();
    }
  }

  async #resolve(path: string): Promise<Buffer> {
    const real = await realpath(Buffer.concat([this.#root, Buffer.from(path)]), 'buffer').catch(
      async (error) => {
        await access(this.#root).catch(() => {
          throw new Problem('origin-failed', "The library's folder is gone. Is its disk mounted?");
        });
        // A name in plain ASCII has no other spelling to look for.
        if (errorCode(error) !== 'ENOENT' || !/\P{ASCII}/u.test(path)) {
          throw error;
        }
        return realpath(await this.#respell(path), 'buffer');
      },
    );
    return this.#confine(real);
  }

  /** Finds a path whose names are stored in another Unicode form, or in bytes that are not UTF-8. */
  async #respell(path: string): Promise<Buffer> {
    let found = this.#root;
    for (const part of path.normalize().split('/')) {
      const names = await readdir(found, 'buffer');
      const name = names.find((bytes) => bytes.toString().normalize() === part);
      if (!name) {
        throw noSuchFile();
      }
      found = Buffer.concat([withSeparator(found), name]);
    }
    return found;
  }

  /** Links may lead anywhere in the folder that is not hidden. */
  #confine(real: Buffer): Buffer {
    const inside = withSeparator(real).subarray(0, this.#root.length).equals(this.#root);
    if (!inside || real.subarray(this.#root.length).toString().split(sep).some(isHidden)) {
      throw noSuchFile();
    }
    return real;
  }
}

async function readSorted(folder: Buffer): Promise<FolderEntry[]> {
  const entries: FolderEntry[] = [];
  for await (const entry of await opendir(folder, { encoding: 'latin1', bufferSize: 1024 })) {
    const [name, isFile] = [Buffer.from(entry.name, 'latin1').toString(), entry.isFile()];
    if (!isHidden(name) && (!isFile || isMediaName(name))) {
      entries.push({ bytes: entry.name, name, isFile });
    }
  }
  return sortEntries(entries);
}

function withSeparator(path: Buffer): Buffer {
  return path.at(-1) === SEPARATOR[0] ? path : Buffer.concat([path, SEPARATOR]);
}

/** The change time catches a copy that restores the modification time. */
function validatorOf(stats: BigIntStats): string {
  return `${stats.ino}:${stats.size}:${stats.mtimeNs}:${stats.ctimeNs}`;
}

/** System errors name local paths, so none may pass. */
async function translating<Result>(work: () => Promise<Result>): Promise<Result> {
  try {
    return await work();
  } catch (error) {
    const code = errorCode(error);
    if (code === undefined) {
      throw error;
    }
    if (MISSING.includes(code)) {
      throw noSuchFile();
    }
    throw code === 'EACCES' || code === 'EPERM'
      ? new Problem('unreadable', 'Weir has no permission to read this.')
      : new Problem('origin-failed', `The library's disk could not be read (${code}).`, { cause: error });
  }
}
