import type { Ticket } from '../../media/pool/task.js';
import { PRIORITY, type Priority } from '../../media/protocol.js';
import { Problem } from '../../problem.js';
import type { ObjectFacts, StoredObject } from '../../store/object.js';
import { type EndStage, type Trace, UNTRACED } from '../../trace.js';

export interface FillResult extends StoredObject {
  /** A frozen frame or silence stands in for part of it, so it is kept nowhere. */
  isConcealed?: boolean;
  /** The cluster has chosen other disks for it. */
  isPlacedElsewhere?: boolean;
}

/** How an object is coming about. It is settled before the first fragment. */
export interface FillInfo {
  making: ObjectFacts['making'];
  /** What a client is told: how it was made, `peer`, or the tier in which it has turned up meanwhile. */
  detail: ObjectFacts['making'] | 'peer' | 'memory' | 'disk';
  /** Whether a viewer is sent fragments as they come. The rest may as well have a length and an ETag. */
  isChunked: boolean;
}

/**
 * ```
 * routing ─┬─ coordinating ── routing       asks NATS which node owns the segment's range
 *          ├─ fetching ────── routing       asks another node, which may decline or fail
 *          ├─ following                     is fed by the fill of a later stage
 *          └─ queued ──────── running       has a job on this node's workers, or waits for a higher rung's
 * ```
 * Any phase may end in `done` or `failed`. A fill that nobody wants is `abandoned` until its work has stopped.
 */
export type FillPhase = WorkPhase | 'routing' | 'following' | 'abandoned' | 'done' | 'failed';

/** These are timed, as stages of the request that began the fill. */
type WorkPhase = 'coordinating' | 'fetching' | 'queued' | 'running';

/** A client's request, a prefetch for one that is expected, or anything else: another fill, a peer, a warm. */
export type Joiner = 'request' | 'prefetch' | 'other';

interface Reference {
  priority: Priority;
  onRelease?: (() => unknown) | undefined;
}

type Work = Pick<Ticket, 'prioritise' | 'cancel'>;

/**
 * An object that is being obtained, shared by all who want it. It runs at the priority of its most
 * urgent reference, and is abandoned when the last one is released.
 */
export class Fill {
  readonly result: Promise<FillResult>;
  readonly trace: Trace;
  #phase: FillPhase = 'routing';
  #endStage: EndStage | undefined;
  #info: FillInfo = { making: 'transcode', detail: 'transcode', isChunked: false };
  #fragments: Buffer[] = [];
  #hasOutput = false;
  readonly #joins: Record<Joiner, number> = { request: 0, prefetch: 0, other: 0 };
  readonly #references = new Set<Reference>();
  #ticket: Work | undefined;
  #ticketPriority: Priority | undefined;
  #wakers: (() => void)[] = [];

  /** @param obtain Starts after the caller has had its chance to retain the fill. */
  constructor(obtain: (fill: Fill) => Promise<FillResult>, trace = UNTRACED) {
    this.trace = trace;
    this.result = Promise.resolve(this).then(obtain);
    this.result.then(
      () => this.#end('done', this.#info.detail),
      () => this.#end('failed', 'failed'),
    );
  }

  get phase(): FillPhase {
    return this.#phase;
  }

  get info(): FillInfo {
    return this.#info;
  }

  /** Whether it has had a fragment, even before a restart. */
  get hasOutput(): boolean {
    return this.#hasOutput;
  }

  /** How often it has been joined since it began, the one who began it included. */
  get joins(): Readonly<Record<Joiner, number>> {
    return this.#joins;
  }

  /** Whether anyone has joined the one who began it. */
  get isShared(): boolean {
    return this.#joins.request + this.#joins.prefetch + this.#joins.other > 1;
  }

