import { Minimatch } from 'minimatch';
import { isMediaName } from './media-types.js';
import { MountTable, type Prefixed } from './mounts/mount-table.js';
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

/** A mount's own patterns, which match from its top. */
export interface MountExcludes extends Prefixed {
  exclude: readonly string[];
}

/** The paths that `--exclude`, and each mount's `exclude`, keep out of the library. */
export class Exclusions {
  readonly #patterns: Patterns;
  readonly #mounts: MountTable<Prefixed & { whole: Patterns; own: Patterns }>;

  /** @param patterns Added to the defaults. One that begins with `!` takes that default away. */
  constructor(patterns: readonly string[], mounts: readonly MountExcludes[] = []) {
    this.#patterns = new Patterns(withDefaults(patterns));
    this.#mounts = new MountTable(
      mounts.map(({ prefix, exclude }) => ({
        prefix,
        whole: new Patterns(withDefaults([...patterns, ...exclude.filter(isRestoring)])),
        own: new Patterns(exclude.filter((glob) => !isRestoring(glob))),
      })),
    );
  }

  /** Whether the path, or a folder that it is in, is excluded. */
  has(path: string): boolean {
    const { mount, inner = '' } = this.#mounts.find(path) ?? {};
    return mount
      ? mount.whole.match(path) || (inner !== '' && mount.own.match(inner))
      : this.#patterns.match(path);
  }

  /** Throws as if there were no such file. */
  check(path: string): void {
    if (this.has(path)) {
      throw noSuchFile();
    }
  }
}

function isRestoring(glob: string): boolean {
  return glob.startsWith('!');
}

function withDefaults(patterns: readonly string[]): string[] {
  const restored = patterns.filter(isRestoring).map((glob) => glob.slice(1).toLowerCase());
  return [
    ...DEFAULT_EXCLUDES.filter((name) => !restored.includes(name.toLowerCase())),
    ...patterns.filter((glob) => !isRestoring(glob)),
  ];
}

class Patterns {
  /** Patterns without a slash, which match a name at any depth. */
  readonly #names: Minimatch[];
  /** The others, which match from the top. */
  readonly #paths: Minimatch[];

  constructor(patterns: readonly string[]) {
    const globs = patterns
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

  /** Some web servers take a backslash for a slash. */
  match(path: string): boolean {
    const names = path.normalize().split(/[/\\]/);
    const whole = names.join('/');
    return (
      names.some((name) => this.#names.some((glob) => glob.match(name))) ||
      this.#paths.some((glob) => glob.match(whole))
    );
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
    remoteOf: (path) => origin.remoteOf(path),
    scopeOf: (path) => origin.scopeOf?.(path) ?? '',
    isStalled: (path) => origin.isStalled?.(path) ?? false,
    async stat(path, known) {
      exclusions.check(path);
      return origin.stat(path, known);
    },
    async list(folder, cursor, isNamesOnly) {
      if (folder !== '') {
        exclusions.check(folder);
      }
      const { entries, skipped, next } = await origin.list(folder, cursor, isNamesOnly);
      return {
        entries: entries.filter(({ name }) => isKept(folder, name)),
        skipped: skipped?.filter(({ name }) => isKept(folder, name)),
        next,
      };
    },
    stampOf: async (folder) => origin.stampOf?.(folder),
    async namesIn(folder, prefix, anyCase) {
      return (await origin.namesIn(folder, prefix, anyCase))?.filter((name) => isKept(folder, name));
    },
  };
}
