import { readSync, writeSync } from 'node:fs';
import { serialize } from 'node:v8';
import { frameHeader } from '../../frames.js';
import { errorCode, Problem } from '../../problem.js';
import type { SourceBytes } from '../index/bytes.js';
import { FRAME, type FromWorker, MAX_READ_BYTES, SOURCE_SOCKET_FD, type WorkerMessage } from '../protocol.js';

/** A shorter read, as of a box's header, brings this much along, since the next is often close behind. */
const LEAST_READ_BYTES = 1024;

/** The worker's only way to a source: it asks the server, in the name of the job that is running. Results go back the same way. */
export class SourceSocket {
  jobId = 0;

  send(message: FromWorker): void {
    if (message.type === 'fragment') {
      const { type, id, bytes } = message;
      write(Buffer.concat([frameOf({ type, id }), frameHeader(FRAME.fragment, bytes.length)]));
      write(bytes);
    } else {
      write(frameOf(message));
    }
  }

  bytesOf(sizeBytes: number): SourceBytes {
    let nearby = { start: 0, bytes: Buffer.alloc(0) };
    return {
      sizeBytes,
      read: (offset, length, scratch) => {
        const count = Math.max(0, Math.min(length, sizeBytes - offset));
        const into =
          scratch && count <= scratch.length ? scratch.subarray(0, count) : Buffer.allocUnsafe(count);
        if (count > 0 && count < LEAST_READ_BYTES) {
          if (offset < nearby.start || offset + count > nearby.start + nearby.bytes.length) {
            const bytes = Buffer.alloc(Math.min(LEAST_READ_BYTES, sizeBytes - offset));
            this.#fill(bytes, offset);
            nearby = { start: offset, bytes };
          }
          nearby.bytes.copy(into, 0, offset - nearby.start);
          return into;
        }
        for (let done = 0; done < into.length; done += MAX_READ_BYTES) {
          this.#fill(into.subarray(done, done + MAX_READ_BYTES), offset + done);
        }
        return into;
      },
    };
  }

  #fill(into: Buffer, offset: number): void {
    write(frameOf({ type: 'read', id: this.jobId, offset, length: into.length }));
    if (receive(Buffer.allocUnsafe(4)).readInt32BE(0) < 0) {
      // The server knows why, and reports that in place of this.
      throw new Problem('origin-failed', 'The source could not be read.');
    }
    receive(into);
  }
}

function frameOf(message: WorkerMessage): Buffer {
  const bytes = serialize(message);
  return Buffer.concat([frameHeader(FRAME.message, bytes.length), bytes]);
}

function write(bytes: Buffer): void {
  transfer(bytes, (done) => writeSync(SOURCE_SOCKET_FD, bytes, done));
}

function receive(into: Buffer): Buffer {
  transfer(into, (done) => readSync(SOURCE_SOCKET_FD, into, done, into.length - done, null));
  return into;
}

/** @param move Reads or writes some of the rest, and returns how much. */
function transfer({ length }: Buffer, move: (done: number) => number): void {
  for (let done = 0; done < length; ) {
    try {
      const count = move(done);
      if (count === 0) {
        throw new Error('The server closed the source socket');
      }
      done += count;
    } catch (error) {
      if (errorCode(error) !== 'EINTR') {
        throw error;
      }
    }
  }
}
