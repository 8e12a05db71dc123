import { Problem, SetupError } from '../../problem.js';
import type { Cursor, Job, Outcome } from '../job.js';
import { type Ending, type FromWorker, PRIORITY, type Priority, type ReadRequest } from '../protocol.js';
import { hasRoom, place } from './placement.js';
import { ThreadBudget } from './threads.js';
import { type Death, WorkerProcess } from './worker-process.js';

/** A worker that has a job and shows no progress for this long is killed. */
const STALL_MS = 10_000;
const CANCEL_GRACE_MS = 500;
/** A worker that has lost this much memory to libav takes no more jobs, and is replaced when it has none. */
const MAX_LEAKED_BYTES = 32 * 2 ** 20;
/** By the priority of the job that wants to join, so that lesser work never keeps a viewer's out. */
const MAX_QUEUED_JOBS: Record<Priority, number> = {
  [PRIORITY.urgent]: 1000,
  [PRIORITY.scan]: 500,
  [PRIORITY.ahead]: 250,
};
/** A title's first picture and sound are asked for together. The other workers start when needed. */
const WARM_WORKERS = 2;

export interface Submission {
  job: Job;
  priority: Priority;
  /** Gives exactly the bytes asked for. Its failure becomes the job's. */
  read(offset: number, length: number): Promise<Buffer>;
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

export interface PoolObserver {
  jobEnded(job: Job, ending: Ending['type'], cpuSeconds: number): void;
  workerDied(death: Death): void;
}

interface Task extends Submission {
  id: number;
  /** Since when it has had its priority. */
  sinceMs: number;
  slot?: Slot;
  cancelled: boolean;
  crashes: number;
  hasOutput: boolean;
  sourceBytes: number;
  readFailure?: unknown;
  abandonRead?(error: unknown): void;
  resolve(result: JobResult): void;
  reject(error: unknown): void;
}

interface Slot {
  process?: WorkerProcess;
  isStarted: boolean;
  isRetiring?: boolean;
  tasks: Task[];
  cursors: Cursor[];
}

/** Runs jobs in child processes, most urgent first. */
export class WorkerPool {
  /** Of all jobs that have ended. */
  cpuSeconds = 0;
  readonly #slots: Slot[];
  readonly #observer: PoolObserver;
  readonly #threads: ThreadBudget;
  readonly #maxLeakedBytes: number;
  #queue: Task[] = [];
  #nextId = 1;
  #closed = false;

  constructor(workers: number, observer: PoolObserver, maxLeakedBytes = MAX_LEAKED_BYTES) {
    this.#maxLeakedBytes = maxLeakedBytes;
    this.#slots = Array.from({ length: workers }, () => ({ isStarted: false, tasks: [], cursors: [] }));
    this.#observer = observer;
    this.#threads = new ThreadBudget(workers);
  }

  get workers(): number {
    return this.#slots.length;
  }

  get queuedJobs(): number {
    return this.#queue.length;
  }

  get runningJobs(): number {
    return this.#slots.reduce((sum, slot) => sum + slot.tasks.length, 0);
  }

  /** How long the oldest urgent job has been in the queue, if no worker is free for it. */
  get urgentWaitSeconds(): number {
    const isUrgent = ({ priority }: Task) => priority === PRIORITY.urgent;
    const nowMs = performance.now();
    const waiting = this.#slots.every(({ tasks }) => tasks.some(isUrgent))
      ? this.#queue.filter(isUrgent)
      : [];
    return Math.max(0, ...waiting.map(({ sinceMs }) => nowMs - sinceMs)) / 1000;
  }

  async start(): Promise<void> {
    const processes = this.#slots.slice(0, WARM_WORKERS).map((slot) => this.#spawn(slot));
    for (const worker of processes) {
      const death = await Promise.race([worker.ready, worker.exited]);
      if (death) {
        const reason = death.stderr.match(/^\w*Error\b.*/m)?.[0] ?? death.cause;
        throw new SetupError(
          `A worker could not start (${reason}). Reinstall Weir with its optional dependencies.`,
        );
      }
    }
  }

  submit(submission: Submission): Ticket {
    if (this.#closed || this.#queue.length >= MAX_QUEUED_JOBS[submission.priority]) {
      throw new Problem(
        'busy',
        this.#closed ? 'The server is stopping.' : 'Too many segments are waiting to be made.',
      );
    }
    const id = this.#nextId++;
    const state = {
      id,
      sinceMs: performance.now(),
      cancelled: false,
      crashes: 0,
      hasOutput: false,
      sourceBytes: 0,
    };
    const task: Task = { ...submission, ...state, resolve() {}, reject() {} };
    const result = new Promise<JobResult>((resolve, reject) => Object.assign(task, { resolve, reject }));
    this.#queue.push(task);
    this.#dispatch();
    return {
      result,
      prioritise: (priority) => {
        if (priority !== task.priority) {
          this.#prioritise(task, priority);
          this.#dispatch();
        }
      },
      cancel: () => this.#cancel(task),
    };
  }

  async close(): Promise<void> {
    this.#closed = true;
    for (const task of [...this.#queue, ...this.#slots.flatMap((slot) => slot.tasks)]) {
      this.#cancel(task);
    }
    const processes = this.#slots.flatMap((slot) => slot.process ?? []);
    for (const worker of processes) {
      worker.kill();
    }
    await Promise.all(processes.map((worker) => worker.exited));
  }

  #prioritise(task: Task, priority: Priority): void {
    if (priority !== task.priority) {
      task.priority = priority;
      task.sinceMs = performance.now();
      task.slot?.process?.send({ type: 'prioritise', id: task.id, priority });
    }
  }

