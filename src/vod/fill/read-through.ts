import { LRUCache } from 'lru-cache';
import { type Clock, MS_PER_SECOND } from '../../clock.js';
import type { JobOwner } from '../../media/pool/queue.js';
import { Cancelled } from '../../media/pool/task.js';
import { PRIORITY, type Priority } from '../../media/protocol.js';
import { PREFETCH_TTL_SECONDS } from '../../policy/model/constants.js';
import type { Hit, Store } from '../../store/store.js';
import { type Trace, UNTRACED } from '../../trace.js';
import type { BufferedBody, StreamingBody } from '../body.js';
import type { Fill, FillResult, Joiner } from './fill.js';
import { type FillTable, fillId, type MissHandler } from './fill-table.js';
import type { Hits } from './hits.js';
import type { MadeSegment, ObjectSpec } from './object-spec.js';

const MAX_PREFETCHED_BYTES = 64 * 2 ** 20;

/** Someone who wants an object. */
export interface Requester {
  priority: Priority;
  owner?: JobOwner | undefined;
  trace: Trace;
  /** Whether fragments may be passed on as they are made. */
  acceptsFragments?: boolean;
  /** Registers what to do when the requester is done, having got it all or not. */
  onClose(listener: (completed: boolean) => void): void;
}

/** An operator's request, which waits until the signal aborts. */
export function requesterUntil(signal: AbortSignal, priority: Priority): Requester {
  return {
    priority,
    trace: UNTRACED,
    onClose: (listener) =>
      signal.aborted
        ? listener(false)
        : signal.addEventListener('abort', () => listener(false), { once: true }),
  };
}

/** `coming` is being filled, or has been prefetched and not yet taken. */
export type Availability = 'cached' | 'coming' | 'absent';

export interface ReadThroughDeps {
  store: Store;
  hits: Hits;
  fills: FillTable;
  handleMiss: MissHandler;
  clock: Clock;
}

/** Takes an object from the store, or else fills it: once, however many ask. */
export class ReadThroughCache {
  readonly #deps: ReadThroughDeps;
  /** What was prefetched waits here for its viewer, since the tiers may find it not worth keeping. */
  readonly #prefetched: LRUCache<string, FillResult>;

  constructor(deps: ReadThroughDeps) {
    this.#deps = deps;
    this.#prefetched = new LRUCache({
      maxSize: MAX_PREFETCHED_BYTES,
      sizeCalculation: ({ body }) => Math.max(1, body.length),
      ttl: PREFETCH_TTL_SECONDS * MS_PER_SECOND,
      ttlAutopurge: true,
      perf: deps.clock,
    });
  }

  /** @param onUnderWay Called as soon as the object is found or its fill has begun. */
  async obtain(
    spec: ObjectSpec,
    { priority, owner, trace, acceptsFragments, onClose }: Requester,
    onUnderWay?: () => void,
  ): Promise<BufferedBody | StreamingBody> {
    const { hits } = this.#deps;
    const lookup = this.#takePrefetched(spec, trace) ?? hits.take(spec, trace);
    const hit = lookup instanceof Promise ? await lookup : lookup;
    if (hit) {
      onUnderWay?.();
      const { body, hash, refinement } = hit.object;
      const savedBytes = refinement?.savedBytes;
      return { cacheStatus: { hit: true, detail: hit.tier }, body, hash, key: spec.key, savedBytes };
    }

    const { fill, collapsed } = this.joinFill({ ...spec, owner }, 'request', trace);
    onClose(fill.retain(priority));
    if (fill.joins.request > 1) {
      fill.result.then(
        ({ cost }) => hits.count(spec, cost),
        () => {},
      );
    }
    onUnderWay?.();

    if (acceptsFragments) {
      await fill.begun();
      const { detail, isChunked } = fill.info;
      if (isChunked) {
        return { cacheStatus: { hit: false, detail, collapsed }, fragments: fill.fragments() };
      }
    }
    const { body, hash, isConcealed } = await fill.result;
    return { cacheStatus: { hit: false, detail: fill.info.detail, collapsed }, body, hash, isConcealed };
  }

  /**
   * Fills the object ahead of a viewer. Returns the function to call when that viewer goes elsewhere.
   * @param source A higher rendition's segment, to be made first so that this can be derived from it.
   */
  prefetch(spec: ObjectSpec, trace: Trace, source?: ObjectSpec): (() => void) | undefined {
    if (this.#isAtHand(spec)) {
      return undefined;
    }
    const afterSource: MissHandler = async (_, own) => {
      let higher: MadeSegment | undefined;
      if (source && !this.#isAtHand(source)) {
        const { fill: first } = this.joinFill({ ...source, owner: spec.owner }, 'prefetch', trace);
        own.dependOn(first);
        const object = await first.result.catch(() => undefined);
        const rung = source.segment?.rendition;
        const canServe = rung?.kind === 'encoded' && object?.making === 'transcode' && !object.isConcealed;
        higher = canServe ? { rung, object } : undefined;
      }
      return own.phase === 'abandoned'
        ? Promise.reject(new Cancelled())
        : this.#handleMiss({ ...spec, higher }, own);
    };
    const { fill } = this.#deps.fills.join(
      spec,
      { stage: 'request', joiner: 'prefetch', trace },
      afterSource,
    );
    return fill.retain(PRIORITY.prefetch);
  }

  /** Fills the object for a viewer who is about to seek to it, unless it is at hand. The caller must retain the fill. */
  prefetchForSeek(spec: ObjectSpec, trace: Trace): Fill | undefined {
    return this.#isAtHand(spec) ? undefined : this.joinFill(spec, 'prefetch', trace).fill;
  }

  /** The caller must retain the fill before it awaits anything. */
  joinFill(spec: ObjectSpec, joiner: Joiner, trace: Trace): { fill: Fill; collapsed: boolean } {
    return this.#deps.fills.join(spec, { stage: 'request', joiner, trace }, this.#handleMiss);
  }

  availabilityOf(spec: ObjectSpec): Availability {
    if (this.#prefetched.has(fillId(spec)) || this.#deps.fills.has('request', spec)) {
      return 'coming';
    }
    return this.#deps.store.tierOf(spec.key) ? 'cached' : 'absent';
  }

  /** For hits that the fast path has sent. If the object was prefetched, the first of them saved nothing. */
  countSent(spec: ObjectSpec, times: number): void {
    this.#deps.hits.count(spec, undefined, this.#takePrefetched(spec, UNTRACED) ? times - 1 : times);
  }

  readonly #handleMiss: MissHandler = async (spec, fill) => {
    const result = await this.#deps.handleMiss(spec, fill);
    const isAwaited = fill.joins.prefetch > 0 && fill.joins.request === 0;
    if (isAwaited && !result.isConcealed) {
      this.#prefetched.set(fillId(spec), result);
    }
    return result;
  };

  #isAtHand(spec: ObjectSpec): boolean {
    return this.#deps.store.tierOf(spec.key) !== undefined || this.#prefetched.has(fillId(spec));
  }

  /** It was made for this request, so it is not counted as a hit. */
  #takePrefetched(spec: ObjectSpec, trace: Trace): Hit | undefined {
    const object = this.#prefetched.size > 0 ? this.#prefetched.get(fillId(spec)) : undefined;
    if (!object) {
      return undefined;
    }
    this.#prefetched.delete(fillId(spec));
    if (!object.isPlacedElsewhere) {
      this.#deps.store.offerAgain(spec.asset.epoch, spec.key, object);
    }
    trace.note('cache', 'prefetched');
    return { object, tier: 'memory' };
  }
}
