import { fullBox, u16, u32, u64 } from '../cmaf/box.js';
import { type Parts, partsBox } from './parts.js';

/** No codec shows a frame this many places away from where it is decoded. */
const REORDER_SAMPLES = 64;
/** A multiple of every entry's size. */
const READ_BYTES = 48 * 1024;

/** Where a table's entries wait until the track is complete. */
export interface Column {
  readonly sizeBytes: number;
  appendU32(value: number): void;
  read(offset: number, length: number): Buffer;
}

/** Times are in the track's timescale. */
export interface TableSample {
  time: number;
  sizeBytes: number;
  isSync: boolean;
}

/** Writes equal values in a row as a count and the value. */
class Runs {
  readonly column: Column;
  #count = 0;
  #value = 0;

  constructor(column: Column) {
    this.column = column;
  }

  add(value: number): void {
    if (value !== this.#value) {
      this.end();
    }
    this.#value = value;
    this.#count++;
  }

  end(): void {
    if (this.#count > 0) {
      this.column.appendU32(this.#count);
      this.column.appendU32(this.#value);
    }
    this.#count = 0;
  }
}

/**
 * A track's sample tables, built in constant memory.
 *
 * The nth sample is decoded at the nth presentation time, less a delay that the edit list takes back. Encoders
 * write it so, and editors then see the frame rate, which the decode times of fragments would hide.
 */
export class SampleTables {
  /** The earliest presentation time. */
  startTime = Infinity;
  /** The most by which a sample would otherwise be due before it is decoded. */
  delay = 0;
  duration = 0;
  readonly #durations: Runs;
  readonly #offsets: Runs;
  readonly #syncs: Column;
  readonly #sizes: Column;
  readonly #layouts: Column;
  readonly #chunks: Column;
  /** The presentation times of samples that have no decode time yet, in decode order. */
  readonly #waiting: number[] = [];
  /** The presentation times that are no decode time yet, ascending. */
  readonly #unused: number[] = [];
  #decodeTime: number | undefined;
  #count = 0;
  #samplesPerChunk = 0;

  constructor(newColumn: () => Column) {
    this.#durations = new Runs(newColumn());
    this.#offsets = new Runs(newColumn());
    this.#syncs = newColumn();
    this.#sizes = newColumn();
    this.#layouts = newColumn();
    this.#chunks = newColumn();
  }

  /** @param byte Where it begins among the bodies of all samples. */
  addChunk(byte: number, samples: readonly TableSample[]): void {
    this.#chunks.appendU32(Math.floor(byte / 2 ** 32));
    this.#chunks.appendU32(byte % 2 ** 32);
    if (samples.length !== this.#samplesPerChunk) {
      this.#samplesPerChunk = samples.length;
      for (const field of [this.#chunks.sizeBytes / 8, samples.length, 1]) {
        this.#layouts.appendU32(field);
      }
    }
    for (const { time, sizeBytes, isSync } of samples) {
      this.#count++;
      this.#sizes.appendU32(sizeBytes);
      if (isSync) {
        this.#syncs.appendU32(this.#count);
      }
      this.#waiting.push(time);
      this.#unused.splice(this.#unused.findLastIndex((other) => other <= time) + 1, 0, time);
      if (this.#waiting.length > REORDER_SAMPLES) {
        this.#timeNext();
      }
    }
  }

  /** @param endTime Until when the last sample is shown. */
  end(endTime: number): void {
    while (this.#waiting.length > 0) {
      this.#timeNext();
    }
    this.#lastUntil(endTime);
    this.#durations.end();
    this.#offsets.end();
  }

  /**
   * The boxes that follow `stsd`. Their size does not depend on `firstByte`.
   * @param firstByte Where in the file the bodies of the samples begin.
   * @param isWide Whether chunk offsets need 64 bits.
   */
  boxes(firstByte: number, isWide: boolean): Parts {
    const chunkCount = this.#chunks.sizeBytes / 8;
    const chunks = entries(this.#chunks, isWide ? 1 : 0.5, (block) => moved(block, firstByte, isWide));
    const offsets = entries(this.#offsets.column, 1, (block) => delayed(block, this.delay));
    const table = (type: string, column: Column, entryBytes: number, body = entries(column)) =>
      partsBox(type, u32(0, column.sizeBytes / entryBytes), body);
    return [
      ...table('stts', this.#durations.column, 8),
      ...(this.delay > 0 ? table('ctts', this.#offsets.column, 8, offsets) : []),
      ...(this.#syncs.sizeBytes / 4 < this.#count ? table('stss', this.#syncs, 4) : []),
      ...table('stsc', this.#layouts, 12),
      ...partsBox('stsz', u32(0, 0, this.#count), entries(this.#sizes)),
      ...partsBox(isWide ? 'co64' : 'stco', u32(0, chunkCount), chunks),
    ];
  }

  /** Says that each audio frame needs the one before. Without it, Apple's players guess the encoder's delay. */
  rollBoxes(): Buffer[] {
    const roll = Buffer.from('roll');
    return [
      fullBox('sgpd', 1, 0, roll, u32(2, 1), u16(0xffff)),
      fullBox('sbgp', 0, 0, roll, u32(1, this.#count, 1)),
    ];
  }

  #timeNext(): void {
    const [time = 0, decodeTime = 0] = [this.#waiting.shift(), this.#unused.shift()];
    if (this.#decodeTime === undefined) {
      this.startTime = decodeTime;
      this.#decodeTime = decodeTime;
    } else {
      this.#lastUntil(decodeTime);
    }
    this.#offsets.add(time - this.#decodeTime);
    this.delay = Math.max(this.delay, this.#decodeTime - time);
  }

  #lastUntil(time: number): void {
    const from = this.#decodeTime ?? time;
    const duration = Math.max(1, time - from);
    this.#durations.add(duration);
    this.#decodeTime = from + duration;
    this.duration += duration;
  }
}

/** @param scale The size of a converted block, as a share of the column's. */
function entries(column: Column, scale = 1, convert = (block: Buffer) => block): Parts[number] {
  return {
    length: column.sizeBytes * scale,
    *blocks() {
      for (let offset = 0; offset < column.sizeBytes; offset += READ_BYTES) {
        yield convert(column.read(offset, READ_BYTES));
      }
    },
  };
}

function delayed(runs: Buffer, delay: number): Buffer {
  for (let at = 4; at < runs.length; at += 8) {
    runs.writeUInt32BE(runs.readInt32BE(at) + delay, at);
  }
  return runs;
}

function moved(offsets: Buffer, byBytes: number, isWide: boolean): Buffer {
  const write = isWide ? u64 : u32;
  return Buffer.concat(
    Array.from({ length: offsets.length / 8 }, (_, nth) =>
      write(Number(offsets.readBigUInt64BE(8 * nth)) + byBytes),
    ),
  );
}
