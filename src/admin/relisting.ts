import type { Clock } from '../clock.js';
import { CallLimit } from '../origin/folder/call-limit.js';
import type { Origin } from '../origin/origin.js';
import { ListedFolder, type Tally } from './listed-folder.js';

/** A search begins no pass so soon after the last. */
const SEARCH_REST_MS = 10_000;
/** No folder is listed again so soon, unless it is known to have changed. */
const MIN_REST_MS = 30_000;
/** The library's size can wait: for this many times as long as the last pass took. */
const SIZE_REST_FACTOR = 100;
/** Folders that have no stamp rest this long for each page of them all, while someone searches. */
const REST_MS_PER_PAGE = 100;
/** All others rest this long. A stamp misses a file that grows, and some network file systems never change one. */
const LONG_REST_MS_PER_PAGE = 3000;
/** Uploads tend to go where the last ones went, so a folder that changed this lately is listed more often. */
const ACTIVE_MS = 24 * 3600_000;
/** After this many failed listings in a row, an origin is taken to be down until the next pass. */
const MAX_FAILURES = 4;
/** When a folder of more pages has changed, only its names are read. */
const LARGE_FOLDER_PAGES = 10;

export type Purpose = 'size' | 'search' | 'refresh';

type IsDue = (folder: ListedFolder) => boolean;
/** What has to be read of a folder. */
type Need = 'all' | 'names' | 'nothing';

/** Keeps a tree of listed folders up to date, in passes that list only the folders that are due. */
export class Relisting {
  readonly top = new ListedFolder();
  /** Whether every folder has been listed once. */
  isComplete = false;
  readonly #origin: Origin;
  readonly #clock: Clock;
  readonly #limit = new CallLimit();
  #running: Promise<void> | undefined;
  #last = { endedMs: -Infinity, tookMs: 0 };
  /** Every folder that was listed before this is due. */
  #refreshMs = -Infinity;

  constructor(origin: Origin, clock: Clock) {
    this.#origin = origin;
    this.#clock = clock;
  }

  get isRunning(): boolean {
    return this.#running !== undefined;
  }

  /** Returns the pass, if it has begun one. A refresh that is asked for during a pass follows it. */
  begin(purpose: Purpose): Promise<void> | undefined {
    const nowMs = this.#clock.now();
    const restMs = {
      size: Math.max(MIN_REST_MS, SIZE_REST_FACTOR * this.#last.tookMs),
      search: SEARCH_REST_MS,
      refresh: 0,
    }[purpose];
    if (purpose === 'refresh') {
      this.#refreshMs = nowMs;
    }
    if (this.#running || nowMs < this.#last.endedMs + restMs) {
      return undefined;
    }
    this.#running = this.#run(purpose).finally(() => {
      this.#running = undefined;
    });
    return this.#running;
  }

  async #run(purpose: Purpose): Promise<void> {
    let beganMs: number;
    do {
      beganMs = this.#clock.now();
      await this.#pass(purpose, beganMs);
      this.isComplete = true;
    } while (this.#refreshMs > beganMs);
    this.#last = { endedMs: this.#clock.now(), tookMs: this.#clock.now() - beganMs };
  }

  /** The folders that are likeliest to have new files go first. */
  async #pass(purpose: Purpose, beganMs: number): Promise<void> {
    const all = this.top.tree();
    const tally = { folders: all.length, files: all.reduce((sum, { files }) => sum + files.size, 0) };
    /** Whether a folder is in a group, and has rested for as long as that group's size demands. */
    const resting = (isMember: IsDue, msPerPage: number): IsDue => {
      const pages = all.filter(isMember).reduce((sum, folder) => sum + folder.pages, 0);
      const dueMs = beganMs - Math.max(MIN_REST_MS, pages * msPerPage);
      return (folder) => isMember(folder) && folder.endedMs <= dueMs;
    };
    const isWatched: IsDue = ({ stamp }) => purpose !== 'size' && stamp === undefined;
    const isActive: IsDue = (folder) =>
      isWatched(folder) && (folder === this.top || folder.changedMs > beganMs - ACTIVE_MS);
    const isActiveDue = resting(isActive, REST_MS_PER_PAGE);
    const isWatchedDue = resting(isWatched, REST_MS_PER_PAGE);
    const isOld = resting(() => true, LONG_REST_MS_PER_PAGE);

    await this.#sweep(tally, async (folder) => {
      if (folder.pages === 0 || folder.isUnreachable || isActiveDue(folder)) {
        return 'all';
      }
      const ifChanged = folder.pages > LARGE_FOLDER_PAGES ? 'names' : 'all';
      return (await this.#hasNewStamp(folder)) ? ifChanged : 'nothing';
    });
    await this.#sweep(tally, async (folder) =>
      folder.beganMs < this.#refreshMs || isWatchedDue(folder) || isOld(folder) ? 'all' : 'nothing',
    );
  }

  async #sweep(tally: Tally, needOf: (folder: ListedFolder) => Promise<Need>): Promise<void> {
    const scopeOf = ({ path }: ListedFolder) => this.#origin.scopeOf?.(path) ?? '';
    /** For each origin, the folders in a row that answered last time and not now. */
    const failures = new Map<string, number>();
    const visit = async (folder: ListedFolder): Promise<void> => {
      const scope = scopeOf(folder);
      const hadAnswered = folder.pages > 0 && !folder.isUnreachable;
      // Mounts take turns, so one that is down does not hold up the others.
      const release = await this.#limit.acquire(scope);
      try {
        const isGivenUp = hadAnswered && (failures.get(scope) ?? 0) >= MAX_FAILURES;
        const need = isGivenUp ? 'nothing' : await needOf(folder);
        if (need !== 'nothing') {
          await this.#list(folder, tally, need === 'names');
          failures.set(scope, folder.isUnreachable ? (failures.get(scope) ?? 0) + Number(hadAnswered) : 0);
        }
      } finally {
        release();
      }
      // Below a folder that does not answer, each would only wait for the same timeout.
      const below = [...folder.folders.values()].filter(
        (each) => !folder.isUnreachable || each.pages === 0 || scopeOf(each) !== scope,
      );
      await Promise.all(below.map(visit));
    };
    await visit(this.top);
  }

  async #list(folder: ListedFolder, tally: Tally, isNamesOnly: boolean): Promise<void> {
    const beganMs = this.#clock.now();
    // Taken first, so that a change during the listing shows at the next pass.
    folder.stamp = await this.#stampOf(folder);
    if ((await folder.list(this.#origin, tally, isNamesOnly)) && this.isComplete) {
      folder.changedMs = this.#clock.now();
    }
    if (!isNamesOnly) {
      folder.beganMs = beganMs;
      folder.endedMs = this.#clock.now();
    }
  }

  async #hasNewStamp(folder: ListedFolder): Promise<boolean> {
    return folder.stamp !== undefined && folder.stamp !== (await this.#stampOf(folder));
  }

  /** The listing says what is wrong with a folder that gives none. */
  async #stampOf({ path }: ListedFolder): Promise<string | undefined> {
    return this.#origin.stampOf?.(path).catch(() => undefined);
  }
}
