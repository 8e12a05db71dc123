import { z } from 'zod';
import { amount, count, word } from '../transport/protocol.js';

/** One batch of a task, which a store finishes in about this long. */
export const BATCH_SECONDS = 5;

export const rebalanceBatch = z.object({
  kind: z.enum(['replicate', 'move', 'trim']),
  titleHash: z.number().int(),
  other: word,
  /** The key at which the turn before ended. */
  after: z.string().optional(),
  bytesPerSecond: amount.positive(),
});
export type RebalanceBatch = z.output<typeof rebalanceBatch>;

export const batchResult = z.object({
  /** Kept, or dropped by a trim. */
  objects: count,
  /** Set if there is more to do. */
  next: z.string().optional(),
  /** The store's disk values what it has above what it was offered. */
  isRefused: z.boolean(),
  hasFailed: z.boolean(),
});
export type BatchResult = z.output<typeof batchResult>;

export const drainProgress = z.object({
  /** Which of the node's drains this is about. */
  drain: count,
  titlesLeft: count,
  objects: count,
  /** Titles for which no store could be reached. */
  stranded: count,
  isOver: z.boolean(),
});
export type DrainProgress = z.output<typeof drainProgress>;
