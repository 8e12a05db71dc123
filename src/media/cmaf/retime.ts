const BOX_HEADER_BYTES = 8;
/** In a `moof` of `buildFragment`: after `mfhd`, `tfhd`, and the headers of `moof`, `traf` and `tfdt`. */
const DECODE_TIME_OFFSET = 60;

/** Moves a segment to an earlier time, as its bytes come, in chunks of any size. Samples are not copied. */
export class Retimer {
  readonly #by: bigint;
  /** The start of a box, until all of it that is needed has come. */
  #held: Buffer = Buffer.alloc(0);
  #passingBytes = 0;

  /** @param by In the track's timescale. */
  constructor(by: number) {
    this.#by = BigInt(by);
  }

  push(chunk: Buffer): Buffer[] {
    const moved: Buffer[] = [];
    let rest = this.#held.length > 0 ? Buffer.concat([this.#held, chunk]) : chunk;
    while (rest.length > 0) {
      if (this.#passingBytes > 0) {
        const passing = rest.subarray(0, this.#passingBytes);
        moved.push(passing);
        this.#passingBytes -= passing.length;
        rest = rest.subarray(passing.length);
        continue;
      }
      const isMoof = rest.toString('latin1', 4, BOX_HEADER_BYTES) === 'moof';
      const headBytes = isMoof ? DECODE_TIME_OFFSET + 8 : BOX_HEADER_BYTES;
      if (rest.length < headBytes) {
        break;
      }
      const head = Buffer.from(rest.subarray(0, headBytes));
      if (isMoof) {
        head.writeBigUInt64BE(head.readBigUInt64BE(DECODE_TIME_OFFSET) - this.#by, DECODE_TIME_OFFSET);
      }
      moved.push(head);
      this.#passingBytes = head.readUInt32BE(0) - headBytes;
      rest = rest.subarray(headBytes);
    }
    this.#held = rest;
    return moved;
  }
}
