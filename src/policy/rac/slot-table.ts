import { hashPair } from '../collections/hash.js';
import type { Holding } from '../model/graph.js';

const FIRST_ROWS = 1024;
const MAX_LOAD = 0.7;
/** A row's fields. The slot is stored plus one, so that 0 marks a free row. */
const [TITLE, SLOT, HELD, PARENTS, SOURCE_BYTES, FIELDS] = [0, 1, 2, 3, 4, 5];

export interface SlotState extends Holding {
  /** How many bytes of the source are held for the slot. */
  sourceBytes: number;
}

/** What is held of each slot of each title. A hash table in one array, at 20 bytes a row. */
export class SlotTable {
  #cells = new Int32Array(FIELDS * FIRST_ROWS);
  #mask = FIRST_ROWS - 1;
  #used = 0;

  get(titleHash: number, slot: number): SlotState {
    const at = FIELDS * this.#find(titleHash, slot);
    return {
      held: this.#cells[at + HELD] ?? 0,
      parents: this.#cells[at + PARENTS] ?? 0,
      sourceBytes: this.#cells[at + SOURCE_BYTES] ?? 0,
    };
  }

  set(titleHash: number, slot: number, { held, parents, sourceBytes }: SlotState): void {
    const row = this.#find(titleHash, slot);
    const at = FIELDS * row;
    const cells = this.#cells;
    const isKnown = cells[at + SLOT] !== 0;
    if (held === 0 && sourceBytes === 0) {
      if (isKnown) {
        this.#free(row);
      }
      return;
    }
    cells[at + TITLE] = titleHash;
    cells[at + SLOT] = slot + 1;
    cells[at + HELD] = held;
    cells[at + PARENTS] = parents;
    cells[at + SOURCE_BYTES] = sourceBytes;
    if (!isKnown && ++this.#used > MAX_LOAD * this.#mask) {
      this.#grow();
    }
  }

  /** The slot's row, or the free one where it would go. */
  #find(titleHash: number, slot: number): number {
    const cells = this.#cells;
    for (let row = hashPair(titleHash, slot) & this.#mask; ; row = (row + 1) & this.#mask) {
      const stored = cells[FIELDS * row + SLOT];
      if (stored === 0 || (stored === slot + 1 && cells[FIELDS * row + TITLE] === titleHash)) {
        return row;
      }
    }
  }

  /** Moves later rows back into the gap, where a search would otherwise stop short of them. */
  #free(row: number): void {
    const cells = this.#cells;
    const mask = this.#mask;
    let gap = row;
    for (let next = (row + 1) & mask; cells[FIELDS * next + SLOT] !== 0; next = (next + 1) & mask) {
      const home = hashPair(cells[FIELDS * next + TITLE] ?? 0, (cells[FIELDS * next + SLOT] ?? 0) - 1);
      if (((next - home) & mask) >= ((next - gap) & mask)) {
        cells.copyWithin(FIELDS * gap, FIELDS * next, FIELDS * (next + 1));
        gap = next;
      }
    }
    cells.fill(0, FIELDS * gap, FIELDS * (gap + 1));
    this.#used--;
  }

  #grow(): void {
    const old = this.#cells;
    this.#cells = new Int32Array(2 * old.length);
    this.#mask = 2 * this.#mask + 1;
    for (let at = 0; at < old.length; at += FIELDS) {
      const stored = old[at + SLOT] ?? 0;
      if (stored !== 0) {
        this.#cells.set(old.subarray(at, at + FIELDS), FIELDS * this.#find(old[at + TITLE] ?? 0, stored - 1));
      }
    }
  }
}
