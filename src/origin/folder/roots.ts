import { realpath } from 'node:fs/promises';
import { sep } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { Exclusions } from '../exclusions.js';
import { isHidden, joinPath } from '../path.js';
import { type ByteString, toByteString, toText } from './names.js';
import { type FolderSettings, SLOW_MS } from './protocol.js';
import type { StallGuard } from './stall-guard.js';

/** The library's folder and those of `--follow-links`: all that a path may lead to. */
export class Roots {
  /** Resolves when their own links have been followed, or one of them is found not to answer. */
  readonly ready: Promise<unknown>;
  /** With no links in them, and a separator at the end. The library's comes first. */
  readonly #roots: ByteString[];
  /** The indexes of those that were not there when they were last looked for. */
  readonly #missing = new Set<number>();
  readonly #exclusions: Exclusions;
  readonly #prefix: string;
  readonly #guard: StallGuard;

  constructor({ root, followLinks, exclude, mount }: FolderSettings, guard: StallGuard) {
    this.#exclusions = new Exclusions(exclude, mount && [mount]);
    this.#prefix = mount?.prefix ?? '';
    this.#guard = guard;
    this.#roots = [root, ...followLinks].map((folder) => withSeparator(toByteString(folder)));
    this.ready = this.#resolve([...this.#roots.keys()]);
  }

  /** A mount's folder may appear after the start, and have links in its path. */
  async findMissing(): Promise<void> {
    if (this.#missing.size > 0) {
      await this.#resolve([...this.#missing]);
    }
  }

  #resolve(indexes: number[]): Promise<unknown> {
    const resolving = indexes.map((index) =>
      // Not bound by the guard's timeout, so that a folder which answers late is still resolved.
      this.#guard.run(this.#roots[index] ?? sep, async (path) => {
        const real = await realpath(path, 'latin1').catch(() => undefined);
        if (real === undefined) {
          this.#missing.add(index);
        } else {
          this.#missing.delete(index);
          this.#roots[index] = withSeparator(real);
        }
      }),
    );
    return Promise.race([Promise.allSettled(resolving), setTimeout(SLOW_MS)]);
  }

  get library(): ByteString {
    return this.#roots[0] ?? sep;
  }

  /** The innermost that holds a real path. */
  rootOf(real: ByteString): ByteString | undefined {
    const holding = this.#roots.filter((root) => isWithin(real, root));
    return holding.sort((one, other) => other.length - one.length)[0];
  }

  /** Why a link may not lead to a real path. Completes "The link …". */
  objectionTo(real: ByteString): string | undefined {
    const root = this.rootOf(real);
    if (root === undefined) {
      return 'leads out of the library. Allow its target with --follow-links';
    }
    const names = toText(real.slice(root.length)).split(sep).filter(Boolean);
    const isKeptOut =
      names.some(isHidden) ||
      (names.length > 0 && this.#exclusions.has(joinPath(this.#prefix, names.join('/'))));
    return isKeptOut ? 'leads to something hidden or excluded' : undefined;
  }
}

export function withSeparator(path: ByteString): ByteString {
  return path.endsWith(sep) ? path : path + sep;
}

/** Whether a path is the folder, or lies below it. */
export function isWithin(path: ByteString, folder: ByteString): boolean {
  return withSeparator(path).startsWith(withSeparator(folder));
}
