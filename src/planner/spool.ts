import { randomUUID } from 'node:crypto';
import { closeSync, openSync, readSync, unlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { errorCode, SetupError } from '../problem.js';

const BATCH_REQUESTS = 2 ** 15;
const REQUEST_BYTES = 19;

/** Some requests in a row. Each array is by request. */
class Batch {
  count = 0;
  readonly data = new Uint8Array(REQUEST_BYTES * BATCH_REQUESTS);
  readonly bytes = new Float64Array(this.data.buffer, 0, BATCH_REQUESTS);
  readonly objects = new Int32Array(this.data.buffer, 8 * BATCH_REQUESTS, BATCH_REQUESTS);
  /** From the log's first time. */
  readonly seconds = new Int32Array(this.data.buffer, 12 * BATCH_REQUESTS, BATCH_REQUESTS);
  readonly sites = new Uint16Array(this.data.buffer, 16 * BATCH_REQUESTS, BATCH_REQUESTS);
  /** 1 for a client's first segment of a title. */
  readonly arrivals = new Uint8Array(this.data.buffer, 18 * BATCH_REQUESTS, BATCH_REQUESTS);
}

/**
 * A log's requests, kept in a temporary file, so that a log is parsed once however often it is replayed,
 * and may come down a pipe. The file has no name, so it goes when the process does.
 */
export class Spool {
  readonly #last = new Batch();
  #file: number | undefined;
  #written = 0;

  add(object: number, bytes: number, seconds: number, site: number, isArrival: boolean): void {
    const batch = this.#last;
    const at = batch.count++;
    batch.objects[at] = object;
    batch.bytes[at] = bytes;
    batch.seconds[at] = seconds;
    batch.sites[at] = site;
    batch.arrivals[at] = isArrival ? 1 : 0;
    if (batch.count === BATCH_REQUESTS) {
      this.#write();
    }
  }

  /** Each is good until the next is taken. */
  *batches(): Generator<Batch> {
    const batch = new Batch();
    batch.count = BATCH_REQUESTS;
    for (let nth = 0; this.#file !== undefined && nth < this.#written; nth++) {
      readSync(this.#file, batch.data, 0, batch.data.length, nth * batch.data.length);
      yield batch;
    }
    yield this.#last;
  }

  close(): void {
    if (this.#file !== undefined) {
      closeSync(this.#file);
      this.#file = undefined;
    }
  }

  #write(): void {
    try {
      if (this.#file === undefined) {
        const path = join(tmpdir(), `weir-plan-${randomUUID()}`);
        this.#file = openSync(path, 'wx+', 0o600);
        unlinkSync(path);
      }
      writeFileSync(this.#file, this.#last.data);
    } catch (error) {
      throw new SetupError(
        `A temporary file in ${tmpdir()} cannot be written (${errorCode(error)}). It takes ${REQUEST_BYTES} bytes for each request. Set TMPDIR to another folder.`,
      );
    }
    this.#written++;
    this.#last.count = 0;
  }
}
