import { byteBits } from './bits.js';

/** The payload of an H.264 NAL unit as bytes, for units too large to be strings of bits. */

const TWO_ZEROS = Buffer.from([0, 0]);
const ESCAPE = Buffer.from([0, 0, 3]);
const MAX_GOLOMB_ZEROS = 24;

/** The stream is malformed, or uses a tool that is not followed here. */
export class UnsupportedStream extends Error {}

export function ensure(condition: unknown, expectation: string): asserts condition {
  if (!condition) {
    throw new UnsupportedStream(`Expected ${expectation}`);
  }
}

/** Removes emulation prevention bytes. */
export function toRbsp(unit: Buffer): Buffer {
  let at = unit.indexOf(ESCAPE);
  if (at < 0) {
    return unit;
  }
  const rbsp = Buffer.alloc(unit.length);
  let length = 0;
  let start = 0;
  for (; at >= 0; at = unit.indexOf(ESCAPE, start)) {
    length += unit.copy(rbsp, length, start, at + 2);
    start = at + 3;
  }
  return rbsp.subarray(0, length + unit.copy(rbsp, length, start));
}

/** Inserts emulation prevention bytes. */
export function fromRbsp(rbsp: Buffer): Buffer {
  const unit = Buffer.alloc(Math.ceil(rbsp.length * 1.5));
  let length = 0;
  let start = 0;
  for (let at = rbsp.indexOf(TWO_ZEROS); at >= 0; at = rbsp.indexOf(TWO_ZEROS, at + 2)) {
    if ((rbsp[at + 2] ?? 0) <= 3) {
      length += rbsp.copy(unit, length, start, at + 2);
      unit[length++] = 3;
      start = at + 2;
    }
  }
  return unit.subarray(0, length + rbsp.copy(unit, length, start));
}

/** Throws `UnsupportedStream` past the end, so no loop that reads can outlast its input. */
export class RbspReader {
  /** In bits, as are all positions. */
  position: number;
  /** The position of the last 1. */
  readonly stopBit: number;
  readonly #bytes: Buffer;

  /** Starts after the NAL unit's header unless told otherwise. */
  constructor(rbsp: Buffer, position = 8) {
    this.#bytes = rbsp;
    this.position = position;
    const last = rbsp.findLastIndex((byte) => byte !== 0);
    this.stopBit = last * 8 + byteBits(rbsp[last] ?? 0).lastIndexOf('1');
  }

  get hasMore(): boolean {
    return this.position < this.stopBit;
  }

  /** The next 1 to 25 bits, without moving on. */
  peek(count: number): number {
    const bytes = this.#bytes;
    const at = this.position >>> 3;
    const high = ((bytes[at] ?? 0) << 24) | ((bytes[at + 1] ?? 0) << 16);
    const word = high | ((bytes[at + 2] ?? 0) << 8) | (bytes[at + 3] ?? 0);
    return (word << (this.position & 7)) >>> (32 - count);
  }

  skip(count: number): void {
    this.position += count;
    ensure(this.position <= this.stopBit, 'more data');
  }

  fixed(count: number): number {
    const value = count === 0 ? 0 : this.peek(count);
    this.skip(count);
    return value;
  }

  flag(): boolean {
    return this.fixed(1) === 1;
  }

  /** Counts the zeros before the next 1, and moves past it. */
  unary(): number {
    const zeros = Math.clz32(this.peek(MAX_GOLOMB_ZEROS + 1)) - (31 - MAX_GOLOMB_ZEROS);
    ensure(zeros <= MAX_GOLOMB_ZEROS, 'a shorter code');
    this.skip(zeros + 1);
    return zeros;
  }

  /** An exponential Golomb code. */
  unsigned(max = Infinity): number {
    const zeros = this.unary();
    const value = (1 << zeros) - 1 + this.fixed(zeros);
    ensure(value <= max, 'a value in range');
    return value;
  }

  signed(): number {
    const code = this.unsigned();
    return code % 2 === 1 ? (code + 1) / 2 : -code / 2;
  }

  skipCodes(count: number): void {
    for (let index = 0; index < count; index++) {
      this.unsigned();
    }
  }

  /** What was read from `start` on, as 0s and 1s. */
  bitsSince(start: number): string {
    const bytes = this.#bytes.subarray(start >>> 3, Math.ceil(this.position / 8));
    const offset = start & 7;
    return Array.from(bytes, byteBits)
      .join('')
      .slice(offset, offset + this.position - start);
  }
}
