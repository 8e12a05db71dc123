import { type BigIntStats, constants, type Dirent, type Stats } from 'node:fs';
import { access, open, opendir, realpath, stat } from 'node:fs/promises';
import { dirname, sep } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { LRUCache } from 'lru-cache';
import { errorCode, isProblem, Problem } from '../../problem.js';
import { pageOf, sortEntries } from '../listing.js';
import { isMediaName } from '../media-types.js';
import type { ListEntry, Listing, SkippedEntry } from '../origin.js';
import { isHidden, joinPath, noSuchFile, prefixMatcher } from '../path.js';
import {
  type ByteString,
  findEntry,
  libraryNames,
  toBuffer,
  toByteString,
  toEscapedText,
  toText,
} from './names.js';
import { type FileStats, type FolderSettings, type Operations, SLOW_MS } from './protocol.js';
import { isWithin, Roots, withSeparator } from './roots.js';
import type { SpareBuffers } from './spare-buffers.js';
import type { StallGuard } from './stall-guard.js';

export const MISSING_CODES = ['ENOENT', 'ENOTDIR', 'ELOOP', 'ENAMETOOLONG'];
const PAGING_MS = 60_000;
/** FAT's times are this coarse. A folder that changed so lately may change again and keep its time. */
const COARSEST_TIME_MS = 2000;
const ENTRIES_PER_CALL = 1024;
const MAX_REMEMBERED_FILES = 20_000;

interface FolderEntry {
  bytes: ByteString;
  name: string;
  isFile: boolean;
  isFolder: boolean;
}

/** Where a file was when it was last found. */
interface Whereabouts {
  folder: ByteString;
  device: number;
}

/** A local folder, read in place. This runs in the reader's process. */
export class Library implements Operations {
  readonly #guard: StallGuard;
  readonly #roots: Roots;
  readonly #buffers: SpareBuffers;
  readonly #onLinkSkipped: (path: string, reason: string) => void;
  readonly #beingPaged = new LRUCache<string, FolderEntry[]>({ max: 8, ttl: PAGING_MS, ttlAutopurge: true });
  readonly #whereabouts = new LRUCache<string, Whereabouts>({ max: MAX_REMEMBERED_FILES });

  constructor(
    settings: FolderSettings,
    guard: StallGuard,
    buffers: SpareBuffers,
    onLinkSkipped: (path: string, reason: string) => void,
  ) {
    this.#guard = guard;
    this.#buffers = buffers;
    this.#roots = new Roots(settings, guard);
    this.#onLinkSkipped = onLinkSkipped;
  }

  check(folder: string): Promise<string | undefined> {
    return this.#isEmpty(toByteString(folder)).then(() => undefined, errorCode);
  }

