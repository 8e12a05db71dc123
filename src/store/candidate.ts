import type { Candidate } from '../policy/eviction.js';
import { SOURCE } from '../policy/model/graph.js';
import type { ObjectFacts } from './object.js';

const BLOCK_BYTES = 4096;
/** An index entry, in a B-tree page that is about half full. */
const INDEX_ENTRY_BYTES = 512;
/** A note of what an origin said costs nothing to make, but larger objects cannot be found without it. */
const RECORD_COST = { cpuSeconds: 0.1, originBytes: 1_000_000 };

/** What a body takes of the disk. */
export function chargedBytes(bodyBytes: number): number {
  return Math.ceil(bodyBytes / BLOCK_BYTES) * BLOCK_BYTES + INDEX_ENTRY_BYTES;
}

/** An object as the disk's policy sees it. */
export function candidateOf(
  key: string,
  { making, cost, place, missCosts }: ObjectFacts,
  bodyBytes: number,
): Candidate {
  const isMade = making === 'transcode' || making === 'derived';
  const isRecord = making === 'origin' && cost.cpuSeconds === 0 && cost.originBytes === 0;
  return {
    key,
    sizeBytes: chargedBytes(bodyBytes),
    cost: isRecord ? RECORD_COST : cost,
    place,
    role: place?.version === SOURCE ? 'original' : isMade ? 'output' : undefined,
    canBeSource: isFirstGeneration(making),
    missCosts,
  };
}

/** The same object, where reading its source costs nothing. */
export function withFreeSource(candidate: Candidate): Candidate {
  const { cost, place } = candidate;
  return { ...candidate, cost: { ...cost, originBytes: 0 }, place: place && { ...place, sourceBytes: 0 } };
}

/** Whether it was made from the source, so that lower renditions may be made from it. */
export function isFirstGeneration(making: ObjectFacts['making']): boolean {
  return making === 'remux' || making === 'transcode';
}
