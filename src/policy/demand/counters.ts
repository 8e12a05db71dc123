const WAYS = 16;
const FIRST_BUCKETS = 64;
/** However few objects are held, this many counts can be kept. */
const MIN_LIMIT = 2 ** 18;
const COUNTS_PER_OBJECT = 4;

/** Counts by hash, in bounded memory. When there is no room, a small count makes way. */
export class Counters {
  /** Pairs of a hash and its count, in buckets that fill from the front. */
  #hashes: Int32Array;
  #counts: Float32Array;
  #used = 0;

  constructor(saved: ArrayBufferLike = new ArrayBuffer(8 * WAYS * FIRST_BUCKETS)) {
    this.#hashes = new Int32Array(saved);
    this.#counts = new Float32Array(saved);
    for (let cell = 1; cell < this.#counts.length; cell += 2) {
      this.#used += this.#counts[cell] ? 1 : 0;
    }
  }

  /** The live table, which the constructor takes back. */
  get buffer(): ArrayBufferLike {
    return this.#hashes.buffer;
  }

  get(hash: number): number {
    const first = this.#bucketOf(hash);
    for (let cell = first; cell < first + 2 * WAYS; cell += 2) {
      const count = this.#counts[cell + 1] ?? 0;
      if (count === 0 || this.#hashes[cell] === hash) {
        return count;
      }
    }
    return 0;
  }

  /** @param objectsHeld The table may grow in step with the cache. */
  add(hash: number, amount: number, objectsHeld: number): void {
    const room = this.#counts.length / 2;
    if (this.#used > room / 2 && 2 * room <= Math.max(MIN_LIMIT, COUNTS_PER_OBJECT * objectsHeld)) {
      this.#rebuild(2 * this.buffer.byteLength, 1);
    }
    this.#add(hash, amount);
  }

  scale(factor: number): void {
    this.#rebuild(this.buffer.byteLength, factor);
  }

  #add(hash: number, amount: number): void {
    const counts = this.#counts;
    const first = this.#bucketOf(hash);
    let least = first;
    for (let cell = first; cell < first + 2 * WAYS; cell += 2) {
      const count = counts[cell + 1] ?? 0;
      if (count === 0 || this.#hashes[cell] === hash) {
        this.#used += count === 0 ? 1 : 0;
        this.#hashes[cell] = hash;
        counts[cell + 1] = count + amount;
        return;
      }
      least = count < (counts[least + 1] ?? 0) ? cell : least;
    }
    this.#hashes[least] = hash;
    counts[least + 1] = amount;
  }

  #bucketOf(hash: number): number {
    return Math.imul(hash, 2 * WAYS) & (this.#hashes.length - 1);
  }

  #rebuild(sizeBytes: number, factor: number): void {
    const [hashes, counts] = [this.#hashes, this.#counts];
    const buffer = new ArrayBuffer(sizeBytes);
    this.#hashes = new Int32Array(buffer);
    this.#counts = new Float32Array(buffer);
    this.#used = 0;
    for (let cell = 0; cell < hashes.length; cell += 2) {
      const count = Math.fround(factor * (counts[cell + 1] ?? 0));
      if (count > 0) {
        this.#add(hashes[cell] ?? 0, count);
      }
    }
  }
}