  get priority(): Priority {
    return [...this.#references].map(({ priority }) => priority).sort()[0] ?? PRIORITY.prefetch;
  }

  countJoin(joiner: Joiner): void {
    this.#joins[joiner]++;
  }

  /** Takes a reference. Returns the function that releases it. */
  retain(priority: Priority): () => void {
    const reference: Reference = { priority };
    if (!this.#hasEnded) {
      reference.onRelease = () => this.#references.delete(reference) && this.#reprioritize();
      this.#references.add(reference);
      this.#reprioritize();
    }
    return releaseOf(reference);
  }

  /** @param node The URL of the one that is asked. */
  enter(phase: WorkPhase, node?: string): void {
    if (this.#moveTo(phase)) {
      this.#endStage = this.trace.begin(phase, { node });
    }
  }

  /** The phase has not given the object, and another way is to be chosen. */
  reroute(outcome: string): void {
    this.#moveTo('routing', outcome);
  }

  /** @param ticket The work that feeds it now, begun at its present priority. */
  attach(ticket: Work): void {
    this.#ticket = ticket;
    this.#ticketPriority = this.priority;
    this.#reprioritize();
  }

  describe(info: FillInfo): void {
    this.#info = info;
  }

  append(fragment: Buffer): void {
    this.#fragments.push(fragment);
    this.#hasOutput = true;
    this.#wake();
  }

  /** What fed it has broken off, and something else will feed it from the start. */
  restart(): void {
    this.#fragments = [];
    this.#wake();
  }

  /** Nobody may join it from now on. */
  abandon(): void {
    this.#moveTo('abandoned', 'abandoned');
  }

  /** Retains another fill for as long as it is retained itself, and as urgently. */
  dependOn(inner: Fill): void {
    this.#moveTo('following');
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

  /** Is queued behind another fill's job, and depends on that fill only until the job has ended. */
  async waitFor<Outcome>(inner: Fill, job: Promise<Outcome>): Promise<Outcome> {
    this.dependOn(inner);
    this.enter('queued');
    try {
      return await job;
    } finally {
      this.#ticket?.cancel();
      this.#ticket = undefined;
    }
  }

  /** Is fed by another fill. */
  async pipeFrom(inner: Fill): Promise<FillResult> {
    this.dependOn(inner);
    try {
      for await (const fragment of inner.fragments()) {
        this.describe(inner.info);
        this.append(fragment);
      }
    } catch {
      const { body } = await inner.result;
      this.restart();
      this.describe(inner.info);
      this.append(body);
    }
    return inner.result;
  }

  /** The fragments so far, as one. */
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
        yield restAfter(Buffer.concat(fragments.slice(0, next)), (await this.result).body);
        return;
      } else if (fragment) {
        next++;
        yield fragment;
      } else if (this.#hasEnded) {
        await this.result;
        return;
      } else {
        await new Promise<void>((resolve) => this.#wakers.push(resolve));
      }
    }
  }

  get #hasEnded(): boolean {
    return this.#phase === 'done' || this.#phase === 'failed';
  }

  /** False if it is too late: an abandoned fill can only end. @param outcome Of the phase that it leaves. */
  #moveTo(phase: FillPhase, outcome?: string): boolean {
    if (this.#hasEnded || (this.#phase === 'abandoned' && phase !== 'done' && phase !== 'failed')) {
      return false;
    }
    this.#endStage?.(outcome);
    this.#endStage = undefined;
    this.#phase = phase;
    return true;
  }

  #end(phase: 'done' | 'failed', outcome: string): void {
    this.#moveTo(phase, outcome);
    for (const reference of this.#references) {
      reference.onRelease = undefined;
    }
    this.#wake();
  }

  #reprioritize(): void {
    if (this.#hasEnded) {
      return;
    }
    if (this.#references.size === 0) {
      this.abandon();
    }
    if (this.#phase === 'abandoned') {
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

/** It may be kept long after the fill has ended, and must not keep that, or its job's bytes, in memory. */
function releaseOf(reference: Reference): () => void {
  return () => {
    const { onRelease } = reference;
    reference.onRelease = undefined;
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
