import type { Scratch } from '../../store/scratch.js';

const RECORD_BYTES = 20;
const RECORDS_PER_READ = 128;

/** Bytes in a row, in one of a download's pieces or in the source. */
export interface Extent {
  /** A piece's number, `IN_SOURCE` or `IN_SILENCE`. */
  holder: number;
  offset: number;
  sizeBytes: number;
}

export const IN_SOURCE = -1;
/** A frame of silence, for a gap in the source's audio. */
export const IN_SILENCE = -2;

/** Says where each byte of a download's samples comes from. */
export class Extents {
  sizeBytes = 0;
  readonly #records: Scratch;
  #open: Extent | undefined;

  constructor(records: Scratch) {
    this.#records = records;
  }

  add({ holder, offset, sizeBytes }: Extent): void {
    const open = this.#open;
    if (open?.holder === holder && open.offset + open.sizeBytes === offset && open.sizeBytes < 2 ** 30) {
      open.sizeBytes += sizeBytes;
    } else {
      this.end();
      this.#open = { holder, offset, sizeBytes };
    }
    this.sizeBytes += sizeBytes;
  }

  /** To be called after the last `add`. */
  end(): void {
    if (this.#open) {
      const { holder, offset, sizeBytes } = this.#open;
      const record = Buffer.allocUnsafe(RECORD_BYTES);
      record.writeUIntBE(this.sizeBytes - sizeBytes, 0, 6);
      record.writeInt32BE(holder, 6);
      record.writeUIntBE(offset, 10, 6);
      record.writeUInt32BE(sizeBytes, 16);
      this.#records.append(record);
    }
    this.#open = undefined;
  }

  /** Those that make up a range, cut to it. `end` is not included. */
  *within(start: number, end: number): Generator<Extent> {
    for (let first = this.#indexAt(start), byte = start; byte < end; first += RECORDS_PER_READ) {
      const records = this.#records.read(first * RECORD_BYTES, RECORDS_PER_READ * RECORD_BYTES);
      if (records.length === 0) {
        throw new RangeError('The range lies beyond the last sample');
      }
      for (let at = 0; at < records.length && byte < end; at += RECORD_BYTES) {
        const skipped = byte - records.readUIntBE(at, 6);
        const sizeBytes = Math.min(records.readUInt32BE(at + 16) - skipped, end - byte);
        yield {
          holder: records.readInt32BE(at + 6),
          offset: records.readUIntBE(at + 10, 6) + skipped,
          sizeBytes,
        };
        byte += sizeBytes;
      }
    }
  }

  #indexAt(byte: number): number {
    let [low, high] = [0, this.#records.sizeBytes / RECORD_BYTES];
    while (high - low > 1) {
      const middle = Math.floor((low + high) / 2);
      const isPast = this.#records.read(middle * RECORD_BYTES, 6).readUIntBE(0, 6) > byte;
      [low, high] = isPast ? [low, middle] : [middle, high];
    }
    return low;
  }
}
