import { NAL, nalType } from './avc.js';
import { ensure, RbspReader, toRbsp } from './avc-rbsp.js';

/** What it takes from H.264's parameter sets to read a slice (ITU-T H.264, 7.3.2.1.1 and 7.3.2.2). */

/** High, High 10 and High 4:2:2, which state their chroma format and bit depths. */
const HIGH_PROFILES = [100, 110, 122];
/** Baseline, Main and Extended. */
const PLAIN_PROFILES = [66, 77, 88];
const CHROMA_420 = 1;
const MAX_WIDTH_MACROBLOCKS = 1056;

export interface Sps {
  frameNumBits: number;
  /** 0 for picture order count type 2, where slices carry no count. */
  pocLsbBits: number;
  maxReferences: number;
  widthMacroblocks: number;
  hasOnlyFrames: boolean;
  isMbaff: boolean;
  infersDirect8x8: boolean;
}

export interface Pps {
  spsId: number;
  isCabac: boolean;
  hasBottomFieldPoc: boolean;
  defaultListLengths: number[];
  weighsP: boolean;
  weighsB: boolean;
  hasDeblockingControl: boolean;
  hasTransform8x8: boolean;
}

/** The latest set of each id. */
export class ParameterSets {
  readonly #sequences = new Map<number, Sps>();
  readonly #pictures = new Map<number, Pps>();

  /** Ignores units of other types. */
  add(unit: Buffer): void {
    if (nalType(unit) === NAL.sps) {
      const reader = new RbspReader(toRbsp(unit));
      const profile = reader.fixed(8);
      reader.skip(16); // Constraint flags and level
      this.#sequences.set(reader.unsigned(31), readSps(reader, profile));
    } else if (nalType(unit) === NAL.pps) {
      const reader = new RbspReader(toRbsp(unit));
      this.#pictures.set(reader.unsigned(255), readPps(reader));
    }
  }

  get(ppsId: number): { sps: Sps; pps: Pps } {
    const pps = this.#pictures.get(ppsId);
    const sps = pps && this.#sequences.get(pps.spsId);
    ensure(pps && sps, 'known parameter sets');
    return { sps, pps };
  }
}

function readSps(reader: RbspReader, profile: number): Sps {
  if (!PLAIN_PROFILES.includes(profile)) {
    ensure(HIGH_PROFILES.includes(profile) && reader.unsigned() === CHROMA_420, '4:2:0');
    reader.skipCodes(2); // Bit depths
    reader.skip(1); // qpprime_y_zero_transform_bypass_flag
    if (reader.flag()) {
      skipScalingLists(reader);
    }
  }
  const frameNumBits = reader.unsigned(12) + 4;
  const pocType = reader.unsigned(2);
  ensure(pocType !== 1, 'picture order count type 0 or 2');
  const pocLsbBits = pocType === 0 ? reader.unsigned(12) + 4 : 0;
  const maxReferences = Math.max(1, reader.unsigned(16));
  reader.skip(1); // gaps_in_frame_num_value_allowed_flag
  const widthMacroblocks = reader.unsigned(MAX_WIDTH_MACROBLOCKS) + 1;
  reader.skipCodes(1); // Height
  const hasOnlyFrames = reader.flag();
  const isMbaff = !hasOnlyFrames && reader.flag();
  const infersDirect8x8 = reader.flag();
  return {
    frameNumBits,
    pocLsbBits,
    maxReferences,
    widthMacroblocks,
    hasOnlyFrames,
    isMbaff,
    infersDirect8x8,
  };
}

function skipScalingLists(reader: RbspReader): void {
  for (const length of [16, 16, 16, 16, 16, 16, 64, 64]) {
    // A scale of 0 ends a list early.
    let scale = reader.flag() ? 8 : 0;
    for (let index = 0; index < length && scale !== 0; index++) {
      scale = (scale + reader.signed()) & 0xff;
    }
  }
}

function readPps(reader: RbspReader): Pps {
  const spsId = reader.unsigned(31);
  const isCabac = reader.flag();
  const hasBottomFieldPoc = reader.flag();
  ensure(reader.unsigned() === 0, 'one slice group');
  const defaultListLengths = [reader.unsigned(31) + 1, reader.unsigned(31) + 1];
  const weighsP = reader.flag();
  const weighsB = reader.fixed(2) === 1;
  reader.skipCodes(3); // Quantisers
  const hasDeblockingControl = reader.flag();
  reader.skip(1); // constrained_intra_pred_flag
  ensure(!reader.flag(), 'no redundant pictures');
  const hasTransform8x8 = reader.hasMore && reader.flag();
  return {
    spsId,
    isCabac,
    hasBottomFieldPoc,
    defaultListLengths,
    weighsP,
    weighsB,
    hasDeblockingControl,
    hasTransform8x8,
  };
}