  async root(): Promise<string> {
    await this.#roots.ready;
    return toText(this.#roots.library);
  }

  async stat(path: string): Promise<FileStats> {
    const realPath = await this.#resolve(path);
    const folder = dirname(realPath);
    const { stats, device } = await this.#guard.run(realPath, async (file) => {
      const found = await stat(file, { bigint: true });
      if (!found.isFile()) {
        throw noSuchFile();
      }
      await access(file, constants.R_OK);
      return { stats: found, device: (await stat(toBuffer(folder))).dev };
    });
    this.#whereabouts.set(path, { folder, device });
    const validator = validatorOf(stats);
    return { realPath, sizeBytes: Number(stats.size), modifiedMs: Number(stats.mtimeMs), validator };
  }

  read({ realPath, validator }: FileStats, offset: number, length: number): Promise<Buffer | undefined> {
    return this.#guard.run(realPath, async (path) => {
      // Without O_NONBLOCK, a pipe put in the file's place would block the open for ever.
      const file = await open(path, constants.O_RDONLY | constants.O_NONBLOCK).catch(unlessMissing);
      if (!file) {
        return undefined;
      }
      try {
        const bytes = this.#buffers.take(length);
        let filled = 0;
        for (let count = 1; count > 0 && filled < length; filled += count) {
          count = (await file.read(bytes, filled, length - filled, offset + filled)).bytesRead;
        }
        // Checked afterwards, so that a write during the read is seen too.
        const isSame = filled === length && validatorOf(await file.stat({ bigint: true })) === validator;
        return isSame ? bytes : undefined;
      } finally {
        await file.close();
      }
    });
  }

  async list(folder: string, cursor: string | undefined, isNamesOnly: boolean): Promise<Listing> {
    const real = withSeparator(await this.#resolve(folder));
    const isListed = ({ name, isFile }: FolderEntry) => !isHidden(name) && (!isFile || isMediaName(name));
    const read = async () => {
      const entries = (await this.#entriesOf(real)).filter(isListed);
      return isNamesOnly ? entries : sortEntries(entries);
    };
    const key = `${isNamesOnly}/${folder}`;
    // The first page reads the folder afresh, and later ones go on in what it read.
    const all = (cursor && this.#beingPaged.get(key)) || (await read());
    const { page, next } = pageOf(all, cursor);
    this.#beingPaged.set(key, next === undefined ? undefined : all);
    const described = await Promise.all(
      page.map((entry) =>
        isNamesOnly && entry.isFile
          ? ({ kind: 'file', name: entry.name } as const)
          : this.#describe(folder, real, entry),
      ),
    );
    const skipped = described.filter((entry) => entry !== undefined && 'reason' in entry);
    for (const { name, reason } of skipped) {
      this.#onLinkSkipped(joinPath(folder, name), reason);
    }
    return { entries: described.filter((entry) => entry !== undefined && 'kind' in entry), skipped, next };
  }

  async stampOf(folder: string): Promise<string> {
    const { ino, mtimeMs, ctimeMs } = await this.#stat(await this.#resolve(folder));
    return `${ino}:${mtimeMs}:${ctimeMs}:${Math.abs(Date.now() - mtimeMs) < COARSEST_TIME_MS}`;
  }

  async namesIn(folder: string, prefix: string, anyCase: string[]): Promise<string[]> {
    const hasPrefix = prefixMatcher(prefix, anyCase);
    const entries = await this.#entriesOf(withSeparator(await this.#resolve(folder)));
    return entries.flatMap(({ name, bytes }) => [name, toEscapedText(bytes)].find(hasPrefix) ?? []);
  }

  /** A subfolder is not looked at, since it may be a mount that does not answer. */
  async #describe(
    folder: string,
    realFolder: ByteString,
    { bytes, name, isFile, isFolder }: FolderEntry,
  ): Promise<ListEntry | SkippedEntry | undefined> {
    if (isFolder) {
      return { kind: 'folder', name };
    }
    if (isFile) {
      const stats = await this.#stat(realFolder + bytes).catch(unlessMissing);
      return stats && { kind: 'file', name, sizeBytes: stats.size };
    }
    const unanswered: ListEntry = { kind: isMediaName(name) ? 'file' : 'folder', name };
    const describing = this.#describeLink(folder, realFolder + bytes, name).catch((error) =>
      isProblem(error, 'origin-timeout')
        ? unanswered
        : { name, reason: `cannot be followed (${errorCode(error)})` },
    );
    return Promise.race([describing, setTimeout(2 * SLOW_MS, unanswered)]);
  }

  async #describeLink(
    folder: string,
    link: ByteString,
    name: string,
  ): Promise<ListEntry | SkippedEntry | undefined> {
    const real = await this.#realpath(link);
    const stats = await this.#stat(real);
    if (!stats.isDirectory() && !(stats.isFile() && isMediaName(name))) {
      return undefined;
    }
    const objection = this.#roots.objectionTo(real);
    if (objection) {
      return { name, reason: objection };
    }
    if (stats.isFile()) {
      return { kind: 'file', name, sizeBytes: stats.size };
    }
    const names = folder.split('/');
    const above = await Promise.all(
      names.map((_, depth) => this.#resolve(names.slice(0, depth + 1).join('/'))),
    );
    return [this.#roots.library, ...above].some((passed) => isWithin(passed, real))
      ? { name, reason: 'leads back to a folder that holds it' }
      : { kind: 'folder', name };
  }

  async #resolve(path: string): Promise<ByteString> {
    // On Windows a backslash would lead elsewhere than the path that was checked.
    if (sep === '\\' && path.includes(sep)) {
      throw noSuchFile();
    }
    await this.#roots.ready;
    const real = await this.#realpath(this.#roots.library + toByteString(path)).catch(async (error) => {
      if (errorCode(error) !== undefined && (await this.#isUnmounted(path))) {
        throw new Problem('origin-failed', "The library's folder is gone. Is its disk mounted?");
      }
      // A name in plain ASCII has no other spelling to look for.
      if (errorCode(error) !== 'ENOENT' || !/\P{ASCII}/u.test(path)) {
        throw error;
      }
      return this.#realpath(await this.#respell(path));
    });
    await this.#roots.findMissing();
    const objection = this.#roots.objectionTo(real);
    if (objection) {
      this.#onLinkSkipped(path, objection);
      throw noSuchFile();
    }
    return real;
  }

  /** Tells a disk that has gone from a file that was deleted. An unmounted disk leaves an empty folder of another. */
  async #isUnmounted(path: string): Promise<boolean> {
    const last = this.#whereabouts.get(path);
    const statOf = (folder: ByteString) => this.#stat(folder).catch(unlessMissing);
    const root = (last && this.#roots.rootOf(last.folder)) ?? this.#roots.library;
    if (!(await statOf(root)) || !(await statOf(this.#roots.library))) {
      return true;
    }
    for (let folder = last?.folder; folder && isWithin(folder, root); folder = dirname(folder)) {
      const stats = await statOf(folder);
      if (stats) {
        return stats.isDirectory() && stats.dev !== last?.device && this.#isEmpty(folder);
      }
    }
    return false;
  }

  /** Finds a path whose names are stored in another Unicode form, or in bytes that are not UTF-8. */
  async #respell(path: string): Promise<ByteString> {
    let found = this.#roots.library;
    for (const name of path.split('/')) {
      const entries = (await this.#entriesOf(withSeparator(found))).map(({ bytes }) => bytes);
      const entry = findEntry(entries, name);
      if (entry === undefined) {
        throw noSuchFile();
      }
      found = withSeparator(found) + entry;
    }
    return found;
  }

  #stat(path: ByteString): Promise<Stats> {
    return this.#guard.run(path, (bytes) => stat(bytes));
  }

  #realpath(path: ByteString): Promise<ByteString> {
    return this.#guard.run(path, (bytes) => realpath(bytes, 'latin1'));
  }

  #isEmpty(folder: ByteString): Promise<boolean> {
    return this.#guard.run(folder, async (path) => {
      const directory = await opendir(path);
      return (await directory.read().finally(() => directory.close())) === null;
    });
  }

  /** In batches, so that a huge folder on a slow disk is not taken for one that does not answer. */
  async #entriesOf(folder: ByteString): Promise<FolderEntry[]> {
    const options = { encoding: 'latin1', bufferSize: ENTRIES_PER_CALL } as const;
    const directory = await this.#guard.run(folder, (path) => opendir(path, options));
    const found: Dirent[] = [];
    const readBatch = async () => {
      for (let entry = await directory.read(); entry; entry = await directory.read()) {
        if (found.push(entry) % ENTRIES_PER_CALL === 0) {
          return true;
        }
      }
      return false;
    };
    try {
      for (let hasMore = true; hasMore; ) {
        hasMore = await this.#guard.run(folder, readBatch);
      }
    } finally {
      directory.close().catch(() => {});
    }
    const nameOf = libraryNames(found.map(({ name }) => name));
    return found.map((entry) => ({
      bytes: entry.name,
      name: nameOf(entry.name),
      isFile: entry.isFile(),
      isFolder: entry.isDirectory(),
    }));
  }
}

/** The change time catches a copy that restores the modification time. */
function validatorOf(stats: BigIntStats): string {
  return `${stats.ino}:${stats.size}:${stats.mtimeNs}:${stats.ctimeNs}`;
}

function unlessMissing(error: unknown): undefined {
  if (!MISSING_CODES.includes(errorCode(error) ?? '')) {
    throw error;
  }
  return undefined;
}
