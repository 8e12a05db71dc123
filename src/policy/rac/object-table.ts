import { hashText } from '../collections/hash.js';

const ROW_BYTES = 44;
/** Where a row has its key's hash, and the next row of its bucket. */
const [KEY_HASH, NEXT] = [8, 32];
const NONE = -1;
const FIRST_ROWS = 256;
/** In place of a ladder's number: the object has no place in a title. */
export const UNPLACED = -1;

/** What RAC keeps of one object. */
export interface ObjectRow {
  sizeBytes: number;
  keyHash: number;
  titleHash: number;
  slot: number;
  span: number;
  ladder: number;
  version: number;
  canBeSource: boolean;
  /** With a place, a factor on its ladder's costs. Without, its own CPU seconds. */
  effort: number;
  originBytes: number;
  /** What a miss costs, as a multiple of making it here. 1 on a node without a parent. */
  missFactor: number;
}

/**
 * The objects held, in numbered rows without gaps, with a hash table over their keys. They are
 * packed, because a `Map` of objects would take twice the memory.
 */
export class ObjectTable {
  readonly #keys: string[] = [];
  #bytes = new Uint8Array(ROW_BYTES * FIRST_ROWS);
  #view = new DataView(this.#bytes.buffer);
  /** The first row of each bucket. */
  #heads = new Int32Array(2 * FIRST_ROWS).fill(NONE);

  get count(): number {
    return this.#keys.length;
  }

  rowOf(key: string): number | undefined {
    const hash = hashText(key);
    for (let row = this.#heads[this.#bucketOf(hash)] ?? NONE; row !== NONE; row = this.#field(row, NEXT)) {
      if (this.#field(row, KEY_HASH) === hash && this.#keys[row] === key) {
        return row;
      }
    }
    return undefined;
  }

  keyAt(row: number): string {
    return this.#keys[row] ?? '';
  }

  read(row: number): ObjectRow {
    const view = this.#view;
    const at = ROW_BYTES * row;
    return {
      sizeBytes: view.getFloat64(at, true),
      keyHash: view.getInt32(at + KEY_HASH, true),
      titleHash: view.getInt32(at + 12, true),
      slot: view.getInt32(at + 16, true),
      span: view.getInt32(at + 20, true),
      effort: view.getFloat32(at + 24, true),
      originBytes: view.getFloat32(at + 28, true),
      ladder: view.getInt16(at + 36, true),
      version: view.getInt8(at + 38),
      canBeSource: view.getInt8(at + 39) === 1,
      missFactor: view.getFloat32(at + 40, true),
    };
  }

  /** The new row is the last. */
  add(key: string, item: ObjectRow): void {
    const at = ROW_BYTES * this.count;
    if (at === this.#bytes.length) {
      const larger = new Uint8Array(ROW_BYTES * Math.ceil(1.25 * this.count));
      larger.set(this.#bytes);
      this.#bytes = larger;
      this.#view = new DataView(larger.buffer);
    }
    const view = this.#view;
    view.setFloat64(at, item.sizeBytes, true);
    view.setInt32(at + KEY_HASH, item.keyHash, true);
    view.setInt32(at + 12, item.titleHash, true);
    view.setInt32(at + 16, item.slot, true);
    view.setInt32(at + 20, item.span, true);
    view.setFloat32(at + 24, item.effort, true);
    view.setFloat32(at + 28, item.originBytes, true);
    view.setInt16(at + 36, item.ladder, true);
    view.setInt8(at + 38, item.version);
    view.setInt8(at + 39, item.canBeSource ? 1 : 0);
    view.setFloat32(at + 40, item.missFactor, true);
    this.#link(this.#keys.push(key) - 1);
    if (2 * this.count > this.#heads.length) {
      this.#heads = new Int32Array(2 * this.#heads.length).fill(NONE);
      for (let row = 0; row < this.count; row++) {
        this.#link(row);
      }
    }
  }

  /** The last row takes its number. */
  remove(row: number): void {
    const last = this.count - 1;
    this.#unlink(row);
    if (row < last) {
      this.#unlink(last);
      this.#bytes.copyWithin(ROW_BYTES * row, ROW_BYTES * last, ROW_BYTES * (last + 1));
      this.#keys[row] = this.keyAt(last);
      this.#link(row);
    }
    this.#keys.pop();
  }

  #link(row: number): void {
    const bucket = this.#bucketOf(this.#field(row, KEY_HASH));
    this.#view.setInt32(ROW_BYTES * row + NEXT, this.#heads[bucket] ?? NONE, true);
    this.#heads[bucket] = row;
  }

  #unlink(row: number): void {
    const bucket = this.#bucketOf(this.#field(row, KEY_HASH));
    let before = this.#heads[bucket] ?? NONE;
    if (before === row) {
      this.#heads[bucket] = this.#field(row, NEXT);
      return;
    }
    while (this.#field(before, NEXT) !== row) {
      before = this.#field(before, NEXT);
    }
    this.#view.setInt32(ROW_BYTES * before + NEXT, this.#field(row, NEXT), true);
  }

  #field(row: number, offset: number): number {
    return this.#view.getInt32(ROW_BYTES * row + offset, true);
  }

  #bucketOf(hash: number): number {
    return hash & (this.#heads.length - 1);
  }
}
