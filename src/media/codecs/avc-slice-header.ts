import { NAL, nalType } from './avc.js';
import type { ParameterSets, Pps, Sps } from './avc-parameter-sets.js';
import { ensure, RbspReader, toRbsp } from './avc-rbsp.js';

/** The slice header of a frame with short-term references only (ITU-T H.264, 7.3.3). */

/** By `slice_type` modulo 5. The other two are switching slices. */
const SLICE_TYPES = ['P', 'B', 'I'] as const;
const LIST_COUNTS = { I: 0, P: 1, B: 2 } as const;
const MAX_LIST_LENGTH = 16;
/** Over twice what two full lists with weights take. */
const MAX_HEADER_BYTES = 2048;
const MODIFICATION = { subtract: 0, add: 1, end: 3 } as const;
const MMCO = { end: 0, removeShortTerm: 1 } as const;
const DEBLOCKING_OFF = 1;

export interface SliceHeader {
  sps: Sps;
  pps: Pps;
  /** `nal_ref_idc`, which is 0 in a non-reference frame. */
  priority: number;
  firstMacroblock: number;
  type: (typeof SLICE_TYPES)[number];
  frameNum: number;
  /** Only in an IDR. */
  idrPicId: number | undefined;
  pocLsb: number;
  bottomPocDelta: number;
  /** Each step goes from one picture number to the next that is moved to the front, starting at `frameNum`. */
  lists: { length: number; steps: number[] }[];
  /** How far below `frameNum` the references are that MMCO removes, or undefined for the sliding window. */
  removals: number[] | undefined;
  /** The bits around the fields above, which are written as they were read. */
  verbatim: { start: string; beforeLists: string; weights: string; end: string };
}

export interface Slice {
  unit: Buffer;
  header: SliceHeader;
  /** The header as it was read, from the start of the unit. */
  headerBits: string;
}

export function isIntraSlice(unit: Buffer): boolean {
  return readStart(headerReader(unit)).type === 'I';
}

export function readSlice(unit: Buffer, sets: ParameterSets): Slice {
  const reader = headerReader(unit);
  const priority = ((unit[0] ?? 0) >> 5) & 3;
  const { firstMacroblock, type } = readStart(reader);
  const { sps, pps } = sets.get(reader.unsigned());
  const start = reader.bitsSince(8);
  const frameNum = reader.fixed(sps.frameNumBits);
  ensure(sps.hasOnlyFrames || !reader.flag(), 'no field pictures');
  const isIdr = nalType(unit) === NAL.idr;
  const idrPicId = isIdr ? reader.unsigned(0xffff) : undefined;
  const pocLsb = reader.fixed(sps.pocLsbBits);

  let mark = reader.position;
  const bottomPocDelta = sps.pocLsbBits > 0 && pps.hasBottomFieldPoc ? reader.signed() : 0;
  reader.skip(type === 'B' ? 1 : 0); // direct_spatial_mv_pred_flag
  const overridesLengths = type !== 'I' && reader.flag();
  const lengths = pps.defaultListLengths
    .slice(0, LIST_COUNTS[type])
    .map((length) => (overridesLengths ? reader.unsigned() + 1 : length));
  const beforeLists = reader.bitsSince(mark);
  const lists = lengths.map((length) => ({ length, steps: readSteps(reader, length) }));

  mark = reader.position;
  if ((type === 'P' && pps.weighsP) || (type === 'B' && pps.weighsB)) {
    skipWeights(reader, lengths);
  }
  const weights = reader.bitsSince(mark);
  if (isIdr) {
    reader.skip(1); // no_output_of_prior_pics_flag
    ensure(!reader.flag(), 'no long-term references');
  }
  const removals = !isIdr && priority > 0 && reader.flag() ? readRemovals(reader) : undefined;

  mark = reader.position;
  reader.skipCodes(pps.isCabac && type !== 'I' ? 2 : 1); // cabac_init_idc, slice_qp_delta
  if (pps.hasDeblockingControl && reader.unsigned(2) !== DEBLOCKING_OFF) {
    reader.skipCodes(2);
  }
  const verbatim = { start, beforeLists, weights, end: reader.bitsSince(mark) };
  const picture = { priority, frameNum, idrPicId, pocLsb, bottomPocDelta, removals };
  const header = { sps, pps, firstMacroblock, type, ...picture, lists, verbatim };
  return { unit, header, headerBits: reader.bitsSince(0) };
}

