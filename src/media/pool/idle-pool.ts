import type { ResourceLimits } from '../../cgroup.js';
import type { Size } from '../source-info.js';
import { type IdleResult, type IdleSubmission, IdleWorker } from './idle-worker.js';
import type { WorkerPool } from './pool.js';
import { Cancelled } from './task.js';

/** Half of the kernel's usual period for a CPU quota, which must not be used up in any one of them. */
const PERIOD_MS = 50;
/** The rest is headroom, so that a burst of hits is never throttled. */
const CORE_SHARE = 0.5;
/** A worker that may have this much of a core is not stopped for the rest. */
const WHOLE_CORE = 0.9;
const SERVER_LOAD_WEIGHT = 0.3;
const MAX_WORKERS = 4;

/** Of the node's memory limit, for all of its workers. */
const MEMORY_SHARE = 1 / 3;
const FULL_HD = { width: 1920, height: 1080 };

/** Runs refinements on the cores that nothing else wants. They are no part of the main pool's load or costs. */
export class IdlePool {
  readonly #pool: WorkerPool;
  readonly #cores: number;
  readonly #memoryBytesEach: number;
  readonly #workers: IdleWorker[];
  readonly #waiting: (() => void)[] = [];
  #timer: NodeJS.Timeout | undefined;
  #server = { atMs: 0, usage: process.cpuUsage(), cores: 0 };
  #isClosed = false;

  constructor(pool: WorkerPool, { cores, memoryBytes }: ResourceLimits) {
    this.#pool = pool;
    this.#cores = Math.min(CORE_SHARE * cores, pool.workers);
    const fitting = (MEMORY_SHARE * memoryBytes) / memoryFor(FULL_HD, FULL_HD);
    const count = Math.max(1, Math.floor(Math.min(MAX_WORKERS, this.#cores, fitting)));
    this.#memoryBytesEach = (MEMORY_SHARE * memoryBytes) / count;
    this.#workers = Array.from({ length: count }, () => new IdleWorker());
    pool.watchers.push(() => this.#timer && this.#stopExcess());
  }

  get workers(): number {
    return this.#workers.length;
  }

  get cpuSeconds(): number {
    return this.#workers.reduce((sum, worker) => sum + worker.cpuSeconds, 0);
  }

  /** Whether a job would get any CPU now. */
  get isIdle(): boolean {
    return this.#spareCores > 0;
  }

  hasMemoryFor(source: Size, rung: Size): boolean {
    return memoryFor(source, rung) <= this.#memoryBytesEach;
  }

  async run(submission: IdleSubmission): Promise<IdleResult> {
    try {
      for (;;) {
        if (this.#isClosed || submission.signal.aborted) {
          throw new Cancelled();
        }
        const worker = this.#workers.find(({ isFree }) => isFree);
        if (worker) {
          const result = worker.run(submission);
          this.#govern();
          return await result;
        }
        await new Promise<void>((resolve) => this.#waiting.push(resolve));
      }
    } finally {
      this.#waiting.shift()?.();
    }
  }

  close(): void {
    this.#isClosed = true;
    for (const worker of this.#workers) {
      worker.close();
    }
  }

  /** None while anyone waits for a job, since that one may use every core. */
  get #spareCores(): number {
    const pool = this.#pool;
    return pool.isWaitedFor ? 0 : this.#cores - this.#server.cores - pool.runningJobs - pool.queuedJobs;
  }

  get #busy(): IdleWorker[] {
    return this.#workers.filter(({ isFree }) => !isFree);
  }

  #govern(): void {
    if (!this.#timer) {
      this.#server = { atMs: performance.now(), usage: process.cpuUsage(), cores: 0 };
      this.#timer = setInterval(() => this.#beginPeriod(), PERIOD_MS).unref();
    }
    this.#stopExcess();
  }

  #stopExcess(): void {
    for (const worker of this.#busy.slice(Math.max(0, Math.ceil(this.#spareCores)))) {
      worker.stop();
    }
  }

  #beginPeriod(): void {
    this.#measureServer();
    const [busy, spareCores] = [this.#busy, this.#spareCores];
    for (const [nth, worker] of busy.entries()) {
      const share = Math.min(1, spareCores - nth);
      if (share <= 0) {
        worker.stop();
        continue;
      }
      worker.resume(share * PERIOD_MS);
      if (share < WHOLE_CORE && process.platform !== 'win32') {
        setTimeout(() => worker.stop(), share * PERIOD_MS).unref();
      }
    }
    if (busy.length === 0) {
      clearInterval(this.#timer);
      this.#timer = undefined;
      this.#server.cores = 0;
    }
  }

  /** What the server's own process uses, on hits above all. */
  #measureServer(): void {
    const before = this.#server;
    const [atMs, usage] = [performance.now(), process.cpuUsage()];
    const usedMs = (usage.user + usage.system - before.usage.user - before.usage.system) / 1000;
    const cores = usedMs / Math.max(1, atMs - before.atMs);
    this.#server = { atMs, usage, cores: before.cores + SERVER_LOAD_WEIGHT * (cores - before.cores) };
  }
}

/** The process itself, the decoder's frames, the encoder's, and those of its lookahead and of the measuring, which are capped. */
function memoryFor(source: Size, rung: Size): number {
  const pixels = rung.width * rung.height;
  return 100e6 + 30 * source.width * source.height + 60 * pixels + 300 * Math.min(pixels, 1e6);
}
