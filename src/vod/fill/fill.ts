import type { Ticket } from '../../media/pool/task.js';
import { PRIORITY, type Priority } from '../../media/protocol.js';
import { Problem } from '../../problem.js';
import type { ObjectFacts, StoredObject } from '../../store/object.js';

export interface FillResult extends StoredObject {
  /** A held picture or silence stands in for part of it, so it is kept nowhere. */
  isConcealed?: boolean;
  /** The cluster has chosen other disks for it. */
  isPlacedElsewhere?: boolean;
}

/** How an object is coming about. It is settled before the first fragment. */
export interface FillInfo {
  making: ObjectFacts['making'];
  /** What a client is told: the making, `peer`, or the tier in which it has turned up meanwhile. */
  detail: ObjectFacts['making'] | 'peer' | 'memory' | 'disk';
  /** Whether a viewer is sent fragments as they come. The rest may as well have a length and an ETag. */
  isChunked: boolean;
}

interface Reference {
  priority: Priority;
  onRelease?: (() => unknown) | undefined;
}

type Work = Pick<Ticket, 'prioritise' | 'cancel'>;

/**
 * A segment that is being made, shared by all who want it. It runs at the priority of its most
 * urgent holder, and is abandoned when the last one lets go.
 */
export class Fill {
  readonly whole: Promise<FillResult>;
  info: FillInfo = { making: 'transcode', detail: 'transcode', isChunked: false };
  /** Whether anyone has joined it since it began. */
  isShared = false;
  /** Whether a viewer is expected to ask for it, and whether anyone has. */
  isExpected = false;
  isAsked = false;
  #fragments: Buffer[] = [];
  readonly #references = new Set<Reference>();
  #ticket: Work | undefined;
  #ticketPriority: Priority | undefined;
  #ended = false;
  #abandoned = false;
  #wakers: (() => void)[] = [];

  /** @param make Starts after the caller has had its chance to take hold. */
  constructor(make: (fill: Fill) => Promise<FillResult>) {
    this.whole = Promise.resolve(this).then(make);
    const end = () => {
      this.#ended = true;
      for (const retain of this.#references) {
        retain.onRelease = undefined;
      }
      this.#wake();
    };
    this.whole.then(end, end);
  }

  get isAbandoned(): boolean {
    return this.#abandoned;
  }

  get priority(): Priority {
    return [...this.#references].map((retain) => retain.priority).sort()[0] ?? PRIORITY.prefetch;
  }

  /** Returns the function that lets go. */
  retain(priority: Priority): () => void {
    const retain: Reference = { priority };
    if (!this.#ended) {
      retain.onRelease = () => this.#references.delete(retain) && this.#reprioritize();
      this.#references.add(retain);
      this.#reprioritize();
    }
    return releaseOf(retain);
  }

  /** @param ticket The work that feeds it now, begun at its present priority. */
  attach(ticket: Work): void {
    this.#ticket = ticket;
    this.#ticketPriority = this.priority;
    this.#reprioritize();
  }

  append(fragment: Buffer): void {
    this.#fragments.push(fragment);
    this.#wake();
  }

  /** What fed it has broken off, and something else will feed it from the start. */
  restart(): void {
    this.#fragments = [];
    this.#wake();
  }

  /** Nobody may join it from now on. */
  withdraw(): void {
    this.#abandoned = true;
  }

  /** Holds another production for as long as it is held itself, and as urgently. */
  dependOn(inner: Fill): void {
    let release = inner.retain(this.priority);
    this.attach({
      prioritise(priority) {
        const earlier = release;
        release = inner.retain(priority);
        earlier();
      },
      cancel: () => release(),
    });
  }

  /** Is fed by another production. */
  async pipeFrom(inner: Fill): Promise<FillResult> {
    this.dependOn(inner);
    try {
      for await (const fragment of inner.fragments()) {
        this.info = inner.info;
        this.append(fragment);
      }
    } catch {
      const { body } = await inner.whole;
      this.restart();
      this.info = inner.info;
      this.append(body);
    }
    return inner.whole;
  }

  joined(): Buffer {
    const [first, second] = this.#fragments;
    return first && !second ? first : Buffer.concat(this.#fragments);
  }

  /** Resolves once there is a fragment, and rejects if the job fails before that. */
  async begun(): Promise<void> {
    await this.fragments().next();
  }

  /**
   * Every fragment from the first, as each is ready. Throws if the job fails, or if it has
   * restarted and the new bytes do not begin with those already given.
   */
  async *fragments(): AsyncGenerator<Buffer> {
    let fragments = this.#fragments;
    for (let next = 0; ; ) {
      const fragment = fragments[next];
      if (fragments !== this.#fragments && next === 0) {
        fragments = this.#fragments;
      } else if (fragments !== this.#fragments) {
        yield restAfter(Buffer.concat(fragments.slice(0, next)), (await this.whole).body);
        return;
      } else if (fragment) {
        next++;
        yield fragment;
      } else if (this.#ended) {
        await this.whole;
        return;
      } else {
        await new Promise<void>((resolve) => this.#wakers.push(resolve));
      }
    }
  }

  #reprioritize(): void {
    if (this.#ended) {
      return;
    }
    this.#abandoned ||= this.#references.size === 0;
    if (this.#abandoned) {
      this.#ticket?.cancel();
    } else if (this.#ticketPriority !== this.priority) {
      this.#ticketPriority = this.priority;
      this.#ticket?.prioritise(this.priority);
    }
  }

  #wake(): void {
    for (const wake of this.#wakers.splice(0)) {
      wake();
    }
  }
}

/** It may be kept long after the production has ended, and must not keep that, or its job's bytes, in memory. */
function releaseOf(retain: Reference): () => void {
  return () => {
    const { onRelease } = retain;
    retain.onRelease = undefined;
    onRelease?.();
  };
}

function restAfter(given: Buffer, body: Buffer): Buffer {
  if (!body.subarray(0, given.length).equals(given)) {
    throw new Problem(
      'origin-failed',
      'The node that was sending this has failed, and it was made again with other bytes.',
    );
  }
  return body.subarray(given.length);
}
