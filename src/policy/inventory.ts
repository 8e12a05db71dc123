const ROW_BYTES = 40;
const FIRST_ROWS = 256;
/** In place of a ladder's number: the object has no place in a title. */
export const UNPLACED = -1;

/** What RAC keeps of one object. */
export interface Item {
  sizeBytes: number;
  keyHash: number;
  titleHash: number;
  slot: number;
  span: number;
  ladder: number;
  version: number;
  isParent: boolean;
  /** With a place, a factor on its ladder's costs. Without, its own CPU seconds. */
  effort: number;
  originBytes: number;
}

/** The objects held, in numbered rows without gaps, packed so that a million take 40 MB besides their keys. */
export class Inventory {
  readonly #rows = new Map<string, number>();
  readonly #keys: string[] = [];
  #bytes = new Uint8Array(ROW_BYTES * FIRST_ROWS);
  #view = new DataView(this.#bytes.buffer);

  get count(): number {
    return this.#keys.length;
  }

  rowOf(key: string): number | undefined {
    return this.#rows.get(key);
  }

  keyAt(row: number): string {
    return this.#keys[row] ?? '';
  }

  read(row: number): Item {
    const view = this.#view;
    const at = ROW_BYTES * row;
    return {
      sizeBytes: view.getFloat64(at, true),
      keyHash: view.getInt32(at + 8, true),
      titleHash: view.getInt32(at + 12, true),
      slot: view.getInt32(at + 16, true),
      span: view.getInt32(at + 20, true),
      effort: view.getFloat32(at + 24, true),
      originBytes: view.getFloat32(at + 28, true),
      ladder: view.getInt32(at + 32, true),
      version: view.getInt8(at + 36),
      isParent: view.getInt8(at + 37) === 1,
    };
  }

  /** The new row is the last. */
  add(key: string, item: Item): void {
    const at = ROW_BYTES * this.count;
    if (at === this.#bytes.length) {
      const larger = new Uint8Array(ROW_BYTES * Math.ceil(1.25 * this.count));
      larger.set(this.#bytes);
      this.#bytes = larger;
      this.#view = new DataView(larger.buffer);
    }
    const view = this.#view;
    view.setFloat64(at, item.sizeBytes, true);
    view.setInt32(at + 8, item.keyHash, true);
    view.setInt32(at + 12, item.titleHash, true);
    view.setInt32(at + 16, item.slot, true);
    view.setInt32(at + 20, item.span, true);
    view.setFloat32(at + 24, item.effort, true);
    view.setFloat32(at + 28, item.originBytes, true);
    view.setInt32(at + 32, item.ladder, true);
    view.setInt8(at + 36, item.version);
    view.setInt8(at + 37, Number(item.isParent));
    this.#rows.set(key, this.count);
    this.#keys.push(key);
  }

  /** The last row takes its number. */
  remove(row: number): void {
    this.#rows.delete(this.keyAt(row));
    const lastKey = this.#keys.pop();
    if (lastKey !== undefined && row < this.count) {
      this.#bytes.copyWithin(ROW_BYTES * row, ROW_BYTES * this.count, ROW_BYTES * (this.count + 1));
      this.#keys[row] = lastKey;
      this.#rows.set(lastKey, row);
    }
  }
}
