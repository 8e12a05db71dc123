const BOX_HEADER_BYTES = 8;
const MDAT = 0x6d646174;

/** Collects a segment's bytes as they arrive, and gives them out in whole CMAF fragments. */
export class FragmentBuffer {
  #bytes: Uint8Array<ArrayBuffer>;
  #length = 0;
  #takenBytes = 0;
  #nextBoxOffset = 0;
  /** The end of the last `mdat` that is all there. */
  #wholeBytes = 0;

  constructor(expectedBytes = 0) {
    this.#bytes = new Uint8Array(expectedBytes);
  }

  get length(): number {
    return this.#length;
  }

  /** No part of a further fragment has come. */
  get isBetweenFragments(): boolean {
    return this.#wholeBytes === this.#length;
  }

  push(chunk: Uint8Array): void {
    const length = this.#length + chunk.length;
    if (length > this.#bytes.length) {
      const larger = new Uint8Array(2 * length);
      larger.set(this.#bytes);
      this.#bytes = larger;
    }
    this.#bytes.set(chunk, this.#length);
    this.#length = length;
    const view = new DataView(this.#bytes.buffer);
    while (this.#nextBoxOffset + BOX_HEADER_BYTES <= length) {
      const offset = this.#nextBoxOffset;
      const end = offset + view.getUint32(offset);
      // What is not made of boxes, such as subtitles, is left for `takeRest`.
      if (end > length || end < offset + BOX_HEADER_BYTES) {
        break;
      }
      this.#nextBoxOffset = end;
      this.#wholeBytes = view.getUint32(offset + 4) === MDAT ? end : this.#wholeBytes;
    }
  }

  /** The whole fragments that have not been taken yet. It may be empty. */
  takeFragments(): ArrayBuffer {
    return this.#takeUpTo(this.#wholeBytes);
  }

  takeRest(): ArrayBuffer {
    return this.#takeUpTo(this.#length);
  }

  #takeUpTo(end: number): ArrayBuffer {
    const taken = this.#bytes.buffer.slice(this.#takenBytes, end);
    this.#takenBytes = end;
    return taken;
  }
}
