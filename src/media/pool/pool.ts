import { Problem, SetupError } from '../../problem.js';
import type { Cursor, Job } from '../job.js';
import { type Ending, type FromWorker, PRIORITY, type Priority, type ReadRequest } from '../protocol.js';
import { hasRoom, place } from './placement.js';
import { JobQueue } from './queue.js';
import { Cancelled, type Submission, Task, type Ticket } from './task.js';
import { ThreadBudget } from './threads.js';
import { type Death, WorkerProcess } from './worker-process.js';

/** A worker that has a job and shows no progress for this long is killed. */
const STALL_MS = 10_000;
const CANCEL_GRACE_MS = 500;
/** A worker that has lost this much memory to libav takes no more jobs, and is replaced when it has none. */
const MAX_LEAKED_BYTES = 32 * 2 ** 20;
/** A job whose disk has stalled is looked at again this often. */
const STALLED_RETRY_MS = 200;
/** A title's first picture and sound are asked for together. The other workers start when needed. */
const WARM_WORKERS = 2;

export interface PoolObserver {
  jobEnded(job: Job, ending: Ending['type'], cpuSeconds: number): void;
  workerDied(death: Death): void;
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
  /** Each is called when a job has come, gone or changed its priority, before any is handed out. */
  readonly watchers: (() => void)[] = [];
  readonly #slots: Slot[];
  readonly #observer: PoolObserver;
  readonly #threads: ThreadBudget;
  readonly #maxLeakedBytes: number;
  readonly #queue = new JobQueue<Task>();
  /** Those that have given their workers up, until their disks answer. */
  readonly #yielded = new Set<Task>();
  #retryTimer: NodeJS.Timeout | undefined;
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
    return this.#queue.size + this.#yielded.size;
  }

  get runningJobs(): number {
    return this.#slots.reduce((sum, slot) => sum + slot.tasks.length, 0);
  }

  /** Whether it has any job but prefetch. */
  get isWaitedFor(): boolean {
    const isWanted = ({ priority }: Task) => priority !== PRIORITY.prefetch;
    return this.#slots.some(({ tasks }) => tasks.some(isWanted)) || this.#queue.tasks.some(isWanted);
  }

  /** How long the oldest urgent job for video or audio has been in the queue, if no worker is free for it. */
  get urgentWaitSeconds(): number {
    const isUrgent = ({ priority }: Task) => priority === PRIORITY.urgent;
    const nowMs = performance.now();
    const waiting = this.#slots.every(({ tasks }) => tasks.some(isUrgent))
      ? this.#queue.tasks.filter((task) => isUrgent(task) && isPlayback(task.job) && !task.isStalled)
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
    if (this.#closed) {
      throw new Problem('busy', 'The server is stopping.');
    }
    const task = new Task(this.#nextId++, submission);
    this.#queue.add(task)?.reject(new Problem('busy', 'Too many segments are waiting to be made.'));
    this.#dispatch();
    return {
      result: task.result,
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
    for (const task of [
      ...this.#queue.tasks,
      ...this.#yielded,
      ...this.#slots.flatMap((slot) => slot.tasks),
    ]) {
      this.#cancel(task);
    }
    const processes = this.#slots.flatMap((slot) => slot.process ?? []);
    for (const worker of processes) {
      worker.kill();
    }
    await Promise.all(processes.map((worker) => worker.exited));
  }

  #slotOf(task: Task): Slot | undefined {
    return this.#slots.find(({ tasks }) => tasks.includes(task));
  }

  #prioritise(task: Task, wanted: Priority): void {
    const priority = task.isScanning && wanted === PRIORITY.urgent ? PRIORITY.background : wanted;
    if (priority !== task.priority) {
      task.priority = priority;
      task.sinceMs = performance.now();
      this.#slotOf(task)?.process?.send({ type: 'prioritise', id: task.id, priority });
    }
  }

  #cancel(task: Task): void {
    const slot = this.#slotOf(task);
    task.cancelled = true;
    task.reject(new Cancelled('The job was cancelled'));
    slot?.process?.send({ type: 'cancel', id: task.id });
    // A worker that is blocked on a stalled origin cannot hear that. Failing the read costs its reader.
    if (slot) {
      setTimeout(() => task.abandonRead(new Cancelled()), CANCEL_GRACE_MS).unref();
    }
    this.#queue.remove(task);
    this.#yielded.delete(task);
  }

  #dispatch(): void {
    for (const watcher of this.watchers) {
      watcher();
    }
    // One that is held up by a long scan goes on serving viewers meanwhile.
    const inService = this.#slots.filter(
      (slot) =>
        !slot.isRetiring ||
        slot.tasks.some(({ priority, isScanning }) => isScanning || priority === PRIORITY.background),
    );
    // A long queue must not cost the server's thread much more than a short one, or hits would wait.
    const hasRoomFor = ({ priority }: Task) => inService.some((slot) => hasRoom(slot, priority));
    let waiting = this.#queue.tasks;
    for (const task of !this.#closed && waiting.some(hasRoomFor) ? this.#queue.inTurn() : []) {
      if (!hasRoomFor(task)) {
        break;
      }
      if (task.isStalled) {
        clearTimeout(this.#retryTimer);
        this.#retryTimer = setTimeout(() => this.#dispatch(), STALLED_RETRY_MS).unref();
        continue;
      }
      const placement = place<Task, Slot>(task, inService, waiting);
      if (placement.kind === 'run') {
        this.#run(task, placement.worker);
        waiting = this.#queue.tasks;
      } else if (placement.behind && placement.behind.priority > task.priority) {
        this.#prioritise(placement.behind, task.priority);
      }
    }
  }

  #run(task: Task, slot: Slot): void {
    const worker = slot.process ?? this.#spawn(slot);
    const elsewhere = this.#slots.filter((other) => other !== slot).map((other) => other.tasks);
    const threads = this.#threads.threadsFor(task, elsewhere);
    this.#queue.remove(task);
    this.#queue.charge(task);
    slot.tasks.push(task);
    worker.setWorking(true);
    worker.send({ type: 'run', id: task.id, job: task.job, priority: task.priority, threads });
    // Not from within the dispatch, which the listener may set off again.
    queueMicrotask(() => task.submission.onStart?.());
  }

  #spawn(slot: Slot): WorkerProcess {
    const worker = new WorkerProcess(
      {
        onMessage: (message) => this.#onMessage(slot, message),
        onRead: (request, scratch) => this.#onRead(slot, request, scratch),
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
    } else if (task && message.type === 'fragment' && !task.yieldedFor) {
      task.hasOutput = true;
      task.submission.onFragment?.(message.bytes);
    } else if (task && message.type === 'scanning') {
      task.isScanning = true;
      this.#prioritise(task, PRIORITY.background);
      this.#dispatch();
    } else if (task && message.type === 'ended') {
      slot.tasks = slot.tasks.filter((other) => other !== task);
      slot.process?.setWorking(slot.tasks.length > 0);
      this.#queue.charge(task);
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
    this.#observer.jobEnded(
      task.job,
      task.cancelled || task.yieldedFor ? 'cancelled' : ending.type,
      cpuSeconds,
    );
    if (task.yieldedFor) {
      this.#resumeAfter(task, task.yieldedFor);
    } else if (ending.type === 'done') {
      this.#threads.record(task.job, cpuSeconds);
      task.resolve({ outcome: ending.outcome, cpuSeconds, sourceBytes: task.sourceBytes });
    } else if (ending.type === 'failed') {
      task.reject(task.readFailure ?? new Problem(ending.kind, ending.message));
    }
  }

  #resumeAfter(task: Task, read: Promise<unknown>): void {
    task.yieldedFor = undefined;
    task.readFailure = undefined;
    if (!task.cancelled) {
      this.#yielded.add(task);
    }
    const resume = () => {
      if (this.#yielded.delete(task)) {
        this.#queue.putBack(task);
        this.#dispatch();
      }
    };
    read.then(resume, (error) => {
      this.#yielded.delete(task);
      task.reject(error);
    });
  }

  async #onRead(slot: Slot, request: ReadRequest, scratch: Buffer): Promise<Buffer | undefined> {
    const isWorkerWanted = () => slot.tasks.length > 1 || this.#queue.tasks.some((other) => !other.isStalled);
    return slot.tasks.find(({ id }) => id === request.id)?.read(request, scratch, isWorkerWanted);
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
      task.yieldedFor = undefined;
      // One more try tells a worker that was killed from a file that kills workers.
      const guilty = task === running && (death.hung || ++task.crashes > 1);
      if (guilty || task.hasOutput) {
        this.#observer.jobEnded(task.job, 'failed', 0);
        task.reject(problemOf(death));
      } else {
        this.#queue.putBack(task);
      }
    }
    // One that never came up would only die again, in a loop.
    if (isStarted) {
      this.#spawn(slot);
    }
    this.#dispatch();
  }
}

function isPlayback({ kind }: Job): boolean {
  return kind === 'video' || kind === 'audio';
}

function problemOf({ hung, cause }: Death): Problem {
  return hung
    ? new Problem('worker-hung', `The worker made no progress for ${STALL_MS / 1000} s and was replaced.`)
    : new Problem('worker-crashed', `The worker crashed (${cause}) and was replaced.`);
}
