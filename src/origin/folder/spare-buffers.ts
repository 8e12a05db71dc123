const MAX_SPARES = 4;
/** Smaller buffers are cheap to allocate, and larger ones too rare to keep. */
const [LEAST_BYTES, MOST_BYTES] = [64 * 1024, 4 * 2 ** 20];

/** Buffers to read into again. Fresh memory costs more in page faults and collections than the read itself. */
export class SpareBuffers {
  /** Smallest first. */
  #spares: Buffer[] = [];

  take(length: number): Buffer {
    const spare = length >= LEAST_BYTES ? this.#spares.find((each) => each.length >= length) : undefined;
    this.#spares = this.#spares.filter((each) => each !== spare);
    return spare?.subarray(0, length) ?? Buffer.allocUnsafeSlow(length);
  }

  /** Only for what `take` gave, once nothing reads or writes it. One that is not given back is collected. */
  giveBack({ buffer }: Buffer): void {
    if (buffer.byteLength >= LEAST_BYTES && buffer.byteLength <= MOST_BYTES) {
      const spares = [...this.#spares, Buffer.from(buffer)];
      this.#spares = spares.sort((a, b) => a.length - b.length).slice(-MAX_SPARES);
    }
  }
}
