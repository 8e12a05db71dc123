import type { Cost } from '../../policy/eviction.js';

/** An object that would answer a request, if it were held. */
export interface Copy {
  object: number;
  /** The least room that it ever takes. */
  sizeBytes: number;
  /** What answering from it takes. It spares all of the origin's bytes. */
  cpuSeconds: number;
}

/** An object can enter the cache only at a request for it, or as the `original` of one that goes to the origin. */
export interface Request {
  /** Set if it is one of several pieces that a client asked for as one range. */
  pieces?: number;
  /** On any clock that starts at 0 and never runs backwards. */
  at: number;
  /** What is asked for, then what that can be derived from. */
  copies: readonly [Copy, ...Copy[]];
  /** One of the copies. */
  original?: Copy | undefined;
  sentBytes: number;
  /** With none of the copies held. */
  cost: Cost;
  /** It costs nothing, but its object and its original may be kept: it comes before measuring starts, for example. */
  isFree: boolean;
}

export interface Trace {
  /** They are numbered from 0. */
  objects: number;
  /** Gives the same requests each time. */
  replay(visit: (request: Request) => void): void;
}

/** What a request adds to a total that should be low. @param from The copy that answers it, or none for the origin. */
export type Metric = (request: Request, from?: Copy) => number;

export const CPU_SECONDS: Metric = ({ cost }, from) => (from ?? cost).cpuSeconds;
export const ORIGIN_BYTES: Metric = ({ cost }, from) => (from ? 0 : cost.originBytes);
/** A request that is derived is a miss too. */
export const MISSES: Metric = ({ copies }, from) => (from === copies[0] ? 0 : 1);
