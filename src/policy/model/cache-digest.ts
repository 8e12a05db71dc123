import { hashText } from '../collections/hash.js';
import { hasVersion, isTracked, type SegmentPosition } from './graph.js';

/** Pairs of a first slot and the one after the last, in order, none touching another. */
type Ranges = number[];

/** All that a node holds of one version of one title: the hashes of the title and its path, the version's code, then its ranges. */
export type DigestRow = number[];

interface HeldTitle {
  pathHash: number;
  /** Known only to the node that holds it. */
  name?: string;
  /** By the code of a version. */
  versions: Map<number, Ranges>;
}

/** Either Unicode form of a path is the same file. */
export function hashPath(path: string): number {
  return hashText(path.normalize());
}

/** Which segments a node has on disk, by title and version, as ranges of slots. */
export class CacheDigest {
  readonly #titles = new Map<number, HeldTitle>();
  /** A file that has been replaced has several. */
  readonly #titlesByPath = new Map<number, Set<number>>();
  /** The codes of each title that `takeChanges` has yet to give. */
  readonly #changed = new Map<number, Set<number>>();

  get titles(): number[] {
    return [...this.#titles.keys()];
  }

  mark(
    path: string,
    { title, version, slot, span }: SegmentPosition,
    canBeSource: boolean,
    isHeld: boolean,
  ): void {
    if (!isTracked(version)) {
      return;
    }
    const [titleHash, code] = [hashText(title), codeOf(version, canBeSource)];
    const held = this.#titles.get(titleHash) ?? {
      pathHash: hashPath(path),
      name: title,
      versions: new Map(),
    };
    this.#set(titleHash, held, code, painted(held.versions.get(code) ?? [], slot, slot + span, isHeld));
    this.#changed.set(titleHash, (this.#changed.get(titleHash) ?? new Set<number>()).add(code));
  }

  /** Removes a segment that the node has turned out not to have. */
  remove(titleHash: number, version: number, slot: number, span: number): void {
    for (const code of [codeOf(version, false), codeOf(version, true)]) {
      const held = this.#titles.get(titleHash);
      if (held) {
        this.#set(titleHash, held, code, painted(held.versions.get(code) ?? [], slot, slot + span, false));
      }
    }
  }

  /** Masks of the versions held at a slot, and of those among them that others can be made from. */
  at(titleHash: number, slot: number): { held: number; parents: number } {
    let [held, parents] = [0, 0];
    for (const [code, ranges] of this.#titles.get(titleHash)?.versions ?? []) {
      const bit = countAtOrBelow(ranges, slot) % 2 === 1 ? 1 << (code >> 1) : 0;
      held |= bit;
      parents |= code & 1 ? bit : 0;
    }
    return { held, parents };
  }

  has(titleHash: number, version: number, slot: number): boolean {
    return hasVersion(this.at(titleHash, slot).held, version);
  }

  /** In order. Two may touch, where one side was derived and the other not. */
  rangesOf(titleHash: number, version: number): [from: number, to: number][] {
    const versions = this.#titles.get(titleHash)?.versions;
    return [false, true]
      .flatMap((canBeSource) => pairsOf(versions?.get(codeOf(version, canBeSource)) ?? []))
      .sort(([one], [other]) => one - other);
  }

  /** Summed over its versions. @param except Slots that any of these holds in the same version do not count. */
  slotsOf(titleHash: number, except: readonly CacheDigest[] = []): number {
    let slots = 0;
    for (const [code, ranges] of this.#titles.get(titleHash)?.versions ?? []) {
      const rest = except
        .flatMap((other) => other.rangesOf(titleHash, code >> 1))
        .reduce((left, [from, to]) => painted(left, from, to, false), [...ranges]);
      slots += pairsOf(rest).reduce((sum, [from, to]) => sum + to - from, 0);
    }
    return slots;
  }

  slotsAtPath(pathHash: number): number {
    return [...(this.#titlesByPath.get(pathHash) ?? [])].reduce(
      (sum, titleHash) => sum + this.slotsOf(titleHash),
      0,
    );
  }

  pathHashOf(titleHash: number): number {
    return this.#titles.get(titleHash)?.pathHash ?? 0;
  }

  nameOf(titleHash: number): string | undefined {
    return this.#titles.get(titleHash)?.name;
  }

  *rows(): Generator<DigestRow> {
    for (const [titleHash, { pathHash, versions }] of this.#titles) {
      for (const [code, ranges] of versions) {
        yield [titleHash, pathHash, code, ...ranges];
      }
    }
  }

  /** The rows that have changed, up to about so many numbers. The rest stay for the next call. */
  takeChanges(maxNumbers: number): DigestRow[] {
    const rows: DigestRow[] = [];
    let numbers = 0;
    for (const [titleHash, codes] of this.#changed) {
      if (numbers >= maxNumbers) {
        break;
      }
      for (const code of codes) {
        const row = [
          titleHash,
          this.pathHashOf(titleHash),
          code,
          ...(this.#titles.get(titleHash)?.versions.get(code) ?? []),
        ];
        numbers += row.length;
        rows.push(row);
      }
      this.#changed.delete(titleHash);
    }
    return rows;
  }

  /** A row replaces what was known, so one that comes twice does no harm. */
  apply(rows: readonly DigestRow[]): void {
    for (const [titleHash = 0, pathHash = 0, code = 0, ...ranges] of rows) {
      this.#set(titleHash, this.#titles.get(titleHash) ?? { pathHash, versions: new Map() }, code, ranges);
    }
  }

  clear(): void {
    this.#titles.clear();
    this.#titlesByPath.clear();
  }

  #set(titleHash: number, held: HeldTitle, code: number, ranges: Ranges): void {
    const atPath = this.#titlesByPath.get(held.pathHash) ?? new Set<number>();
    if (ranges.length > 0) {
      held.versions.set(code, ranges);
      this.#titles.set(titleHash, held);
      this.#titlesByPath.set(held.pathHash, atPath.add(titleHash));
    } else if (held.versions.delete(code) && held.versions.size === 0) {
      this.#titles.delete(titleHash);
      if (atPath.delete(titleHash) && atPath.size === 0) {
        this.#titlesByPath.delete(held.pathHash);
      }
    }
  }
}

function codeOf(version: number, canBeSource: boolean): number {
  return 2 * version + (canBeSource ? 1 : 0);
}

function pairsOf(ranges: Ranges): [from: number, to: number][] {
  return ranges.flatMap((from, index): [number, number][] =>
    index % 2 === 0 ? [[from, ranges[index + 1] ?? from]] : [],
  );
}

/** Changes the ranges in place, and returns them. */
function painted(ranges: Ranges, from: number, to: number, isHeld: boolean): Ranges {
  const [first, end] = [countAtOrBelow(ranges, from - 1), countAtOrBelow(ranges, to)];
  const differs = (edges: number) => (edges % 2 === 1) !== isHeld;
  ranges.splice(first, end - first, ...(differs(first) ? [from] : []), ...(differs(end) ? [to] : []));
  return ranges;
}

function countAtOrBelow(edges: Ranges, slot: number): number {
  let [low, high] = [0, edges.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    [low, high] = (edges[middle] ?? 0) <= slot ? [middle + 1, high] : [low, middle];
  }
  return low;
}
