import type { ProblemKind } from '../problem.js';
import type { Cursor, Job, Outcome } from './job.js';

/** What the server and a worker process say to each other. */

/** Lower runs first, and pauses what is higher. */
export const PRIORITY = {
  /** Someone is waiting for it. */
  urgent: 0,
  /** Someone is waiting, but playback does not depend on it yet: a scan, or the segment under a seek bar's pointer. */
  background: 1,
  /** A viewer is expected to ask for it, or it is a sprite. */
  prefetch: 2,
} as const;

export type Priority = (typeof PRIORITY)[keyof typeof PRIORITY];

export type ToWorker =
  | { type: 'run'; id: number; job: Job; priority: Priority; threads: number }
  | { type: 'prioritise'; id: number; priority: Priority }
  | { type: 'cancel'; id: number };

export type Ending =
  | { type: 'done'; outcome: Outcome }
  | { type: 'failed'; kind: ProblemKind; message: string }
  | { type: 'cancelled' };

export type FromWorker =
  | { type: 'alive' }
  | { type: 'fragment'; id: number; bytes: Buffer }
  | { type: 'scanning'; id: number }
  | { type: 'cursors'; cursors: Cursor[] }
  | { type: 'ended'; id: number; ending: Ending; cpuSeconds: number; leakedBytes: number };

/**
 * A worker says everything in frames over this socket, so that it arrives in order. libav reads synchronously, so
 * the worker blocks on the answer to a read: a signed 32-bit length, negative on failure, then the bytes.
 */
export const SOURCE_SOCKET_FD = 3;
export const MAX_READ_BYTES = 2 * 2 ** 20;

/** The tags of a worker's frames. */
export const FRAME = {
  /** A serialised `WorkerMessage`. */
  message: 0,
  /** The bytes of the fragment that the message before announced. */
  fragment: 1,
} as const;

export interface ReadRequest {
  type: 'read';
  id: number;
  offset: number;
  length: number;
}

/** A fragment's bytes are not serialised, but follow in a frame of their own. */
export type WorkerMessage =
  Exclude<FromWorker, { type: 'fragment' }> | { type: 'fragment'; id: number } | ReadRequest;
