import { skipBlock, skipChromaDcBlock } from './avc-cavlc-residual.js';
import { ensure, type RbspReader } from './avc-rbsp.js';
import type { SliceHeader } from './avc-slice-header.js';

/** Walks the macroblocks of a 4:2:0 CAVLC slice without decoding them (ITU-T H.264, 7.3.4 and 7.3.5). */

/** The reference lists that a partition predicts from, as a mask. */
const [DIRECT, L0, L1, BI] = [0, 1, 2, 3];
const B_PAIRS = [
  [L0, L0],
  [L1, L1],
  [L0, L1],
  [L1, L0],
  [L0, BI],
  [L1, BI],
  [BI, L0],
  [BI, L1],
  [BI, BI],
];
/** Tables 7-13 and 7-14, up to the types that are split in four. */
const PARTITIONS = {
  P: [[L0], [L0, L0], [L0, L0]],
  B: [[DIRECT], [L0], [L1], [BI], ...B_PAIRS.flatMap((pair) => [pair, pair])],
};
/** Tables 7-17 and 7-18. */
const SUB_PARTITIONS = {
  P: [1, 2, 2, 4].map((vectors) => ({ lists: L0, vectors })),
  B: [
    ...[DIRECT, L0, L1, BI].map((lists) => ({ lists, vectors: 1 })),
    ...[L0, L0, L1, L1, BI, BI].map((lists) => ({ lists, vectors: 2 })),
    ...[L0, L1, BI].map((lists) => ({ lists, vectors: 4 })),
  ],
};
const FIRST_INTRA_TYPE = { I: 0, P: 5, B: 23 };
const P_8X8_REF0 = 4;
const I_NXN = 0;
const I_PCM = 25;
/** Table 9-4: `coded_block_pattern` by its code. */
const INTRA_PATTERNS = [
  47, 31, 15, 0, 23, 27, 29, 30, 7, 11, 13, 14, 39, 43, 45, 46, 16, 3, 5, 10, 12, 19, 21, 26, 28, 35, 37, 42,
  44, 1, 2, 4, 8, 17, 18, 20, 24, 6, 9, 22, 25, 32, 33, 34, 36, 40, 38, 41,
];
const INTER_PATTERNS = [
  0, 16, 1, 2, 4, 8, 32, 3, 5, 10, 12, 15, 47, 7, 11, 13, 14, 6, 9, 31, 35, 37, 42, 44, 33, 34, 36, 40, 39,
  43, 45, 46, 17, 18, 20, 24, 19, 21, 26, 28, 23, 27, 29, 30, 22, 25, 38, 41,
];
const UNAVAILABLE = -1;

/**
 * The first position from which slice data is padded to a byte: after the type of an I_PCM macroblock,
 * or else after the stop bit. Nothing but the walk can tell that type from other bits.
 */
export function findAlignedEnd(reader: RbspReader, header: SliceHeader): number {
  ensure(!header.sps.isMbaff, 'no MBAFF');
  return new MacroblockWalk(reader, header).run();
}

/** The coefficient counts of the latest block in each column and row of a plane, which choose the next code table. */
class Neighbours {
  readonly #side: number;
  readonly #above: Int8Array;
  readonly #left: Int8Array;
  #offset = 0;

  /** `side` is the number of blocks along a macroblock. */
  constructor(side: number, widthMacroblocks: number) {
    this.#side = side;
    this.#above = new Int8Array(side * widthMacroblocks).fill(UNAVAILABLE);
    this.#left = new Int8Array(side).fill(UNAVAILABLE);
  }

  enter(column: number): void {
    this.#offset = column * this.#side;
    if (column === 0) {
      this.#left.fill(UNAVAILABLE);
    }
  }

  predict(x: number, y: number): number {
    const above = this.#above[this.#offset + x] ?? UNAVAILABLE;
    const left = this.#left[y] ?? UNAVAILABLE;
    return above === UNAVAILABLE || left === UNAVAILABLE ? Math.max(above, left, 0) : (above + left + 1) >> 1;
  }

  set(x: number, y: number, count: number): void {
    this.#above[this.#offset + x] = count;
    this.#left[y] = count;
  }
}

class MacroblockWalk {
  readonly #reader: RbspReader;
  readonly #header: SliceHeader;
  readonly #luma: Neighbours;
  readonly #chroma: Neighbours[];
  #address: number;

  constructor(reader: RbspReader, header: SliceHeader) {
    const width = header.sps.widthMacroblocks;
    this.#reader = reader;
    this.#header = header;
    this.#luma = new Neighbours(4, width);
    this.#chroma = [new Neighbours(2, width), new Neighbours(2, width)];
    this.#address = header.firstMacroblock;
  }

