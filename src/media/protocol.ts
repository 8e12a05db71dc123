import type { ProblemKind } from '../problem.js';
import type { Cursor, Job, Outcome } from './job.js';

/** What the server and a worker process say to each other. */

/** Lower runs first, and pauses what is higher. */
export const PRIORITY = {
  /** Someone is waiting for it. */
  urgent: 0,
  /** Someone is waiting, but it is long and playback does not depend on it: a scan, or a sprite. */
  background: 1,
  /** A viewer is expected to ask for it. */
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
 * libav reads synchronously, so a worker asks for source bytes over a socket of their own and
 * blocks on the answer: a signed 32-bit length, negative on failure, then the bytes.
 */
export const SOURCE_SOCKET_FD = 3;
export const READ_REQUEST_BYTES = 16;
export const MAX_READ_BYTES = 4 * 2 ** 20;

export interface ReadRequest {
  id: number;
  offset: number;
  length: number;
}

export function encodeReadRequest({ id, offset, length }: ReadRequest): Buffer {
  const bytes = Buffer.alloc(READ_REQUEST_BYTES);
  bytes.writeUInt32BE(id, 0);
  bytes.writeUInt32BE(length, 4);
  bytes.writeDoubleBE(offset, 8);
  return bytes;
}

export function decodeReadRequest(bytes: Buffer): ReadRequest {
  const length = Math.min(bytes.readUInt32BE(4), MAX_READ_BYTES);
  return { id: bytes.readUInt32BE(0), length, offset: bytes.readDoubleBE(8) };
}
