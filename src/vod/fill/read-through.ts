import { LRUCache } from 'lru-cache';
import type { JobOwner } from '../../media/pool/queue.js';
import { Cancelled } from '../../media/pool/task.js';
import { PRIORITY, type Priority } from '../../media/protocol.js';
import { READY_SECONDS } from '../../policy/model/constants.js';
import type { Hit, Store } from '../../store/store.js';
import type { BufferedBody, StreamingBody } from '../body.js';
import type { Fill, FillResult } from './fill.js';
import { FillTable, idOf, type MissHandler } from './fill-table.js';
import type { ObjectSpec } from './object-spec.js';

const MAX_READY_BYTES = 64 * 2 ** 20;

/** Someone who wants an object. */
export interface Requester {
  priority: Priority;
  owner?: JobOwner | undefined;
  /** Whether fragments may be passed on as they are made. */
  acceptsFragments?: boolean;
  /** Registers what to do when the asker is done, having got it all or not. */
  onClose(listener: (completed: boolean) => void): void;
}

/** An operator's request, which waits until the signal aborts. */
export function requesterUntil(signal: AbortSignal, priority: Priority): Requester {
  return {
    priority,
    onClose: (listener) =>
      signal.aborted
        ? listener(false)
        : signal.addEventListener('abort', () => listener(false), { once: true }),
  };
}

/** `coming` is being made, or has been made ahead and not yet taken. */
export type Availability = 'cached' | 'coming' | 'absent';

/** Takes objects from the store, or has them supplied: one job for each, however many ask. */
export class ReadThroughCache {
  readonly #store: Store;
  readonly #handleMiss: MissHandler;
  readonly #underWay = new FillTable();

  /** What was made ahead waits here for its viewer, since the tiers may judge it not worth keeping. */
  readonly #ready = new LRUCache<string, FillResult>({
    maxSize: MAX_READY_BYTES,
    sizeCalculation: ({ body }) => Math.max(1, body.length),
    ttl: 1000 * READY_SECONDS,
    ttlAutopurge: true,
  });

  constructor(store: Store, handleMiss: MissHandler) {
    this.#store = store;
    this.#handleMiss = handleMiss;
  }

  availabilityOf(spec: ObjectSpec): Availability {
    if (this.#ready.has(idOf(spec)) || this.#underWay.has(spec)) {
      return 'coming';
    }
    return this.#store.tierOf(spec.key) ? 'cached' : 'absent';
  }

  /**
   * Has the object made ahead of a viewer. Returns the function to call when that viewer goes elsewhere.
   * @param parent To be made first, so that this can be derived from it.
   */
  prefetch(spec: ObjectSpec, parent?: ObjectSpec): (() => void) | undefined {
    if (this.#isMade(spec)) {
      return undefined;
    }
    const { fill } = this.#underWay.join(spec, async (_, own) => {
      if (parent && !this.#isMade(parent)) {
        const { fill: first } = this.startFill({ ...parent, owner: spec.owner });
        first.isExpected = true;
        own.dependOn(first);
        await first.whole.catch(() => {});
      }
      return own.isAbandoned ? Promise.reject(new Cancelled()) : this.#obtainNew(spec, own);
    });
    fill.isExpected = true;
    return fill.retain(PRIORITY.prefetch);
  }

  /** @param onUnderWay Called as soon as the object is found or its job is in the queue. */
  async obtain(
    spec: ObjectSpec,
    requester: Requester,
    onUnderWay?: () => void,
  ): Promise<BufferedBody | StreamingBody> {
    // With no await between this look and `produce`, a job that is just ending is not run twice.
    const hit = this.#takeReady(spec) ?? (this.#store.tierOf(spec.key) && (await this.#takeKept(spec)));
    if (hit) {
      onUnderWay?.();
      return {
        cacheStatus: { hit: true, detail: hit.tier },
        body: hit.object.body,
        hash: hit.object.hash,
        key: spec.key,
      };
    }
    const { fill, collapsed } = this.startFill({ ...spec, owner: requester.owner });
    if (fill.isAsked) {
      fill.whole.then(
        ({ cost }) => this.#store.countSaving(spec.uncached ?? cost),
        () => {},
      );
    }
    fill.isAsked = true;
    requester.onClose(fill.retain(requester.priority));
    onUnderWay?.();
    if (requester.acceptsFragments) {
      await fill.begun();
      const { detail, isChunked } = fill.info;
      if (isChunked) {
        return { cacheStatus: { hit: false, detail, collapsed }, fragments: fill.fragments() };
      }
    }
    const { body, hash, isConcealed } = await fill.whole;
    return { cacheStatus: { hit: false, detail: fill.info.detail, collapsed }, body, hash, isConcealed };
  }

  /** For hits that were taken straight from the store. If it was made ahead, the first was made for that request. */
  countHits(spec: ObjectSpec, times: number): void {
    const hits = times - Number(this.#takeReady(spec) !== undefined);
    const { cpuSeconds = 0, originBytes = 0 } = spec.uncached ?? {};
    this.#store.countSaving({ cpuSeconds: hits * cpuSeconds, originBytes: hits * originBytes });
  }

  /** The caller must take hold of the production before it awaits anything. */
  startFill(spec: ObjectSpec): { fill: Fill; collapsed: boolean } {
    return this.#underWay.join(spec, (_, fill) => this.#obtainNew(spec, fill));
  }

  #isMade(spec: ObjectSpec): boolean {
    return this.#store.tierOf(spec.key) !== undefined || this.#ready.has(idOf(spec));
  }

  /** It was made for this request, so it saves nothing. */
  #takeReady(spec: ObjectSpec): Hit | undefined {
    const object = this.#ready.size > 0 ? this.#ready.get(idOf(spec)) : undefined;
    if (object) {
      this.#ready.delete(idOf(spec));
    }
    if (object && !object.isPlacedElsewhere) {
      this.#store.offerAgain(spec.asset.epoch, spec.key, object);
    }
    return object && { object, tier: 'memory' };
  }

  async #takeKept(spec: ObjectSpec): Promise<Hit | undefined> {
    const hit = await this.#store.get(spec.key);
    if (hit) {
      this.#store.countSaving(spec.uncached ?? hit.object.cost);
    }
    return hit;
  }

  async #obtainNew(spec: ObjectSpec, fill: Fill): Promise<FillResult> {
    const result = await this.#handleMiss(spec, fill);
    if (fill.isExpected && !fill.isAsked && !result.isConcealed) {
      this.#ready.set(idOf(spec), result);
    }
    return result;
  }
}