/** The bits from the NAL unit's header up to the slice data. An IDR lets earlier frames be shown. */
export function writeSliceHeader(header: SliceHeader): string {
  const { sps, priority, idrPicId, verbatim } = header;
  const isIdr = idrPicId !== undefined;
  return [
    fixed(priority, 3),
    fixed(isIdr ? NAL.idr : NAL.slice, 5),
    verbatim.start,
    fixed(header.frameNum, sps.frameNumBits),
    sps.hasOnlyFrames ? '' : '0',
    isIdr ? unsigned(idrPicId) : '',
    fixed(header.pocLsb, sps.pocLsbBits),
    verbatim.beforeLists,
    ...header.lists.map(({ steps }) => writeSteps(steps)),
    verbatim.weights,
    isIdr ? '00' : '',
    !isIdr && priority > 0 ? writeRemovals(header.removals) : '',
    verbatim.end,
  ].join('');
}

function headerReader(unit: Buffer): RbspReader {
  return new RbspReader(toRbsp(unit.subarray(0, MAX_HEADER_BYTES)));
}

function readStart(reader: RbspReader): Pick<SliceHeader, 'firstMacroblock' | 'type'> {
  const firstMacroblock = reader.unsigned();
  const type = SLICE_TYPES[reader.unsigned(9) % 5];
  ensure(type, 'no switching slices');
  return { firstMacroblock, type };
}

function readSteps(reader: RbspReader, length: number): number[] {
  ensure(length <= MAX_LIST_LENGTH, 'a shorter reference list');
  const steps: number[] = [];
  if (reader.flag()) {
    for (let kind = reader.unsigned(); kind !== MODIFICATION.end; kind = reader.unsigned()) {
      ensure(kind <= MODIFICATION.add && steps.length < length, 'no long-term references');
      const size = reader.unsigned() + 1;
      steps.push(kind === MODIFICATION.add ? size : -size);
    }
  }
  return steps;
}

function writeSteps(steps: readonly number[]): string {
  const codes = steps.map(
    (step) => unsigned(step > 0 ? MODIFICATION.add : MODIFICATION.subtract) + unsigned(Math.abs(step) - 1),
  );
  return steps.length === 0 ? '0' : `1${codes.join('')}${unsigned(MODIFICATION.end)}`;
}

function skipWeights(reader: RbspReader, lengths: readonly number[]): void {
  reader.skipCodes(2); // Denominators
  for (const length of lengths) {
    for (let index = 0; index < length; index++) {
      reader.skipCodes(reader.flag() ? 2 : 0);
      reader.skipCodes(reader.flag() ? 4 : 0);
    }
  }
}

function readRemovals(reader: RbspReader): number[] {
  const removals: number[] = [];
  for (let operation = reader.unsigned(); operation !== MMCO.end; operation = reader.unsigned()) {
    ensure(operation === MMCO.removeShortTerm, 'no long-term references and no reset');
    removals.push(reader.unsigned() + 1);
  }
  return removals;
}

function writeRemovals(removals: readonly number[] | undefined): string {
  const codes = removals?.map((distance) => unsigned(MMCO.removeShortTerm) + unsigned(distance - 1));
  return codes ? `1${codes.join('')}${unsigned(MMCO.end)}` : '0';
}

function fixed(value: number, count: number): string {
  return count === 0 ? '' : value.toString(2).padStart(count, '0');
}

function unsigned(value: number): string {
  const code = (value + 1).toString(2);
  return '0'.repeat(code.length - 1) + code;
}
