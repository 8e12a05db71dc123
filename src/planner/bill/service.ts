import type { Ladder, SegmentPosition } from '../../policy/model/graph.js';
import type { Prospect } from '../../policy/refine/refine.js';

/** What a bill is made from. A log gives it to `weir plan`, and a trace and footage give it to the benchmark. */

/** As multiples of Weir's first encode of the same segment, at the same SSIM. */
export interface Ratios {
  cpuRatio: number;
  sizeRatio: number;
}

export interface BilledRendition
  extends Pick<SegmentPosition, 'title' | 'ladder' | 'version' | 'slots' | 'effort'> {
  /** The number of its first segment, among those of all renditions. */
  firstSegment: number;
  /** Of making one segment from the source. */
  cpuSeconds: number;
  /** A copy of the source's stream, which nobody has to encode or to store again. */
  isCopied: boolean;
  perViewer: Ratios;
  inAdvanceSizeRatio: number;
  /** Set for encoded video. */
  refined: (Ratios & Pick<Prospect, 'codec'>) | undefined;
}

export interface BilledRequest {
  rendition: BilledRendition;
  slot: number;
  /** Of Weir's first encode. */
  sizeBytes: number;
  /** Less than the size if the response was cut short. */
  sentBytes: number;
  isStart: boolean;
  /** Never less than that of the request before. */
  atSeconds: number;
}

/** A library and its viewers, over some time. */
export interface Service {
  seconds: number;
  ladders: ReadonlyMap<string, Ladder>;
  /** Of all renditions together. */
  segments: number;
  /** How many of Weir's segments each stands for. Over 1 where long titles are replayed in stretches. */
  standsFor: number;
  /** Of the whole library, whether or not it is watched. */
  sourceBytes: number;
  /** What encoding the whole library in advance takes, and gives. */
  inAdvance: { cpuSeconds: number; bytes: number };
  /** Gives the same requests each time. */
  replay(visit: (request: BilledRequest) => void): void;
}
