import { TemporaryFile } from './temporary-file.js';

const BATCH_REQUESTS = 2 ** 15;
const REQUEST_BYTES = 19;

/** A client's first segment of a title. */
export const ARRIVAL = 1;
/** A request for a range has a row for each piece of it. This marks all but the last. */
export const CONTINUED = 2;

/** Some requests in a row. Each array is by request. */
class Batch {
  count = 0;
  readonly data = new Uint8Array(REQUEST_BYTES * BATCH_REQUESTS);
  readonly bytes = new Float64Array(this.data.buffer, 0, BATCH_REQUESTS);
  readonly objects = new Int32Array(this.data.buffer, 8 * BATCH_REQUESTS, BATCH_REQUESTS);
  /** From the log's first time. */
  readonly seconds = new Int32Array(this.data.buffer, 12 * BATCH_REQUESTS, BATCH_REQUESTS);
  readonly sites = new Uint16Array(this.data.buffer, 16 * BATCH_REQUESTS, BATCH_REQUESTS);
  /** `ARRIVAL`, `CONTINUED` or 0. */
  readonly marks = new Uint8Array(this.data.buffer, 18 * BATCH_REQUESTS, BATCH_REQUESTS);
}

/**
 * A log's requests, kept in a temporary file, so that a log is parsed once however often it is replayed,
 * and may come down a pipe.
 */
export class Spool {
  readonly #last = new Batch();
  readonly #file = new TemporaryFile();
  #written = 0;

  get rows(): number {
    return this.#written * BATCH_REQUESTS + this.#last.count;
  }

  add(object: number, bytes: number, seconds: number, site: number, mark: number): void {
    const batch = this.#last;
    const at = batch.count++;
    batch.objects[at] = object;
    batch.bytes[at] = bytes;
    batch.seconds[at] = seconds;
    batch.sites[at] = site;
    batch.marks[at] = mark;
    if (batch.count === BATCH_REQUESTS) {
      this.#file.append(batch.data);
      this.#written++;
      batch.count = 0;
    }
  }

  /** Each is good until the next is taken. */
  *batches(): Generator<Batch> {
    const batch = new Batch();
    batch.count = BATCH_REQUESTS;
    for (let nth = 0; nth < this.#written; nth++) {
      this.#file.read(batch.data, nth * batch.data.length);
      yield batch;
    }
    yield this.#last;
  }

  close(): void {
    this.#file.close();
  }
}
