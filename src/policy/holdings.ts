import type { Place } from './graph.js';
import { hashText } from './hash.js';

/** Pairs of a first slot and the one after the last, in order, none touching another. */
type Ranges = number[];

/** All that a node holds of one version of one title: the title's hash, the version's code, then its ranges. */
export type HoldingRow = number[];

/** Which segments a node has on disk, by title and version, as ranges of slots. */
export class Holdings {
  readonly #titles = new Map<number, Map<number, Ranges>>();
  /** The codes of each title that `takeChanges` has yet to give. */
  readonly #changed = new Map<number, Set<number>>();

  mark({ title, version, slot, span }: Place, isParent: boolean, isHeld: boolean): void {
    const [titleHash, code] = [hashText(title), codeOf(version, isParent)];
    this.#paint(titleHash, code, slot, slot + span, isHeld);
    this.#changed.set(titleHash, (this.#changed.get(titleHash) ?? new Set<number>()).add(code));
  }

  /** The node has turned out not to have it. */
  strike(titleHash: number, version: number, slot: number, span: number): void {
    for (const isParent of [false, true]) {
      this.#paint(titleHash, codeOf(version, isParent), slot, slot + span, false);
    }
  }

  /** Masks of the versions held at a slot, and of those among them that others can be made from. */
  at(titleHash: number, slot: number): { held: number; parents: number } {
    let [held, parents] = [0, 0];
    for (const [code, ranges] of this.#titles.get(titleHash) ?? []) {
      const bit = countAtOrBelow(ranges, slot) % 2 === 1 ? 1 << (code >> 1) : 0;
      held |= bit;
      parents |= code & 1 ? bit : 0;
    }
    return { held, parents };
  }

  /** In order. Two may touch, where one side was derived and the other not. */
  rangesOf(titleHash: number, version: number): [from: number, to: number][] {
    const edges = [false, true].flatMap(
      (isParent) => this.#titles.get(titleHash)?.get(codeOf(version, isParent)) ?? [],
    );
    return edges
      .flatMap((from, index): [number, number][] =>
        index % 2 === 0 ? [[from, edges[index + 1] ?? from]] : [],
      )
      .sort(([one], [other]) => one - other);
  }

  *rows(): Generator<HoldingRow> {
    for (const [titleHash, versions] of this.#titles) {
      for (const [code, ranges] of versions) {
        yield [titleHash, code, ...ranges];
      }
    }
  }

  /** The rows that have changed, up to about so many numbers. The rest stay for the next call. */
  takeChanges(maxNumbers: number): HoldingRow[] {
    const rows: HoldingRow[] = [];
    let numbers = 0;
    for (const [titleHash, codes] of this.#changed) {
      if (numbers >= maxNumbers) {
        break;
      }
      for (const code of codes) {
        const row = [titleHash, code, ...(this.#titles.get(titleHash)?.get(code) ?? [])];
        numbers += row.length;
        rows.push(row);
      }
      this.#changed.delete(titleHash);
    }
    return rows;
  }

  /** A row replaces what was known, so one that comes twice does no harm. */
  apply(rows: readonly HoldingRow[]): void {
    for (const [titleHash = 0, code = 0, ...ranges] of rows) {
      this.#set(titleHash, code, ranges);
    }
  }

  clear(): void {
    this.#titles.clear();
  }

  #paint(titleHash: number, code: number, from: number, to: number, isHeld: boolean): void {
    const ranges = this.#titles.get(titleHash)?.get(code) ?? [];
    const [first, end] = [countAtOrBelow(ranges, from - 1), countAtOrBelow(ranges, to)];
    const differs = (edges: number) => (edges % 2 === 1) !== isHeld;
    ranges.splice(first, end - first, ...(differs(first) ? [from] : []), ...(differs(end) ? [to] : []));
    this.#set(titleHash, code, ranges);
  }

  #set(titleHash: number, code: number, ranges: Ranges): void {
    const versions = this.#titles.get(titleHash) ?? new Map<number, Ranges>();
    if (ranges.length > 0) {
      this.#titles.set(titleHash, versions.set(code, ranges));
    } else if (versions.delete(code) && versions.size === 0) {
      this.#titles.delete(titleHash);
    }
  }
}

function codeOf(version: number, isParent: boolean): number {
  return 2 * version + Number(isParent);
}

function countAtOrBelow(edges: Ranges, slot: number): number {
  let [low, high] = [0, edges.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    [low, high] = (edges[middle] ?? 0) <= slot ? [middle + 1, high] : [low, middle];
  }
  return low;
}
