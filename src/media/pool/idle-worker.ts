import { spawn } from 'node:child_process';
import { Problem } from '../../problem.js';
import type { RefineJob } from '../job.js';
import { type FromWorker, PRIORITY } from '../protocol.js';
import { Cancelled, type JobResult } from './task.js';
import { WorkerProcess } from './worker-process.js';

/** Of the time in which it was let run. An encoder's last step can take many seconds. */
const STALL_MS = 120_000;
/** The process ends when it has had no job for this long, and gives its memory back. */
const LINGER_MS = 5000;
/** The source is read in pieces of this size, so that a viewer's read waits behind no more. */
const PIECE_BYTES = 256 * 1024;
const MAX_LEAKED_BYTES = 32 * 2 ** 20;

export interface IdleSubmission {
  job: RefineJob;
  read(offset: number, length: number): Promise<Buffer>;
  signal: AbortSignal;
}

export interface IdleResult extends Pick<JobResult, 'outcome'> {
  output: Buffer | undefined;
}

interface Running {
  submission: IdleSubmission;
  output?: Buffer;
  readFailure?: unknown;
  resolve(result: IdleResult): void;
  reject(error: unknown): void;
}

/**
 * A worker process that can be stopped at any instant. One that paused between steps would finish its frame
 * first, and the encoder's own threads would go on, out of the same CPU quota as a viewer's job.
 */
export class IdleWorker {
  /** Of the jobs that have ended. */
  cpuSeconds = 0;
  #process: WorkerProcess | undefined;
  #running: Running | undefined;
  #isStopped = false;
  #silentMs = 0;
  #lingerTimer: NodeJS.Timeout | undefined;
  #onResume: (() => void)[] = [];

  get isFree(): boolean {
    return !this.#running;
  }

  /** Rejects with `Cancelled` if the signal aborts. */
  async run(submission: IdleSubmission): Promise<IdleResult> {
    const cancel = () => this.#end(new Cancelled());
    clearTimeout(this.#lingerTimer);
    submission.signal.addEventListener('abort', cancel);
    try {
      return await new Promise((resolve, reject) => {
        this.#running = { submission, resolve, reject };
        this.#silentMs = 0;
        this.#process ??= this.#spawn();
        this.#process.send({
          type: 'run',
          id: 0,
          job: submission.job,
          priority: PRIORITY.prefetch,
          threads: 1,
        });
      });
    } finally {
      submission.signal.removeEventListener('abort', cancel);
      this.#running = undefined;
      this.#lingerTimer = setTimeout(() => this.close(), LINGER_MS).unref();
    }
  }

  stop(): void {
    if (process.platform === 'win32') {
      // Windows has no signal that stops a process.
      this.close();
    } else if (this.#process && !this.#isStopped) {
      this.#isStopped = true;
      this.#process.kill('SIGSTOP');
    }
  }

  /** @param forMs How long it will be let run. */
  resume(forMs: number): void {
    this.#silentMs += forMs;
    if (this.#silentMs > STALL_MS) {
      this.#end(new Problem('worker-hung', 'A refinement made no progress.'));
    } else if (this.#isStopped) {
      this.#process?.kill('SIGCONT');
      this.#wake();
    }
  }

  close(): void {
    this.#end(new Cancelled());
  }

  #wake(): void {
    this.#isStopped = false;
    for (const wake of this.#onResume.splice(0)) {
      wake();
    }
  }

  #end(error: unknown): void {
    this.#process?.kill();
    this.#process = undefined;
    this.#running?.reject(error);
    this.#wake();
  }

  #spawn(): WorkerProcess {
    const isCurrent = () => this.#process === worker;
    const worker: WorkerProcess = new WorkerProcess(
      {
        onMessage: (message) => isCurrent() && this.#onMessage(message),
        onRead: async ({ offset, length }) => (isCurrent() ? this.#read(offset, length) : undefined),
        onDeath: ({ cause }) =>
          isCurrent() &&
          this.#end(new Problem('worker-crashed', `A refinement's worker crashed (${cause}).`)),
      },
      Infinity,
    );
    resumeWhenOrphaned(worker);
    return worker;
  }

  #onMessage(message: FromWorker): void {
    const running = this.#running;
    this.#silentMs = 0;
    if (running && message.type === 'fragment') {
      running.output = message.bytes;
    } else if (running && message.type === 'ended') {
      const { ending } = message;
      this.cpuSeconds += message.cpuSeconds;
      // A demuxer may take a failed read for the end of the file.
      if (running.readFailure) {
        this.#end(running.readFailure);
      } else if (ending.type === 'done') {
        running.resolve({ outcome: ending.outcome, output: running.output });
      } else {
        running.reject(ending.type === 'failed' ? new Problem(ending.kind, ending.message) : new Cancelled());
      }
      if (message.leakedBytes > MAX_LEAKED_BYTES) {
        this.close();
      }
    }
  }

  async #read(offset: number, length: number): Promise<Buffer | undefined> {
    const running = this.#running;
    const pieces: Buffer[] = [];
    for (let done = 0; done < length; done += PIECE_BYTES) {
      if (this.#isStopped) {
        await new Promise<void>((resolve) => this.#onResume.push(resolve));
      }
      if (!running || running !== this.#running) {
        return undefined;
      }
      try {
        pieces.push(await running.submission.read(offset + done, Math.min(PIECE_BYTES, length - done)));
      } catch (error) {
        running.readFailure = error;
        return undefined;
      }
      this.#silentMs = 0;
    }
    return Buffer.concat(pieces);
  }
}

/**
 * A stopped worker cannot see that the server has been killed. A shell waits for that, and lets it go on to its end.
 * An image without a shell is a container's, whose processes all end with the server.
 */
function resumeWhenOrphaned({ pid, exited }: WorkerProcess): void {
  if (pid !== undefined && process.platform !== 'win32') {
    const script = 'trap "" INT TERM HUP; read -r line; kill -CONT "$0"';
    const guard = spawn('/bin/sh', ['-c', script, String(pid)], {
      stdio: ['pipe', 'ignore', 'ignore'],
      env: {},
    });
    guard.on('error', () => {});
    void exited.then(() => guard.kill('SIGKILL'));
  }
}
