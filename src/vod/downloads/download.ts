import { randomBytes } from 'node:crypto';
import type { Clock } from '../../clock.js';
import type { Contents } from '../../media/mp4/contents.js';
import { isProblem } from '../../problem.js';
import type { OpenTitle } from '../fill/object-spec.js';
import { Assembly } from './assembly.js';
import { givenUp, type HoldingDeps, Holdings } from './holdings.js';

/** All that a response holds in memory, besides what its socket does. */
const SEND_BYTES = 128 * 1024;

/**
 * ```
 * queued ── preparing ── ready
 * ```
 * Any phase may end in `failed`.
 */
type Phase = 'queued' | 'preparing' | 'ready' | 'failed';

/** One file, shared by all who ask for it. Its bytes stay the same for as long as it lives. */
export class Download {
  phase: Phase = 'queued';
  /** How many responses are open. */
  readers = 0;
  usedAtMs: number;
  /** A client has been told to ask again, so the work goes on without it until then. */
  awaitedUntilMs = 0;
  /** Names it before its hash is known. */
  readonly earlyTag = `early-${randomBytes(12).toString('base64url')}`;
  readonly found: OpenTitle;
  readonly contents: Contents;
  /** Of the client that asked first. */
  readonly address: string;
  readonly holdings: Holdings;
  readonly #assembly: Assembly;
  readonly #waiters = new Set<() => void>();
  #failure: unknown;

  constructor(deps: HoldingDeps & { clock: Clock }, found: OpenTitle, contents: Contents, address: string) {
    this.found = found;
    this.contents = contents;
    this.address = address;
    this.usedAtMs = deps.clock.now();
    this.holdings = new Holdings(deps, found, address);
    this.#assembly = new Assembly(this.holdings, deps.store.folder);
  }

  get isPending(): boolean {
    return this.phase === 'queued' || this.phase === 'preparing';
  }

  /** Known once it is ready, as the hash is. */
  get sizeBytes(): number {
    return this.#assembly.sizeBytes;
  }

  get hash(): string {
    return this.#assembly.hash;
  }

  /** Resolves when it is ready or has failed. */
  async prepare(): Promise<void> {
    this.phase = 'preparing';
    try {
      await this.#assembly.build(this.found, this.contents);
      this.holdings.checkOpen();
      this.#settle('ready');
    } catch (error) {
      this.#fail(error);
      this.close();
    }
  }

  /** Whether it is ready by then. Throws if it has failed. */
  async isReadyWithin(ms: number): Promise<boolean> {
    if (this.isPending) {
      await new Promise<void>((resolve) => {
        const wake = () => {
          clearTimeout(timer);
          this.#waiters.delete(wake);
          resolve();
        };
        const timer = setTimeout(wake, ms);
        this.#waiters.add(wake);
      });
    }
    if (this.phase === 'failed') {
      throw this.#failure;
    }
    return this.phase === 'ready';
  }

  /** Of one that is ready. `end` is not included. Throws sooner than give a byte that the index does not describe. */
  async *bytes(start: number, end: number): AsyncGenerator<Buffer> {
    try {
      for (let from = start; from < end; from += SEND_BYTES) {
        yield await this.#assembly.read(from, Math.min(end, from + SEND_BYTES));
      }
    } catch (error) {
      // After any other failure, such as the origin's, a client can resume.
      if (isProblem(error, 'conflict')) {
        this.#fail(error);
      }
      throw error;
    }
  }

  /** Cancels its work, and frees its files. */
  close(): void {
    this.holdings.close();
    this.#assembly.close();
    this.#fail(givenUp());
  }

  #fail(error: unknown): void {
    this.#failure ??= error;
    this.#settle('failed');
  }

  #settle(phase: Phase): void {
    this.phase = phase;
    for (const wake of this.#waiters) {
      wake();
    }
  }
}
