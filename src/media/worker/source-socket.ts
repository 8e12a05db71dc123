import { readSync, writeSync } from 'node:fs';
import { errorCode, Problem } from '../../problem.js';
import type { SourceBytes } from '../index/bytes.js';
import { encodeReadRequest, MAX_READ_BYTES, SOURCE_SOCKET_FD } from '../protocol.js';

/** The worker's only way to a source: it asks the server, in the name of the job that is running. */
export class SourceSocket {
  jobId = 0;

  bytesOf(sizeBytes: number): SourceBytes {
    return {
      sizeBytes,
      read: (offset, length, scratch) => {
        const count = Math.max(0, Math.min(length, sizeBytes - offset));
        const into =
          scratch && count <= scratch.length ? scratch.subarray(0, count) : Buffer.allocUnsafe(count);
        for (let done = 0; done < into.length; done += MAX_READ_BYTES) {
          this.#fill(into.subarray(done, done + MAX_READ_BYTES), offset + done);
        }
        return into;
      },
    };
  }

  #fill(into: Buffer, offset: number): void {
    writeSync(SOURCE_SOCKET_FD, encodeReadRequest({ id: this.jobId, offset, length: into.length }));
    if (receive(Buffer.allocUnsafe(4)).readInt32BE(0) < 0) {
      // The server knows why, and reports that in place of this.
      throw new Problem('origin-failed', 'The source could not be read.');
    }
    receive(into);
  }
}

function receive(into: Buffer): Buffer {
  let filled = 0;
  while (filled < into.length) {
    try {
      const count = readSync(SOURCE_SOCKET_FD, into, filled, into.length - filled, null);
      if (count === 0) {
        throw new Error('The server closed the source socket');
      }
      filled += count;
    } catch (error) {
      if (errorCode(error) !== 'EINTR') {
        throw error;
      }
    }
  }
  return into;
}
