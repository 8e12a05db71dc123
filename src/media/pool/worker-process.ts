import { type ChildProcess, fork } from 'node:child_process';
import { Socket } from 'node:net';
import { getPriority, setPriority } from 'node:os';
import { deserialize } from 'node:v8';
import { receiveFrames } from '../../frames.js';
import {
  FRAME,
  type FromWorker,
  MAX_READ_BYTES,
  type ReadRequest,
  SOURCE_SOCKET_FD,
  type ToWorker,
  type WorkerMessage,
} from '../protocol.js';

const ENTRY = new URL('../worker/main.js', import.meta.url);
/** Added to the server's own, so that a hit never waits for a core. */
const NICENESS = 10;
const MAX_NICENESS = 19;
const KEPT_STDERR_CHARACTERS = 2000;

export interface Death {
  /** Whether it was killed for showing no sign of life. */
  hung: boolean;
  /** The signal's name or the exit code. */
  cause: string;
  stderr: string;
}

export interface WorkerListener {
  onMessage(message: FromWorker): void;
  /** Resolves to undefined if the read fails. May use `scratch` for the bytes. */
  onRead(request: ReadRequest, scratch: Buffer): Promise<Buffer | undefined>;
  onDeath(death: Death): void;
}

/** One child process: its channels, and the watch on whether it still makes progress. */
export class WorkerProcess {
  readonly exited: Promise<Death>;
  /** Resolves once libav has loaded. Never rejects: race it with `exited`. */
  readonly ready: Promise<void>;
  readonly #child: ChildProcess;
  readonly #listener: WorkerListener;
  readonly #stallMs: number;
  /** Serves every read, since the worker has taken one answer before it asks again. */
  #scratch = Buffer.allocUnsafeSlow(MAX_READ_BYTES);
  #stallTimer: NodeJS.Timeout | undefined;
  #working = false;
  #waitingForSource = false;
  #hung = false;

  constructor(listener: WorkerListener, stallMs: number) {
    this.#listener = listener;
    this.#stallMs = stallMs;
    this.#child = fork(ENTRY, {
      // Standard input is the lifeline, and descriptor 3 the source socket.
      stdio: ['pipe', 'ignore', 'pipe', 'pipe', 'ipc'],
      serialization: 'advanced',
      env: workerEnvironment(),
      execArgv: ['--max-semi-space-size=4'],
    });
    lowerPriority(this.#child);
    let stderr = '';
    this.#child.stderr?.on('data', (chunk) => {
      stderr = `${stderr}${chunk}`.slice(-KEPT_STDERR_CHARACTERS);
    });
    const socket = this.#child.stdio?.[SOURCE_SOCKET_FD];
    this.ready = new Promise((resolve) => socket?.once('data', () => resolve()));
    if (socket instanceof Socket) {
      this.#listen(socket);
    }
    this.exited = new Promise((resolve) => {
      const die = (cause: string) => resolve({ hung: this.#hung, cause, stderr });
      this.#child.once('close', (code, signal) => die(signal ?? `exit code ${code}`));
      // A failed send is followed by `close`. A failed spawn is not.
      this.#child.on('error', (error) => this.#child.pid === undefined && die(error.message));
    });
    void this.exited.then((death) => {
      this.setWorking(false);
      listener.onDeath(death);
    });
  }

  get pid(): number | undefined {
    return this.#child.pid;
  }

  send(message: ToWorker): void {
    if (this.#child.connected) {
      this.#child.send(message);
    }
  }

  /** While it has work, it must be heard from. */
  setWorking(working: boolean): void {
    if (working !== this.#working) {
      this.#working = working;
      this.#restartWatch();
    }
  }

  kill(signal: 'SIGKILL' | 'SIGSTOP' | 'SIGCONT' = 'SIGKILL'): void {
    this.#child.kill(signal);
  }

  #restartWatch(): void {
    clearTimeout(this.#stallTimer);
    // A slow origin is not the worker's fault.
    if (this.#working && !this.#waitingForSource) {
      this.#stallTimer = setTimeout(() => {
        this.#hung = true;
        this.kill();
      }, this.#stallMs);
    }
  }

  #listen(socket: Socket): void {
    let fragmentOf = 0;
    const onFrame = (tag: number, bytes: Buffer) => {
      if (tag === FRAME.fragment) {
        this.#listener.onMessage({ type: 'fragment', id: fragmentOf, bytes });
        return;
      }
      const message: WorkerMessage = deserialize(bytes);
      this.#restartWatch();
      if (message.type === 'fragment') {
        fragmentOf = message.id;
      } else if (message.type === 'read') {
        this.#serveRead(socket, message).catch(() => this.kill());
      } else {
        this.#listener.onMessage(message);
      }
    };
    receiveFrames(socket, { onFrame });
    socket.on('error', () => this.kill());
  }

  async #serveRead(socket: Socket, request: ReadRequest): Promise<void> {
    if (this.#waitingForSource || request.length > MAX_READ_BYTES) {
      throw new RangeError('A worker may ask for one bounded read at a time');
    }
    this.#waitingForSource = true;
    this.#restartWatch();
    const bytes = await this.#listener.onRead(request, this.#scratch);
    this.#waitingForSource = false;
    this.#restartWatch();
    if (!bytes) {
      // A read that was given up may yet write to the old one.
      this.#scratch = Buffer.allocUnsafeSlow(MAX_READ_BYTES);
    }
    const header = Buffer.alloc(4);
    header.writeInt32BE(bytes?.length ?? -1);
    socket.cork();
    socket.write(header);
    socket.write(bytes ?? Buffer.alloc(0));
    socket.uncork();
  }
}

function lowerPriority({ pid }: ChildProcess): void {
  try {
    if (pid !== undefined) {
      setPriority(pid, Math.min(MAX_NICENESS, getPriority() + NICENESS));
    }
  } catch {
    // It has died already, or a sandbox forbids this. Either way there is nothing to mend.
  }
}

/** Workers parse untrusted files, so they get none of the server's secrets. */
export function workerEnvironment(): NodeJS.ProcessEnv {
  const { PATH, LD_LIBRARY_PATH, SystemRoot } = process.env;
  const ofDevices = Object.entries(process.env).filter(([name]) =>
    /^(LIBVA_|CUDA_VISIBLE_DEVICES$|ONEVPL_)/.test(name),
  );
  return {
    ...Object.fromEntries(ofDevices),
    PATH,
    LD_LIBRARY_PATH,
    SystemRoot,
    // Each segment opens a new encoder. Left alone, glibc hands its frames back to the kernel and
    // faults them in again every time.
    MALLOC_MMAP_THRESHOLD_: String(32 * 2 ** 20),
    MALLOC_TRIM_THRESHOLD_: String(128 * 2 ** 20),
    MALLOC_ARENA_MAX: '2',
    // Errors only. SVT-AV1's banner would crowd out what a dying worker says.
    SVT_LOG: '1',
  };
}
