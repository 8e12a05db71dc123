import { type ChildProcess, fork } from 'node:child_process';
import { Socket } from 'node:net';
import { receiveFrames } from '../../frames.js';
import { Problem } from '../../problem.js';
import {
  type ArgumentsOf,
  BYTES_SOCKET_FD,
  type FileStats,
  type FolderSettings,
  type FromReader,
  type OperationName,
  READER_THREADS,
  type ResultOf,
  type Stalls,
} from './protocol.js';

const ENTRY = new URL('./reader-main.js', import.meta.url);
/** Ids go round, since a frame's tag has 32 bits. */
const ID_COUNT = 2 ** 32;

export interface ReaderListener {
  onStalls(stalls: Stalls): void;
  onLinkSkipped(path: string, reason: string): void;
}

interface Call {
  // A method, so that a call with any one operation's result can stand here.
  resolve(result: unknown): void;
  reject(error: Error): void;
  scratch: Buffer | undefined;
}

class ReaderDied extends Problem {}

/**
 * The child process that makes every call on the library's folder. A call on a dead mount can hang for
 * good. In the server it would take a thread from the cache's own reads, and keep the process from ending.
 */
export class ReaderProcess {
  readonly #settings: FolderSettings;
  readonly #listener: ReaderListener;
  readonly #calls = new Map<number, Call>();
  #child: ChildProcess | undefined;
  #nextId = 1;

  constructor(settings: FolderSettings, listener: ReaderListener) {
    this.#settings = settings;
    this.#listener = listener;
  }

  call<Name extends OperationName>(operation: Name, ...args: ArgumentsOf<Name>): Promise<ResultOf<Name>> {
    return this.#call(operation, args);
  }

  /** The operation `read`, which may use `scratch` for its result. */
  read(file: FileStats, offset: number, length: number, scratch?: Buffer): Promise<ResultOf<'read'>> {
    return this.#call('read', [file, offset, length], scratch);
  }

  /** If the process dies meanwhile, a new one is asked once. */
  #call<Name extends OperationName>(
    operation: Name,
    args: ArgumentsOf<Name>,
    scratch?: Buffer,
  ): Promise<ResultOf<Name>> {
    const send = () =>
      new Promise<ResultOf<Name>>((resolve, reject) => {
        const [id, child] = [this.#nextId++ % ID_COUNT, this.#child ?? this.#spawn()];
        this.#calls.set(id, { resolve, reject, scratch });
        child.channel?.ref();
        // A send that fails is followed by the process's end.
        child.send?.({ id, operation, args }, () => {});
      });
    return send().catch((error) => (error instanceof ReaderDied ? send() : Promise.reject(error)));
  }

  #spawn(): ChildProcess {
    const inherited = Object.entries(process.env).filter(([name]) => !/^(WEIR|AWS)_/.test(name));
    const child = fork(ENTRY, [JSON.stringify(this.#settings)], {
      stdio: ['ignore', 'ignore', 'ignore', 'pipe', 'ipc'],
      serialization: 'advanced',
      env: {
        ...Object.fromEntries(inherited),
        UV_THREADPOOL_SIZE: String(READER_THREADS),
        MALLOC_ARENA_MAX: '2',
      },
      execArgv: ['--max-semi-space-size=4'],
    });
    child.on('message', (message: FromReader<unknown>) => this.#onMessage(message));
    const socket = child.stdio?.[BYTES_SOCKET_FD];
    if (socket instanceof Socket) {
      receiveFrames(socket, {
        scratchFor: (id) => this.#calls.get(id)?.scratch,
        onFrame: (id, result) => this.#onMessage({ type: 'done', id, result }),
      });
      socket.on('error', () => child.kill('SIGKILL')).unref();
    }
    for (const event of ['exit', 'error']) {
      child.on(event, () => this.#onDeath(child));
    }
    // It ends by itself when this process has, and only a call under way keeps this one waiting.
    child.unref();
    this.#child = child;
    return child;
  }

  #onMessage(message: FromReader<unknown>): void {
    if (message.type === 'stalls') {
      this.#listener.onStalls(message.stalls);
    } else if (message.type === 'link-skipped') {
      this.#listener.onLinkSkipped(message.path, message.reason);
    } else {
      const call = this.#calls.get(message.id);
      this.#calls.delete(message.id);
      if (this.#calls.size === 0) {
        this.#child?.channel?.unref();
      }
      if (message.type === 'done') {
        call?.resolve(message.result);
      } else {
        call?.reject(new Problem(message.kind, message.message));
      }
    }
  }

  #onDeath(child: ChildProcess): void {
    if (child === this.#child) {
      const calls = [...this.#calls.values()];
      // What is left of a frame must not reach a scratch buffer that has gone on to other uses.
      child.stdio?.[BYTES_SOCKET_FD]?.destroy();
      this.#child = undefined;
      this.#calls.clear();
      this.#listener.onStalls({ isAnySlow: false, paths: [] });
      for (const call of calls) {
        call.reject(new ReaderDied('origin-failed', "The process that reads the library's folder has died."));
      }
    }
  }
}
