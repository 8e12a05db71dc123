import type { Making } from '../media/job.js';
import type { Ticket } from '../media/pool/pool.js';
import { PRIORITY, type Priority } from '../media/protocol.js';
import type { StoredObject } from '../store/object.js';

export type Product = Pick<StoredObject, 'body' | 'hash' | 'making' | 'cost'>;

/**
 * A segment that is being made, shared by all who want it. It runs at the priority of its most
 * urgent holder, and is abandoned when the last one lets go.
 */
export class Production {
  readonly whole: Promise<Product>;
  /** Settled before the first fragment. */
  making: Making = 'transcode';
  /** Whether a viewer is expected to ask for it, and whether anyone has. */
  isExpected = false;
  isAsked = false;
  readonly #fragments: Buffer[] = [];
  readonly #holds = new Set<{ priority: Priority }>();
  #ticket: Ticket | undefined;
  #ended = false;
  #abandoned = false;
  #wakers: (() => void)[] = [];

  /** @param make Starts after the caller has had its chance to take hold. */
  constructor(make: (production: Production) => Promise<Product>) {
    this.whole = Promise.resolve(this).then(make);
    const end = () => {
      this.#ended = true;
      this.#wake();
    };
    this.whole.then(end, end);
  }

  get isAbandoned(): boolean {
    return this.#abandoned;
  }

  get priority(): Priority {
    return [...this.#holds].map((hold) => hold.priority).sort()[0] ?? PRIORITY.ahead;
  }

  /** Returns the function that lets go. */
  hold(priority: Priority): () => void {
    const hold = { priority };
    this.#holds.add(hold);
    this.#steer();
    return () => {
      if (this.#holds.delete(hold)) {
        this.#steer();
      }
    };
  }

  attach(ticket: Ticket): void {
    this.#ticket = ticket;
    this.#steer();
  }

  append(fragment: Buffer): void {
    this.#fragments.push(fragment);
    this.#wake();
  }

  joined(): Buffer {
    return Buffer.concat(this.#fragments);
  }

  /** Resolves once there is a fragment, and rejects if the job fails before that. */
  async begun(): Promise<void> {
    await this.fragments().next();
  }

  /** Every fragment from the first, as each is ready. Throws if the job fails. */
  async *fragments(): AsyncGenerator<Buffer> {
    for (let next = 0; next < this.#fragments.length || !this.#ended; ) {
      const fragment = this.#fragments[next];
      if (fragment) {
        next++;
        yield fragment;
      } else {
        await new Promise<void>((resolve) => this.#wakers.push(resolve));
      }
    }
    await this.whole;
  }

  #steer(): void {
    if (this.#ended) {
      return;
    }
    this.#abandoned ||= this.#holds.size === 0;
    if (this.#abandoned) {
      this.#ticket?.cancel();
    } else {
      this.#ticket?.prioritise(this.priority);
    }
  }

  #wake(): void {
    for (const wake of this.#wakers.splice(0)) {
      wake();
    }
  }
}
