import type { Job, Outcome } from '../job.js';
import type { Priority, ReadRequest } from '../protocol.js';
import type { JobOwner } from './queue.js';

/** What the pool is given to run, and what it gives back. */

export interface Submission {
  job: Job;
  priority: Priority;
  owner?: JobOwner | undefined;
  /** Gives exactly the bytes asked for, and may use `scratch` for them. Its failure becomes the job's. */
  read(offset: number, length: number, scratch: Buffer): Promise<Buffer>;
  /** Whether the source's disk has stopped answering. The job then keeps no worker from another. */
  isStalled?(): boolean;
  /** Called each time that a worker takes it. After the first, it sends its fragments from the start again. */
  onStart?(): void;
  onFragment?(bytes: Buffer): void;
}

export interface JobResult {
  outcome: Outcome;
  cpuSeconds: number;
  sourceBytes: number;
}

export interface Ticket {
  result: Promise<JobResult>;
  prioritise(priority: Priority): void;
  /** `result` rejects with `Cancelled`. */
  cancel(): void;
}

export class Cancelled extends Error {}

const STALL_CHECK_MS = 50;
/** A job gives its worker up only this often, so that it does end on a disk that is always slow. */
const MAX_YIELDS = 2;

/** A submission in the pool's care. */
export class Task {
  readonly id: number;
  readonly job: Job;
  readonly owner: JobOwner | undefined;
  readonly submission: Submission;
  readonly result: Promise<JobResult>;
  priority: Priority;
  /** Since when it has had its priority. */
  sinceMs = performance.now();
  /** It has turned out to be a long scan, which is never urgent. */
  isScanning = false;
  cancelled = false;
  crashes = 0;
  hasOutput = false;
  sourceBytes = 0;
  readFailure: unknown;
  /** The stalled read for which it has given its worker up. It begins again once that is over. */
  yieldedFor: Promise<unknown> | undefined;
  resolve: (result: JobResult) => void = () => {};
  reject: (error: unknown) => void = () => {};
  /** Fails the read under way. */
  abandonRead: (error: unknown) => void = () => {};
  #yields = 0;

  constructor(id: number, submission: Submission) {
    this.id = id;
    this.job = submission.job;
    this.owner = submission.owner;
    this.priority = submission.priority;
    this.submission = submission;
    this.result = new Promise((resolve, reject) => Object.assign(this, { resolve, reject }));
  }

  get isStalled(): boolean {
    return this.submission.isStalled?.() ?? false;
  }

  /**
   * For its worker, which can do nothing else meanwhile. Undefined if the read fails or is given up.
   * @param isWorkerWanted Whether another job is waiting for that worker.
   */
  async read(
    { offset, length }: ReadRequest,
    scratch: Buffer,
    isWorkerWanted: () => boolean,
  ): Promise<Buffer | undefined> {
    let watch: NodeJS.Timeout | undefined;
    try {
      const bytes = await new Promise<Buffer>((resolve, reject) => {
        const reading = this.yieldedFor
          ? Promise.reject(new Cancelled())
          : this.submission.read(offset, length, scratch);
        reading.then(resolve, reject);
        this.abandonRead = reject;
        watch = setInterval(() => {
          if (this.#yields < MAX_YIELDS && this.isStalled && isWorkerWanted()) {
            this.#yields++;
            this.yieldedFor = reading;
            reject(new Cancelled());
          }
        }, STALL_CHECK_MS);
      });
      this.sourceBytes += bytes.length;
      return bytes;
    } catch (error) {
      this.readFailure = error;
      return undefined;
    } finally {
      clearInterval(watch);
    }
  }
}
