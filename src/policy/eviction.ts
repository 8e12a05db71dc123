import type { SegmentPosition } from './model/graph.js';
import type { Explanation } from './rac/valuer.js';

/** What it took to make an object, as measured. */
export interface Cost {
  cpuSeconds: number;
  originBytes: number;
}

/** An object, held or not. */
export interface Subject {
  key: string;
  /** Set for a segment or a block of a title. */
  place?: SegmentPosition | undefined;
}

export interface Candidate extends Subject {
  sizeBytes: number;
  cost: Cost;
  /** Whether it is only read by jobs, or only sent to viewers. Unset for what is both, or neither. */
  role?: 'original' | 'output' | undefined;
  /** Lower renditions can be made from it. */
  canBeSource?: boolean | undefined;
  /** By version, the weighted seconds that it saves each request, where a parent would serve a miss. */
  missCosts?: readonly number[] | undefined;
  /** It was held before a restart, or was refused a while ago. Neither is a sign that the cache is turning over. */
  history?: 'reloaded' | 'refused' | undefined;
}

/**
 * Why an object is wanted. A prefetch is none of these.
 * - `start`: a viewer's first request in a title.
 * - `demand`: any other request.
 * - `glance`: a request that is no sign of demand yet, such as `HEAD` or a session's first. It may be
 *   recorded again as one of the two above, once the viewer has played on.
 * - `input`: a job read it, to make something else.
 * - `warm`: the operator expects demand for it.
 */
export type Use = 'start' | 'demand' | 'glance' | 'input' | 'warm';

/**
 * Decides what a tier holds. It names victims and the caller deletes them. Times are seconds on
 * any clock that does not run backwards.
 */
export interface EvictionPolicy {
  readonly capacityBytes: number;
  /** Never above the capacity. */
  readonly usedBytes: number;
  readonly count: number;
  has(key: string): boolean;
  /** Returns the keys that have to go for everything to fit. The newcomer may be among them. */
  admit(candidate: Candidate): string[];
  recordUse(subject: Subject, use: Use, nowSeconds: number): void;
  /** The object is gone for a reason of the caller's. */
  forget(key: string): void;

  /** It does not go by recency, so after a restart it can be told of the objects in any order. */
  readonly ignoresAge?: boolean;
  /** The value that the tier would lose each second by making room for so many bytes. Infinite if it would not for that object. */
  lossFor?(sizeBytes: number, subject?: Subject): number;
  /** An object has gone by that the cluster placed elsewhere. */
  passOver?(sizeBytes: number): void;
  /** Why the object is held. */
  explain?(key: string): Explanation | undefined;
  /** A viewer is about to be served a segment. */
  follow?(viewer: string, key: string, nowSeconds: number): void;
  intervalUsage?(nowSeconds: number): IntervalUsage;
}

/** The intervals between viewers that a policy holds, and how often they have not fitted. */
export interface IntervalUsage {
  held: number;
  bytes: number;
  overloads: number;
}
