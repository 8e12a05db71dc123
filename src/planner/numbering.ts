import { hashPair } from '../policy/collections/hash.js';

const FIRST_CELLS = 1024;
const MAX_LOAD = 0.6;
/** A cell has two hashes, and a number plus one, so that 0 marks it free. */
const FIELDS = 3;

/**
 * Numbers texts from 0, in the order they are first seen. It keeps 64 bits of hash and not the text, which
 * would hold on to the chunk of the log that it was cut from. Nor has it a `Map`'s limit of 2^24 entries.
 */
export class Numbering {
  count = 0;
  #cells = new Int32Array(FIELDS * FIRST_CELLS);
  #mask = FIRST_CELLS - 1;

  numberOf(text: string): number {
    const { length } = text;
    let one = 0x811c9dc5 ^ length;
    let other = length;
    for (let index = 0; index < length; index += 2) {
      const pair = text.charCodeAt(index) | (index + 1 < length ? text.charCodeAt(index + 1) << 16 : 0);
      one = Math.imul(one ^ pair, 0x85ebca6b);
      one ^= one >>> 15;
      other = Math.imul(other + pair, 0xc2b2ae35);
      other ^= other >>> 13;
    }
    return this.#numberOfHashes(one, other);
  }

  #numberOfHashes(one: number, other: number): number {
    const at = this.#find(one, other);
    const known = this.#cells[at + 2] ?? 0;
    if (known > 0) {
      return known - 1;
    }
    this.#put(at, one, other, ++this.count);
    if (this.count > MAX_LOAD * this.#mask) {
      this.#grow();
    }
    return this.count - 1;
  }

  #find(one: number, other: number): number {
    const cells = this.#cells;
    for (let cell = hashPair(one, other) & this.#mask; ; cell = (cell + 1) & this.#mask) {
      const at = FIELDS * cell;
      if (cells[at + 2] === 0 || (cells[at] === one && cells[at + 1] === other)) {
        return at;
      }
    }
  }

  #put(at: number, one: number, other: number, stored: number): void {
    this.#cells[at] = one;
    this.#cells[at + 1] = other;
    this.#cells[at + 2] = stored;
  }

  #grow(): void {
    const old = this.#cells;
    this.#cells = new Int32Array(2 * old.length);
    this.#mask = 2 * this.#mask + 1;
    for (let at = 0; at < old.length; at += FIELDS) {
      const one = old[at] ?? 0;
      const other = old[at + 1] ?? 0;
      const stored = old[at + 2] ?? 0;
      if (stored > 0) {
        this.#put(this.#find(one, other), one, other, stored);
      }
    }
  }
}
