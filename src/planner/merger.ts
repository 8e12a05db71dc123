import { TemporaryFile } from './temporary-file.js';

const [TIME, OBJECT, BYTES, SITE, SESSION, FIELDS] = [0, 1, 2, 3, 4, 5];
const ROW_BYTES = FIELDS * Float64Array.BYTES_PER_ELEMENT;
const WRITE_ROWS = 4096;
/** Few, since a CDN may deliver a day's log as thousands of files. */
const READ_ROWS = 128;

export interface RequestQueue {
  /** @param time In seconds, or NaN. @param session 0 for a request that can begin none. */
  add(time: number, object: number, bytes: number, site: number, session: number): void;
}

/** One file's rows. */
interface Run {
  next: number;
  end: number;
  /** Of its next row, or of the last that had one. */
  time: number;
}

/**
 * Takes files one after another, and gives their requests back by time. Each file keeps its own order.
 * The requests wait on disk, so only one file is open at once.
 */
export class Merger implements RequestQueue {
  readonly #file = new TemporaryFile();
  readonly #buffer = new Float64Array(FIELDS * WRITE_ROWS);
  readonly #runs: Run[] = [];
  #rows = 0;
  #runStart = 0;
  #runTime = Number.NaN;

  add(time: number, object: number, bytes: number, site: number, session: number): void {
    const buffer = this.#buffer;
    const at = FIELDS * (this.#rows++ % WRITE_ROWS);
    buffer[at + TIME] = time;
    buffer[at + OBJECT] = object;
    buffer[at + BYTES] = bytes;
    buffer[at + SITE] = site;
    buffer[at + SESSION] = session;
    this.#runTime = Number.isNaN(this.#runTime) ? time : this.#runTime;
    if (at + FIELDS === buffer.length) {
      this.#file.append(buffer);
    }
  }

  endFile(): void {
    if (this.#rows > this.#runStart) {
      this.#runs.push({ next: this.#runStart, end: this.#rows, time: this.#runTime || 0 });
    }
    this.#runStart = this.#rows;
    this.#runTime = Number.NaN;
  }

  /** Within one second, the file that began earlier goes first, and else the one that was read first. */
  mergeInto(queue: RequestQueue): void {
    this.#file.append(this.#buffer);
    // The cursor that is due is the last.
    const waiting = this.#runs
      .toSorted((one, other) => one.time - other.time)
      .map((run, rank) => new Cursor(this.#file, run, rank))
      .reverse();
    for (let cursor = waiting.pop(); cursor; cursor = waiting.pop()) {
      const rival = waiting.at(-1);
      do {
        cursor.passTo(queue);
      } while (!cursor.isDone && !rival?.isBefore(cursor));
      if (!cursor.isDone) {
        waiting.splice(waiting.findLastIndex(cursor.isBefore) + 1, 0, cursor);
      }
    }
  }

  close(): void {
    this.#file.close();
  }
}

class Cursor {
  readonly #file: TemporaryFile;
  readonly #run: Run;
  readonly #rank: number;
  readonly #rows = new Float64Array(FIELDS * READ_ROWS);
  #at = 0;

  constructor(file: TemporaryFile, run: Run, rank: number) {
    this.#file = file;
    this.#run = run;
    this.#rank = rank;
    file.read(this.#rows, run.next * ROW_BYTES);
  }

  get isDone(): boolean {
    return this.#run.next === this.#run.end;
  }

  readonly isBefore = (other: Cursor): boolean =>
    (this.#run.time - other.#run.time || this.#rank - other.#rank) < 0;

  passTo(queue: RequestQueue): void {
    const run = this.#run;
    queue.add(
      this.#field(TIME),
      this.#field(OBJECT),
      this.#field(BYTES),
      this.#field(SITE),
      this.#field(SESSION),
    );
    run.next++;
    this.#at = (this.#at + FIELDS) % this.#rows.length;
    if (this.#at === 0) {
      this.#file.read(this.#rows, run.next * ROW_BYTES);
    }
    run.time = Number.isNaN(this.#field(TIME)) ? run.time : this.#field(TIME);
  }

  #field(field: number): number {
    return this.#rows[this.#at + field] ?? 0;
  }
}
