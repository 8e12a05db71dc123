import { isParameterSet, joinUnits, NAL, nalType, readFraming, splitUnits } from './avc.js';
import { ParameterSets } from './avc-parameter-sets.js';
import { ensure, UnsupportedStream } from './avc-rbsp.js';
import { Renumbering } from './avc-renumbering.js';
import { SEI, withoutMessages } from './avc-sei.js';
import { isIntraSlice, readSlice, type Slice } from './avc-slice-header.js';

/** Data partitions, and the slices of other layers and views, which carry numbers that are not rewritten. */
const FOREIGN_SLICE_TYPES = [2, 3, 4, 14, 19, 20, 21];

export interface GopSample {
  /** NAL units with four-byte lengths. */
  data: Buffer;
  /** Whether it follows the first keyframe in decode order and is shown before it. */
  isLeading: boolean;
}

interface AccessUnit extends GopSample {
  units: Buffer[];
  slices: Slice[];
}

/** Whether the units are a picture of I slices only that is not an IDR. */
export function isAvcRecoveryPoint(units: readonly Buffer[]): boolean {
  const slices = units.filter(isSlice);
  const isOpenIntra = (unit: Buffer) => nalType(unit) === NAL.slice && isIntraSlice(unit);
  return slices.length > 0 && (ifSupported(() => slices.every(isOpenIntra)) ?? false);
}

/**
 * Turns samples that start at a keyframe, in decode order, into a stream that starts with an IDR and lacks
 * the leading frames. The others decode to the same pictures. Undefined if that is not certain.
 */
export function closeAvcGop(config: Buffer, samples: readonly GopSample[]): Buffer[] | undefined {
  const [first] = samples;
  if (!first || first.isLeading) {
    return undefined;
  }
  if (isIdr(first) && !samples.some(({ isLeading }) => isLeading)) {
    return samples.map(({ data }) => data);
  }
  return ifSupported(() => close(config, samples));
}

function close(config: Buffer, samples: readonly GopSample[]): Buffer[] {
  const sets = new ParameterSets();
  for (const unit of readFraming(config).parameterSets) {
    sets.add(unit);
  }
  const nextIdr = samples.findIndex((sample, index) => index > 0 && isIdr(sample));
  const open = samples.slice(0, nextIdr < 0 ? undefined : nextIdr).map((sample) => parse(sample, sets));
  const closed = samples.slice(open.length);
  ensure(!closed.some(({ isLeading }) => isLeading), 'no leading frames after an IDR');
  const keyframe = open[0]?.slices[0];
  ensure(keyframe, 'a keyframe');
  const isAlone = open.filter(({ isLeading }) => !isLeading).length === 1;
  const adjacentIdr = isAlone && closed[0] ? parse(closed[0], sets).slices[0] : undefined;
  const renumbering = new Renumbering(keyframe, adjacentIdr?.header.idrPicId);

  const output: Buffer[] = [];
  // Parameter sets outlive the dropped frames that bring them.
  const carried: Buffer[] = [];
  for (const { units, slices, isLeading } of open) {
    if (isLeading) {
      renumbering.drop(slices);
      carried.push(...units.filter(isParameterSet));
    } else {
      const rewritten = replaceSlices(units, renumbering.keep(slices), output.length === 0);
      output.push(joinWithSets(rewritten, carried.splice(0)));
    }
  }
  for (const { data } of closed) {
    output.push(carried.length > 0 ? joinWithSets(splitUnits(data, 4) ?? [], carried.splice(0)) : data);
  }
  return output;
}

function parse(sample: GopSample, sets: ParameterSets): AccessUnit {
  const units = splitUnits(sample.data, 4);
  ensure(units, 'whole NAL units');
  const slices: Slice[] = [];
  for (const unit of units) {
    ensure(!FOREIGN_SLICE_TYPES.includes(nalType(unit)), 'one layer without partitions');
    sets.add(unit);
    if (isSlice(unit)) {
      slices.push(readSlice(unit, sets));
    }
  }
  return { ...sample, units, slices };
}

/** A repetition of reference marking would repeat the old numbers, and an IDR needs no recovery point. */
function replaceSlices(units: readonly Buffer[], slices: readonly Buffer[], isKeyframe: boolean): Buffer[] {
  const stale = isKeyframe ? [SEI.markingRepetition, SEI.recoveryPoint] : [SEI.markingRepetition];
  let next = 0;
  return units.flatMap((unit) => {
    if (isSlice(unit)) {
      return slices[next++] ?? [];
    }
    return nalType(unit) === NAL.sei ? (withoutMessages(unit, stale) ?? []) : unit;
  });
}

function joinWithSets(units: readonly Buffer[], sets: readonly Buffer[]): Buffer {
  const at = units[0] && nalType(units[0]) === NAL.delimiter ? 1 : 0;
  return joinUnits([...units.slice(0, at), ...sets, ...units.slice(at)]);
}

function isSlice(unit: Buffer): boolean {
  return nalType(unit) === NAL.slice || nalType(unit) === NAL.idr;
}

function isIdr({ data }: GopSample): boolean {
  return splitUnits(data, 4)?.some((unit) => nalType(unit) === NAL.idr) ?? false;
}

function ifSupported<Result>(attempt: () => Result): Result | undefined {
  try {
    return attempt();
  } catch (error) {
    if (error instanceof UnsupportedStream) {
      return undefined;
    }
    throw error;
  }
}
