/** Headers as strings of 0 and 1, which are easy to cut and join. Not for slice data. */

/** Reads zeros past the end. */
export class BitReader {
  position = 0;
  readonly #bits: string;

  constructor(bits: string) {
    this.#bits = bits;
  }

  get hasMore(): boolean {
    return this.position < this.#bits.length;
  }

  fixed(count: number): number {
    const start = this.position;
    this.position += count;
    return Number.parseInt(`0${this.#bits.slice(start, this.position)}`, 2);
  }

  flag(): boolean {
    return this.fixed(1) === 1;
  }

  /** An exponential Golomb code. */
  unsigned(): number {
    const zeros = Math.max(0, this.#bits.indexOf('1', this.position) - this.position);
    return this.fixed(2 * zeros + 1) - 1;
  }

  signed(): number {
    const code = this.unsigned();
    return code % 2 === 1 ? (code + 1) / 2 : -code / 2;
  }

  skipCodes(count: number): void {
    for (let index = 0; index < count && this.hasMore; index++) {
      this.unsigned();
    }
  }
}

export function byteBits(byte: number): string {
  return byte.toString(2).padStart(8, '0');
}

/** A NAL unit up to its stop bit, and without emulation prevention bytes. */
export function toBits(unit: Buffer): string {
  const payload = unit.filter((byte, at) => !(byte === 3 && unit[at - 1] === 0 && unit[at - 2] === 0));
  const bits = Array.from(payload, byteBits).join('');
  return bits.slice(0, bits.lastIndexOf('1') + 1);
}

export function toUnit(bits: string): Buffer {
  const bytes: number[] = [];
  for (let at = 0; at < bits.length; at += 8) {
    const byte = Number.parseInt(bits.slice(at, at + 8).padEnd(8, '0'), 2);
    if (byte <= 3 && bytes.at(-1) === 0 && bytes.at(-2) === 0) {
      bytes.push(3);
    }
    bytes.push(byte);
  }
  return Buffer.from(bytes);
}

export type Field = [bits: number, value: number];

/** Zeros fill the last byte. */
export function packFields(...fields: Field[]): Buffer {
  const bits = fields.map(([count, value]) => value.toString(2).padStart(count, '0')).join('');
  return Buffer.from((bits.match(/.{1,8}/g) ?? []).map((byte) => Number.parseInt(byte.padEnd(8, '0'), 2)));
}
