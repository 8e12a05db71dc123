import { setTimeout } from 'node:timers/promises';
import { isProblem, Problem } from '../../problem.js';
import { BandwidthLimiter } from '../bandwidth-limiter.js';
import { byName } from '../listing.js';
import type { FileState, ListEntry, Listing, Origin, OriginFile, Remote } from '../origin.js';
import { noSuchFile, prefixMatcher } from '../path.js';
import { type Located, MountTable, type Prefixed } from './mount-table.js';
import { MountedRemote } from './mounted-remote.js';
import { StallWatch } from './stall-watch.js';

/** A folder's own origin gets this long before the mounts in that folder are listed without it. */
const LISTING_WAIT_MS = 2000;
/** The cursor of a folder's own first page, when its mounts have gone before it. */
const AFTER_MOUNTS = 'after-mounts';

export interface Mount extends Prefixed {
  origin: Origin;
  /** See `Origin.scopeOf`. */
  scope: string;
}

interface Attached extends Mount {
  remote?: MountedRemote;
  /** A folder has its own. */
  stalls?: StallWatch;
}

/** Several origins as one library. A mount hides whatever the origin above it has under its prefix. */
export class MountedOrigins implements Origin {
  /** Counts, and limits, all of them together. */
  readonly limiter = new BandwidthLimiter();
  readonly #mounts: readonly Mount[];
  readonly #table: MountTable<Attached>;

  constructor(mounts: readonly Mount[]) {
    this.#mounts = mounts;
    this.#table = new MountTable(mounts.map((mount) => this.#attach(mount)));
  }

  get stalledPaths(): number {
    return this.#mounts.reduce((sum, { origin }) => sum + (origin.stalledPaths ?? 0), 0);
  }

  remoteOf(path: string): Remote | undefined {
    return this.#table.find(path)?.mount.remote;
  }

  scopeOf(path: string): string {
    return this.#table.find(path)?.mount.scope ?? '';
  }

  isStalled(path: string): boolean {
    const found = this.#table.find(path);
    return (found && (found.mount.stalls ?? found.mount.origin).isStalled?.(found.inner)) ?? false;
  }

  async stat(path: string, known?: FileState): Promise<OriginFile> {
    const { mount, inner } = this.#locate(path);
    if (inner === '') {
      throw noSuchFile();
    }
    const file = await mount.origin.stat(inner, known);
    return mount.stalls?.watch(inner, file) ?? file;
  }

  /** If the folder's own origin fails or is slow, the mounts get a page to themselves, and the next page tells why. */
  async list(folder: string, cursor?: string, isNamesOnly = false): Promise<Listing> {
    const names = this.#table.foldersIn(folder);
    if (names.length === 0) {
      return this.#listOwn(folder, cursor, isNamesOnly);
    }
    const isShown = ({ name }: { name: string }) => !names.includes(name.normalize());
    const own = this.#listOwn(folder, cursor === AFTER_MOUNTS ? undefined : cursor, isNamesOnly).then(
      ({ entries, skipped, next }) => ({
        entries: entries.filter(isShown),
        skipped: skipped?.filter(isShown),
        next,
      }),
      (error): Listing => ifMissing(error, { entries: [] }),
    );
    if (cursor !== undefined) {
      return own;
    }
    const later: Listing = { entries: [], next: AFTER_MOUNTS };
    const { entries, ...rest } = await Promise.race([
      own.catch((error) => (error instanceof Problem ? later : Promise.reject(error))),
      setTimeout(LISTING_WAIT_MS, later, { ref: false }),
    ]);
    const folders = [
      ...names.map((name): ListEntry => ({ kind: 'folder', name })),
      ...entries.filter(({ kind }) => kind === 'folder'),
    ].sort((one, other) => byName(one.name, other.name));
    return { ...rest, entries: [...folders, ...entries.filter(({ kind }) => kind === 'file')] };
  }

  async stampOf(folder: string): Promise<string | undefined> {
    const found = this.#table.find(folder);
    return found?.mount.origin.stampOf?.(found.inner);
  }

  async namesIn(folder: string, prefix: string, anyCase?: string[]): Promise<string[] | undefined> {
    const names = this.#table.foldersIn(folder);
    const askOwn = async () => {
      const { mount, inner } = this.#locate(folder);
      return mount.origin.namesIn(inner, prefix, anyCase);
    };
    if (names.length === 0) {
      return askOwn();
    }
    const own = await askOwn().catch((error) => ifMissing<string[]>(error, []));
    const shown = own?.filter((name) => !names.includes(name.normalize()));
    return shown?.concat(names.filter(prefixMatcher(prefix, anyCase)));
  }

  async #listOwn(folder: string, cursor: string | undefined, isNamesOnly: boolean): Promise<Listing> {
    const { mount, inner } = this.#locate(folder);
    return mount.origin.list(inner, cursor, isNamesOnly);
  }

  #locate(path: string): Located<Attached> {
    const found = this.#table.find(path);
    if (!found) {
      throw noSuchFile();
    }
    return found;
  }

  #attach(mount: Mount): Attached {
    const { origin, prefix } = mount;
    const remote = origin.remoteOf('');
    origin.limiter.share(this.limiter, remote === undefined);
    if (!remote) {
      return mount;
    }
    const stalls = new StallWatch(origin.limiter);
    return { ...mount, stalls, remote: new MountedRemote(remote, prefix, stalls) };
  }
}

/** A folder that leads to a mount need not exist in the origin above. */
function ifMissing<Result>(error: unknown, result: Result): Result {
  if (isProblem(error, 'not-found')) {
    return result;
  }
  throw error;
}
