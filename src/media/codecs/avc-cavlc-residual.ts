import { ensure, type RbspReader } from './avc-rbsp.js';

/** Skips blocks of CAVLC coefficients (ITU-T H.264, 9.2). */

/** A variable-length code, given as the length and the value of each symbol's code word. Length 0 is no symbol. */
class CodeTable {
  readonly #longest: number;
  readonly #lengths: number[];
  readonly #symbols: Int8Array;

  constructor(lengths: string, values: string) {
    this.#lengths = lengths.split(/\s+/).map(Number);
    this.#longest = Math.max(...this.#lengths);
    this.#symbols = new Int8Array(2 ** this.#longest).fill(-1);
    for (const [symbol, value] of values.split(/\s+/).map(Number).entries()) {
      const spare = this.#longest - (this.#lengths[symbol] ?? 0);
      if (spare < this.#longest) {
        this.#symbols.fill(symbol, value << spare, (value + 1) << spare);
      }
    }
  }

  read(reader: RbspReader): number {
    const symbol = this.#symbols[reader.peek(this.#longest)] ?? -1;
    ensure(symbol >= 0, 'a code word');
    reader.skip(this.#lengths[symbol] ?? 0);
    return symbol;
  }
}

/** Table 9-5, for nC below 2, 4 and 8. The symbol is 4 × TotalCoeff + TrailingOnes. */
const TOKENS = [
  new CodeTable(
    `1 0 0 0  6 2 0 0  8 6 3 0  9 8 7 5  10 9 8 6  11 10 9 7  13 11 10 8  13 13 11 9  13 13 13 10
     14 14 13 11  14 14 14 13  15 15 14 14  15 15 15 14  16 15 15 15  16 16 16 15  16 16 16 16  16 16 16 16`,
    `1 0 0 0  5 1 0 0  7 4 1 0  7 6 5 3  7 6 5 3  7 6 5 4  15 6 5 4  11 14 5 4  8 10 13 4
     15 14 9 4  11 10 13 12  15 14 9 12  11 10 13 8  15 1 9 12  11 14 13 8  7 10 9 12  4 6 5 8`,
  ),
  new CodeTable(
    `2 0 0 0  6 2 0 0  6 5 3 0  7 6 6 4  8 6 6 4  8 7 7 5  9 8 8 6  11 9 9 6  11 11 11 7
     12 11 11 9  12 12 12 11  12 12 12 11  13 13 13 12  13 13 13 13  13 14 13 13  14 14 14 13  14 14 14 14`,
    `3 0 0 0  11 2 0 0  7 7 3 0  7 10 9 5  7 6 5 4  4 6 5 6  7 6 5 8  15 6 5 4  11 14 13 4
     15 10 9 4  11 14 13 12  8 10 9 8  15 14 13 12  11 10 9 12  7 11 6 8  9 8 10 1  7 6 5 4`,
  ),
  new CodeTable(
    `4 0 0 0  6 4 0 0  6 5 4 0  6 5 5 4  7 5 5 4  7 5 5 4  7 6 6 4  7 6 6 4  8 7 7 5
     8 8 7 6  9 8 8 7  9 9 8 8  9 9 9 8  10 9 9 9  10 10 10 10  10 10 10 10  10 10 10 10`,
    `15 0 0 0  15 14 0 0  11 15 13 0  8 12 14 12  15 10 11 11  11 8 9 10  9 14 13 9  8 10 9 8  15 14 13 13
     11 14 10 12  15 10 13 12  11 14 9 12  8 10 13 8  13 7 9 12  9 12 11 10  5 8 7 6  1 4 3 2`,
  ),
];
const CHROMA_DC_TOKENS = new CodeTable(
  '2 0 0 0  6 1 0 0  6 6 3 0  6 7 7 6  6 8 8 7',
  '1 0 0 0  7 1 0 0  4 6 1 0  3 3 2 5  2 3 2 0',
);
/** From nC 8 on a token has 6 bits, and this one stands for no coefficients. */
const EMPTY_FIXED_TOKEN = 3;

/** Tables 9-7 and 9-8, by TotalCoeff from 1. */
const TOTAL_ZEROS = [
  new CodeTable('1 3 3 4 4 5 5 6 6 7 7 8 8 9 9 9', '1 3 2 3 2 3 2 3 2 3 2 3 2 3 2 1'),
  new CodeTable('3 3 3 3 3 4 4 4 4 5 5 6 6 6 6', '7 6 5 4 3 5 4 3 2 3 2 3 2 1 0'),
  new CodeTable('4 3 3 3 4 4 3 3 4 5 5 6 5 6', '5 7 6 5 4 3 4 3 2 3 2 1 1 0'),
  new CodeTable('5 3 4 4 3 3 3 4 3 4 5 5 5', '3 7 5 4 6 5 4 3 3 2 2 1 0'),
  new CodeTable('4 4 4 3 3 3 3 3 4 5 4 5', '5 4 3 7 6 5 4 3 2 1 1 0'),
  new CodeTable('6 5 3 3 3 3 3 3 4 3 6', '1 1 7 6 5 4 3 2 1 1 0'),
  new CodeTable('6 5 3 3 3 2 3 4 3 6', '1 1 5 4 3 3 2 1 1 0'),
  new CodeTable('6 4 5 3 2 2 3 3 6', '1 1 1 3 3 2 2 1 0'),
  new CodeTable('6 6 4 2 2 3 2 5', '1 0 1 3 2 1 1 1'),
  new CodeTable('5 5 3 2 2 2 4', '1 0 1 3 2 1 1'),
  new CodeTable('4 4 3 3 1 3', '0 1 1 2 1 3'),
  new CodeTable('4 4 2 1 3', '0 1 1 1 1'),
  new CodeTable('3 3 1 2', '0 1 1 1'),
  new CodeTable('2 2 1', '0 1 1'),
  new CodeTable('1 1', '0 1'),
];
/** Table 9-9. */
const CHROMA_DC_TOTAL_ZEROS = [
  new CodeTable('1 2 3 3', '1 1 1 0'),
  new CodeTable('1 2 2', '1 1 0'),
  new CodeTable('1 1', '1 0'),
];
/** Table 9-10, by the zeros that are left, from 1. */
const RUNS = [
  new CodeTable('1 1', '1 0'),
  new CodeTable('1 2 2', '1 1 0'),
  new CodeTable('2 2 2 2', '3 2 1 0'),
  new CodeTable('2 2 2 3 3', '3 2 1 1 0'),
  new CodeTable('2 2 3 3 3 3', '3 2 3 2 1 0'),
  new CodeTable('2 3 3 3 3 3 3', '3 0 1 3 2 5 4'),
  new CodeTable('3 3 3 3 3 3 3 4 5 6 7 8 9 10 11', '7 6 5 4 3 2 1 1 1 1 1 1 1 1 1'),
];

/** Returns how many of the block's `size` coefficients are not zero. `predicted` is nC, its neighbours' count. */
export function skipBlock(reader: RbspReader, size: number, predicted: number): number {
  const table = TOKENS[predicted < 2 ? 0 : Math.floor(Math.log2(predicted))];
  const token = table ? table.read(reader) : readFixedToken(reader);
  skipCoefficients(reader, token, size, TOTAL_ZEROS);
  return token >> 2;
}

export function skipChromaDcBlock(reader: RbspReader): void {
  skipCoefficients(reader, CHROMA_DC_TOKENS.read(reader), 4, CHROMA_DC_TOTAL_ZEROS);
}

function readFixedToken(reader: RbspReader): number {
  const code = reader.fixed(6);
  return code === EMPTY_FIXED_TOKEN ? 0 : code + 4;
}

function skipCoefficients(reader: RbspReader, token: number, size: number, totalZeros: CodeTable[]): void {
  const count = token >> 2;
  if (count === 0) {
    return;
  }
  skipLevels(reader, count, token & 3);
  let zeros = count < size ? (totalZeros[count - 1]?.read(reader) ?? 0) : 0;
  ensure(count + zeros <= size, 'coefficients that fit their block');
  for (let index = 1; index < count && zeros > 0; index++) {
    zeros -= RUNS[Math.min(zeros, RUNS.length) - 1]?.read(reader) ?? 0;
  }
}

function skipLevels(reader: RbspReader, count: number, trailingOnes: number): void {
  reader.skip(trailingOnes);
  let suffixBits = count > 10 && trailingOnes < 3 ? 1 : 0;
  for (let index = trailingOnes; index < count; index++) {
    const prefix = reader.unary();
    const escapeBits = prefix === 14 && suffixBits === 0 ? 4 : suffixBits;
    // Exact only below a prefix of 15, but from there on every level is over the threshold.
    const code = (prefix << suffixBits) + reader.fixed(prefix >= 15 ? prefix - 3 : escapeBits);
    const magnitude = (code >> 1) + (index === trailingOnes && trailingOnes < 3 ? 2 : 1);
    suffixBits = Math.max(suffixBits, 1);
    if (magnitude > 3 << (suffixBits - 1) && suffixBits < 6) {
      suffixBits++;
    }
  }
}
