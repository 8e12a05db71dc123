export interface Prefixed {
  /** A path in composed Unicode (NFC). `''` is the library's top. */
  prefix: string;
}

export interface Located<Mount> {
  mount: Mount;
  /** The rest of the path, spelled as it was given. `''` is the mount's top. */
  inner: string;
}

/** Which mount each path is in. The longest prefix wins, and a prefix matches whole names in either Unicode form. */
export class MountTable<Mount extends Prefixed> {
  /** The deepest first. */
  readonly #mounts: { mount: Mount; names: string[] }[];

  constructor(mounts: readonly Mount[]) {
    this.#mounts = mounts
      .map((mount) => ({ mount, names: namesOf(mount.prefix) }))
      .sort((one, other) => other.names.length - one.names.length);
  }

  find(path: string): Located<Mount> | undefined {
    if (this.#mounts.length === 0) {
      return undefined;
    }
    const composed = namesOf(path.normalize());
    const found = this.#mounts.find(({ names }) => beginsWith(composed, names));
    return found && { mount: found.mount, inner: namesOf(path).slice(found.names.length).join('/') };
  }

  /** The subfolders of a folder that are mounts, or lead to one. */
  foldersIn(folder: string): string[] {
    const above = namesOf(folder.normalize());
    const below = this.#mounts.filter(({ names }) => beginsWith(names, above));
    return [...new Set(below.flatMap(({ names }) => names[above.length] ?? []))];
  }
}

function namesOf(path: string): string[] {
  return path === '' ? [] : path.split('/');
}

function beginsWith(names: readonly string[], start: readonly string[]): boolean {
  return start.every((name, index) => names[index] === name);
}
