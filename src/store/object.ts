import { createHash } from 'node:crypto';
import type { Cost } from '../policy/eviction.js';
import type { SegmentPosition } from '../policy/model/graph.js';

/** What is known of an object besides its bytes. */
export interface ObjectFacts {
  /** The origin's path of the title that it belongs to. */
  title: string;
  making: 'origin' | 'remux' | 'transcode' | 'derived';
  cost: Cost;
  place?: SegmentPosition | undefined;
  /** By version, what it saves each request, as the parent that it came from reckoned. */
  missCosts?: readonly number[] | undefined;
  /** Set once refining it has been tried. */
  refinement?: Refinement | undefined;
}

export interface Refinement {
  /** Of the bytes that were to be bettered. */
  fromHash: string;
  /** 0 if they could not be, and are still the object's. */
  savedBytes: number;
}

export interface StoredObject extends ObjectFacts {
  body: Buffer;
  /** Of the content, since the same key may be made again with other bytes. */
  hash: string;
}

export function contentHash(body: Buffer | string): string {
  return createHash('sha256').update(body).digest('base64url').slice(0, 22);
}
