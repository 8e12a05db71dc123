import { Minimatch } from 'minimatch';
import { isMediaName } from './media-types.js';
import type { Origin } from './origin.js';
import { joinPath, noSuchFile } from './path.js';

/** The recycle bins, snapshots and thumbnail folders of Synology, QNAP, Windows, macOS and Linux. */
export const DEFAULT_EXCLUDES = [
  '#recycle',
  '#snapshot',
  '@eaDir',
  '@Recycle',
  '@Recently-Snapshot',
  '@__thumb',
  '$RECYCLE.BIN',
  'RECYCLER',
  'System Volume Information',
  'Network Trash Folder',
  'Temporary Items',
  'lost+found',
];

/** Many origins ignore case, so a pattern must too. `#`, `!` and `+(` are ordinary characters in names. */
const GLOB_OPTIONS = { dot: true, nocase: true, nocomment: true, nonegate: true, noext: true };

/** The paths that `--exclude` keeps out of the library. */
export class Exclusions {
  /** Patterns without a slash, which match a name at any depth. */
  readonly #names: Minimatch[];
  /** The others, which match from the top. */
  readonly #paths: Minimatch[];

  /** @param patterns Added to the defaults. One that begins with `!` takes that default away. */
  constructor(patterns: readonly string[]) {
    const restored = patterns
      .filter((glob) => glob.startsWith('!'))
      .map((glob) => glob.slice(1).toLowerCase());
    const globs = [
      ...DEFAULT_EXCLUDES.filter((name) => !restored.includes(name.toLowerCase())),
      ...patterns.filter((glob) => !glob.startsWith('!')),
    ]
      .map((glob) => glob.normalize().replace(/\/+$/, ''))
      // `Film [2020]` is more likely a name than a character class, so it is taken as both.
      .flatMap((glob) => [...new Set([glob, glob.replace(/(?<!\\)[[\]{}]/g, '\\$&')])]);
    const compile = (glob: string) => new Minimatch(glob, GLOB_OPTIONS);
    this.#names = globs.filter((glob) => !glob.includes('/')).map(compile);
    this.#paths = globs
      .filter((glob) => glob.includes('/'))
      .map((glob) => glob.replace(/^\.?\/+/, ''))
      .flatMap((glob) => [compile(glob), compile(`${glob}/**`)]);
  }

  /** Whether the path, or a folder that it is in, is excluded. Some web servers take a backslash for a slash. */
  has(path: string): boolean {
    const names = path.normalize().split(/[/\\]/);
    const whole = names.join('/');
    return (
      names.some((name) => this.#names.some((glob) => glob.match(name))) ||
      this.#paths.some((glob) => glob.match(whole))
    );
  }

  /** Throws as if there were no such file. */
  check(path: string): void {
    if (this.has(path)) {
      throw noSuchFile();
    }
  }
}

/** The same origin, without what is excluded. */
export function withExclusions(origin: Origin, exclusions: Exclusions): Origin {
  return {
    ...filtered(origin, exclusions, () => false),
    withExcludedVideos: filtered(origin, exclusions, isMediaName),
  };
}

/** @param isAlwaysListed Picks names that are listed even if they are excluded. They still cannot be opened. */
function filtered(origin: Origin, exclusions: Exclusions, isAlwaysListed: (name: string) => boolean): Origin {
  const isKept = (folder: string, name: string) =>
    isAlwaysListed(name) || !exclusions.has(joinPath(folder, name));
  return {
    limiter: origin.limiter,
    remote: origin.remote,
    isStalled: (path) => origin.isStalled?.(path) ?? false,
    async stat(path, known) {
      exclusions.check(path);
      return origin.stat(path, known);
    },
    async list(folder, cursor) {
      if (folder !== '') {
        exclusions.check(folder);
      }
      const { entries, skipped, next } = await origin.list(folder, cursor);
      return {
        entries: entries.filter(({ name }) => isKept(folder, name)),
        skipped: skipped?.filter(({ name }) => isKept(folder, name)),
        next,
      };
    },
    async namesIn(folder, prefix, anyCase) {
      return (await origin.namesIn(folder, prefix, anyCase))?.filter((name) => isKept(folder, name));
    },
  };
}