  #cancel(task: Task): void {
    task.cancelled = true;
    task.reject(new Cancelled('The job was cancelled'));
    task.slot?.process?.send({ type: 'cancel', id: task.id });
    // A worker that is blocked on a stalled origin cannot hear that. Failing the read costs its reader.
    if (task.slot) {
      setTimeout(() => task.abandonRead?.(new Cancelled()), CANCEL_GRACE_MS).unref();
    }
    this.#queue = this.#queue.filter((other) => other !== task);
  }

  #dispatch(): void {
    // One that is held up by a long scan goes on serving viewers meanwhile.
    const isScanning = ({ tasks }: Slot) => tasks.some(({ priority }) => priority === PRIORITY.scan);
    const inService = this.#slots.filter((slot) => !slot.isRetiring || isScanning(slot));
    for (const task of this.#closed
      ? []
      : this.#queue.toSorted((a, b) => a.priority - b.priority || a.id - b.id)) {
      // A long queue must not cost the server's thread more than a short one, or hits would wait.
      if (!inService.some((slot) => hasRoom(slot, task.priority))) {
        break;
      }
      const placement = place<Task, Slot>(task, inService, this.#queue);
      if (placement.kind === 'run') {
        this.#run(task, placement.worker);
      } else if (placement.behind && placement.behind.priority > task.priority) {
        this.#prioritise(placement.behind, task.priority);
      }
    }
  }

  #run(task: Task, slot: Slot): void {
    const worker = slot.process ?? this.#spawn(slot);
    const elsewhere = this.#slots.filter((other) => other !== slot).map((other) => other.tasks);
    const threads = this.#threads.threadsFor(task.job, task.priority, elsewhere);
    this.#queue = this.#queue.filter((other) => other !== task);
    task.slot = slot;
    slot.tasks.push(task);
    worker.setWorking(true);
    worker.send({ type: 'run', id: task.id, job: task.job, priority: task.priority, threads });
  }

  #spawn(slot: Slot): WorkerProcess {
    const worker = new WorkerProcess(
      {
        onMessage: (message) => this.#onMessage(slot, message),
        onRead: (request) => this.#onRead(slot, request),
        onDeath: (death) => this.#onDeath(slot, death),
      },
      STALL_MS,
    );
    slot.process = worker;
    return worker;
  }

  #onMessage(slot: Slot, message: FromWorker): void {
    slot.isStarted = true;
    const task = 'id' in message ? slot.tasks.find(({ id }) => id === message.id) : undefined;
    if (message.type === 'cursors') {
      slot.cursors = message.cursors;
    } else if (task && message.type === 'fragment') {
      task.hasOutput = true;
      task.onFragment?.(message.bytes);
    } else if (task && message.type === 'scanning') {
      this.#prioritise(task, PRIORITY.scan);
      this.#dispatch();
    } else if (task && message.type === 'ended') {
      slot.tasks = slot.tasks.filter((other) => other !== task);
      slot.process?.setWorking(slot.tasks.length > 0);
      task.slot = undefined;
      slot.isRetiring = message.leakedBytes > this.#maxLeakedBytes;
      if (slot.isRetiring && slot.tasks.length === 0) {
        slot.process?.kill();
      }
      this.#settle(task, message.ending, message.cpuSeconds);
      this.#dispatch();
    }
  }

  #settle(task: Task, ending: Ending, cpuSeconds: number): void {
    this.cpuSeconds += cpuSeconds;
    this.#observer.jobEnded(task.job, task.cancelled ? 'cancelled' : ending.type, cpuSeconds);
    if (ending.type === 'done') {
      this.#threads.record(task.job, cpuSeconds);
      task.resolve({ outcome: ending.outcome, cpuSeconds, sourceBytes: task.sourceBytes });
    } else if (ending.type === 'failed') {
      task.reject(task.readFailure ?? new Problem(ending.kind, ending.message));
    }
  }

  async #onRead(slot: Slot, { id, offset, length }: ReadRequest): Promise<Buffer | undefined> {
    const task = slot.tasks.find((candidate) => candidate.id === id);
    if (!task) {
      return undefined;
    }
    try {
      const bytes = await new Promise<Buffer>((resolve, reject) => {
        task.abandonRead = reject;
        task.read(offset, length).then(resolve, reject);
      });
      task.sourceBytes += bytes.length;
      return bytes;
    } catch (error) {
      task.readFailure = error;
      return undefined;
    }
  }

  #onDeath(slot: Slot, death: Death): void {
    const { tasks, isStarted, isRetiring } = slot;
    Object.assign(slot, { process: undefined, isStarted: false, isRetiring: false, tasks: [], cursors: [] });
    if (this.#closed) {
      return;
    }
    if (!isRetiring || tasks.length > 0) {
      this.#observer.workerDied(death);
    }
    const [running] = tasks.toSorted((a, b) => a.priority - b.priority);
    for (const task of tasks.filter(({ cancelled }) => !cancelled)) {
      task.slot = undefined;
      // One more try tells a worker that was killed from a file that kills workers.
      const guilty = task === running && (death.hung || ++task.crashes > 1);
      if (guilty || task.hasOutput) {
        this.#observer.jobEnded(task.job, 'failed', 0);
        task.reject(problemOf(death));
      } else {
        this.#queue.push(task);
      }
    }
    // One that never came up would only die again, in a loop.
    if (isStarted) {
      this.#spawn(slot);
    }
    this.#dispatch();
  }
}

function problemOf({ hung, cause }: Death): Problem {
  return hung
    ? new Problem('worker-hung', `The worker made no progress for ${STALL_MS / 1000} s and was replaced.`)
    : new Problem('worker-crashed', `The worker crashed (${cause}) and was replaced.`);
}
