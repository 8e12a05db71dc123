import { hashText } from '../collections/hash.js';
import type { Candidate, EvictionPolicy, Subject } from '../eviction.js';

/** A row's fields: its key's hash, the next row of its bucket or the next free one, and its neighbours in age. */
const [HASH, NEXT, OLDER, NEWER, FIELDS] = [0, 1, 2, 3, 4];
/** Row 0 holds no object. It ends every bucket, and closes the ring of ages. */
const END = 0;
const FIRST_ROWS = 256;

/** Evicts what was used longest ago. Its rows are packed, since a `Map` of links spends its time waiting for memory. */
export class Lru implements EvictionPolicy {
  usedBytes = 0;
  count = 0;
  readonly capacityBytes: number;
  readonly #keys = [''];
  readonly #sizes = [0];
  #rows = new Int32Array(FIELDS * FIRST_ROWS);
  /** The first row of each bucket. */
  #heads = new Int32Array(2 * FIRST_ROWS);
  #free = END;

  constructor(capacityBytes: number) {
    this.capacityBytes = capacityBytes;
  }

  has(key: string): boolean {
    return this.#rowOf(key) !== END;
  }

  admit({ key, sizeBytes }: Candidate): string[] {
    this.forget(key);
    if (sizeBytes > this.capacityBytes) {
      return [key];
    }
    const victims: string[] = [];
    this.#add(key, sizeBytes);
    while (this.count > 0 && this.usedBytes > this.capacityBytes) {
      const oldest = this.#field(END, NEWER);
      victims.push(this.#keys[oldest] ?? '');
      this.#remove(oldest);
    }
    return victims;
  }

  recordUse({ key }: Subject): void {
    const row = this.#rowOf(key);
    if (row !== END) {
      this.#leaveRing(row);
      this.#joinRing(row);
    }
  }

  forget(key: string): void {
    const row = this.#rowOf(key);
    if (row !== END) {
      this.#remove(row);
    }
  }

  #rowOf(key: string): number {
    const hash = hashText(key);
    let row = this.#heads[this.#bucketOf(hash)] ?? END;
    while (row !== END && !(this.#field(row, HASH) === hash && this.#keys[row] === key)) {
      row = this.#field(row, NEXT);
    }
    return row;
  }

  #add(key: string, sizeBytes: number): void {
    const row = this.#free === END ? this.#keys.length : this.#free;
    if (FIELDS * row === this.#rows.length) {
      this.#grow();
    }
    this.#free = this.#field(this.#free, NEXT);
    this.#keys[row] = key;
    this.#sizes[row] = sizeBytes;
    this.#rows[FIELDS * row + HASH] = hashText(key);
    this.#joinBucket(row);
    this.#joinRing(row);
    this.usedBytes += sizeBytes;
    this.count++;
  }

  #remove(row: number): void {
    const bucket = this.#bucketOf(this.#field(row, HASH));
    let before = this.#heads[bucket] ?? END;
    if (before === row) {
      this.#heads[bucket] = this.#field(row, NEXT);
    } else {
      while (this.#field(before, NEXT) !== row) {
        before = this.#field(before, NEXT);
      }
      this.#rows[FIELDS * before + NEXT] = this.#field(row, NEXT);
    }
    this.#leaveRing(row);
    this.#rows[FIELDS * row + NEXT] = this.#free;
    this.#free = row;
    this.#keys[row] = '';
    this.usedBytes -= this.#sizes[row] ?? 0;
    this.count--;
  }

  /** Only when no row is free. */
  #grow(): void {
    const larger = new Int32Array(2 * this.#rows.length);
    larger.set(this.#rows);
    this.#rows = larger;
    this.#heads = new Int32Array(2 * this.#heads.length);
    for (let row = 1; row < this.#keys.length; row++) {
      this.#joinBucket(row);
    }
  }

  #joinBucket(row: number): void {
    const bucket = this.#bucketOf(this.#field(row, HASH));
    this.#rows[FIELDS * row + NEXT] = this.#heads[bucket] ?? END;
    this.#heads[bucket] = row;
  }

  #joinRing(row: number): void {
    this.#link(this.#field(END, OLDER), row);
    this.#link(row, END);
  }

  #leaveRing(row: number): void {
    this.#link(this.#field(row, OLDER), this.#field(row, NEWER));
  }

  #link(older: number, newer: number): void {
    this.#rows[FIELDS * older + NEWER] = newer;
    this.#rows[FIELDS * newer + OLDER] = older;
  }

  #field(row: number, field: number): number {
    return this.#rows[FIELDS * row + field] ?? END;
  }

  #bucketOf(hash: number): number {
    return hash & (this.#heads.length - 1);
  }
}
