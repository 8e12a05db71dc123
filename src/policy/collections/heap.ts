export interface Ranked {
  rank: number;
  /** Where it is in its heap. Only the heap writes this. */
  position: number;
  /** Of two with one rank, the one ranked first comes first. */
  serial: number;
}

/** Items by rank, lowest first. Any item can be moved or removed. */
export class Heap<Item extends Ranked> {
  readonly #items: Item[] = [];
  #serial = 0;

  get lowest(): Item | undefined {
    return this.#items[0];
  }

  push(item: Item): void {
    item.position = this.#items.push(item) - 1;
    this.rerank(item, item.rank);
  }

  rerank(item: Item, rank: number): void {
    item.rank = rank;
    item.serial = this.#serial++;
    this.#settle(item, item.position);
  }

  remove(item: Item): void {
    const last = this.#items.pop();
    if (last && last !== item) {
      this.#settle(last, item.position);
    }
  }

  #settle(item: Item, from: number): void {
    const items = this.#items;
    let position = from;
    for (;;) {
      const parent = position > 0 ? items[(position - 1) >> 1] : undefined;
      const left = items[2 * position + 1];
      const right = items[2 * position + 2];
      const child = left && right && precedes(right, left) ? right : left;
      const other = parent && precedes(item, parent) ? parent : child && precedes(child, item) && child;
      if (!other) {
        break;
      }
      items[position] = other;
      [other.position, position] = [position, other.position];
      items[position] = item;
    }
    items[position] = item;
    item.position = position;
  }
}

function precedes(a: Ranked, b: Ranked): boolean {
  return a.rank < b.rank || (a.rank === b.rank && a.serial < b.serial);
}