  run(): number {
    const reader = this.#reader;
    const { type } = this.#header;
    while (reader.hasMore) {
      if (type !== 'I') {
        this.#passSkipped(reader.unsigned());
      }
      if (!reader.hasMore) {
        break;
      }
      const code = reader.unsigned(FIRST_INTRA_TYPE[type] + I_PCM);
      const intraType = code - FIRST_INTRA_TYPE[type];
      if (intraType === I_PCM) {
        return reader.position;
      }
      const pattern = type === 'I' || intraType >= 0 ? this.#intra(intraType) : this.#inter(type, code);
      this.#residual(pattern, intraType > I_NXN);
    }
    return reader.stopBit + 1;
  }

  /** Only the last row of a run leaves a trace in the neighbours. */
  #passSkipped(count: number): void {
    const traced = Math.min(count, this.#header.sps.widthMacroblocks);
    this.#address += count - traced;
    for (let index = 0; index < traced; index++) {
      this.#residual(0, false);
    }
  }

  /** Skips the prediction and returns the coded block pattern, as does `#inter`. */
  #intra(type: number): number {
    const reader = this.#reader;
    if (type !== I_NXN) {
      reader.unsigned(3); // intra_chroma_pred_mode
      return ((((type - 1) >> 2) % 3) << 4) | (type > 12 ? 15 : 0);
    }
    const blocks = this.#header.pps.hasTransform8x8 && reader.flag() ? 4 : 16;
    for (let block = 0; block < blocks; block++) {
      reader.skip(reader.flag() ? 0 : 3);
    }
    reader.unsigned(3);
    return INTRA_PATTERNS[reader.unsigned(47)] ?? 0;
  }

  #inter(type: 'P' | 'B', code: number): number {
    const reader = this.#reader;
    const { sps, pps, lists: referenceLists } = this.#header;
    const partitions =
      PARTITIONS[type][code]?.map((lists) => ({ lists, vectors: 1 })) ??
      Array.from({ length: 4 }, () => this.#subPartition(type));
    const hasIndices = !(type === 'P' && code === P_8X8_REF0);
    let vectorCount = 0;
    for (const [index, { length }] of referenceLists.entries()) {
      for (const { vectors } of partitions.filter(({ lists }) => lists & (1 << index))) {
        vectorCount += vectors;
        if (hasIndices && length === 2) {
          reader.skip(1);
        } else if (hasIndices && length > 2) {
          reader.unsigned(length - 1);
        }
      }
    }
    reader.skipCodes(2 * vectorCount);
    const pattern = INTER_PATTERNS[reader.unsigned(47)] ?? 0;
    const isCoarse = partitions.every(({ lists, vectors }) =>
      lists === DIRECT ? sps.infersDirect8x8 : vectors === 1,
    );
    reader.skip(pattern & 15 && pps.hasTransform8x8 && isCoarse ? 1 : 0); // transform_size_8x8_flag
    return pattern;
  }

  #subPartition(type: 'P' | 'B'): { lists: number; vectors: number } {
    const partition = SUB_PARTITIONS[type][this.#reader.unsigned()];
    ensure(partition, 'a sub-macroblock type');
    return partition;
  }

  #residual(pattern: number, isIntra16x16: boolean): void {
    const reader = this.#reader;
    const column = this.#address++ % this.#header.sps.widthMacroblocks;
    this.#luma.enter(column);
    reader.skipCodes(pattern > 0 || isIntra16x16 ? 1 : 0); // mb_qp_delta
    if (isIntra16x16) {
      skipBlock(reader, 16, this.#luma.predict(0, 0));
    }
    for (let block = 0; block < 16; block++) {
      const isCoded = pattern & (1 << (block >> 2));
      this.#block(this.#luma, block, isCoded ? 16 - Number(isIntra16x16) : 0);
    }
    if (pattern >> 4 > 0) {
      skipChromaDcBlock(reader);
      skipChromaDcBlock(reader);
    }
    for (const plane of this.#chroma) {
      plane.enter(column);
      for (let block = 0; block < 4; block++) {
        this.#block(plane, block, pattern >> 4 === 2 ? 15 : 0);
      }
    }
  }

  /** Blocks are numbered in Z order. One that is not coded has size 0. */
  #block(plane: Neighbours, index: number, size: number): void {
    const x = (index & 1) | ((index >> 1) & 2);
    const y = ((index >> 1) & 1) | ((index >> 2) & 2);
    plane.set(x, y, size === 0 ? 0 : skipBlock(this.#reader, size, plane.predict(x, y)));
  }
}
