import { setTimeout } from 'node:timers/promises';
import { LRUCache } from 'lru-cache';
import type { Logger } from 'pino';
import { planSegment } from '../../media/job.js';
import type { IdlePool } from '../../media/pool/idle-pool.js';
import { Cancelled } from '../../media/pool/task.js';
import type { Origin } from '../../origin/origin.js';
import { isWorthRefining, type Prospect } from '../../policy/refine/refine.js';
import { errorMessage, isProblem } from '../../problem.js';
import type { Blocks } from '../../store/blocks/blocks.js';
import type { Refinement, StoredObject } from '../../store/object.js';
import type { Store } from '../../store/store.js';
import { segmentKey } from '../fill/object-spec.js';
import { workerKey } from '../fill/plan-job.js';
import type { VodService } from '../service.js';
import type { EncodedRef } from './candidates.js';

const LOOK_EVERY_MS = 1000;
/** Each costs a read of the index, on the server's thread. */
const MAX_LOOKS = 100;
/** After a failure that is not the segment's own, such as the origin's. */
const PAUSE_LOOKS = 30;

/** What came of trying to better one segment's bytes. */
export interface Refined {
  /** Unset if they could not be bettered. */
  body: Buffer | undefined;
}

/** The other nodes that may hold a segment. */
export interface RefinePeers {
  /** Another's result for the bytes with that hash, or else whose turn it is to work. */
  find(ref: EncodedRef, key: string, hash: string): Promise<Refined | 'theirs' | 'ours'>;
  announce(key: string, fromHash: string): Promise<void>;
}

export interface RefinerDeps {
  /** Whether popular segments are refined unasked. */
  isAutomatic: boolean;
  vod: Pick<VodService, 'candidates' | 'resolver'>;
  origin: Origin;
  store: Store;
  blocks: Blocks;
  idlePool: IdlePool;
  peers: RefinePeers | undefined;
  log: Logger;
}

/** Replaces popular segments with smaller ones of no lower quality, in idle time. */
export class Refiner {
  /** `kept` counts the segments that could not be bettered, and `fetched` those that another node refined. */
  readonly counts = { refined: 0, fetched: 0, kept: 0, failed: 0 };
  /** By how much segments have shrunk. */
  shrunkBytes = 0;
  readonly #deps: RefinerDeps;
  readonly #working = new Set<string>();
  /** By rendition, since neighbours need about the same. */
  readonly #crfs = new LRUCache<string, number>({ max: 1000 });
  readonly #closing = new AbortController();
  readonly #timer: NodeJS.Timeout | undefined;
  #chosen = 0;
  #pausedLooks = 0;

  constructor(deps: RefinerDeps) {
    this.#deps = deps;
    this.#timer = deps.isAutomatic ? setInterval(() => this.#onTimer(), LOOK_EVERY_MS).unref() : undefined;
  }

  get cpuSeconds(): number {
    return this.#deps.idlePool.cpuSeconds;
  }

  get activeJobs(): number {
    return this.#working.size;
  }

  isWorkingOn(key: string): boolean {
    return this.#working.has(key);
  }

  /** For an operator, however few have watched it. Resolves with the bytes by which it has shrunk, now or earlier. */
  async refine(ref: EncodedRef, signal: AbortSignal): Promise<number> {
    const { store } = this.#deps;
    const key = segmentKey(ref.asset, ref.rendition, ref.index);
    while (this.#prospectOf(ref) && (store.replaced.isFull || !(await this.#attempt(ref, signal)))) {
      await setTimeout(LOOK_EVERY_MS, undefined, { signal, ref: false });
    }
    return store.factsOf(key)?.refinement?.savedBytes ?? 0;
  }

  /** Another node has refined bytes that this one may hold too. */
  async adopt(key: string, fromHash: string, fetch: () => Promise<Refined | undefined>): Promise<void> {
    const { store, isAutomatic } = this.#deps;
    const facts = store.factsOf(key);
    if (isAutomatic && facts?.hash === fromHash && !facts.refinement && !store.replaced.isFull) {
      const [old, refined] = await Promise.all([store.peek(key), fetch()]);
      if (old?.hash === fromHash && refined) {
        this.#settle(key, old, refined, 'fetched');
      }
    }
  }

  close(): void {
    clearInterval(this.#timer);
    this.#closing.abort();
    this.#deps.idlePool.close();
  }

  #onTimer(): void {
    this.#pausedLooks = Math.max(0, this.#pausedLooks - 1);
    this.#choose();
  }

  #choose(): void {
    const { vod, store, idlePool, log } = this.#deps;
    const mayBegin = () => this.#chosen < idlePool.workers && idlePool.isIdle;
    if (this.#pausedLooks > 0 || this.#closing.signal.aborted || store.replaced.isFull) {
      return;
    }
    for (let looks = 0; looks < MAX_LOOKS && mayBegin(); looks++) {
      const candidate = vod.candidates.take();
      if (!candidate) {
        return;
      }
      const { ref, requests } = candidate;
      const prospect = this.#prospectOf(ref);
      if (prospect && isWorthRefining({ ...prospect, expectedRequests: requests })) {
        this.#chosen++;
        this.#attempt(ref, this.#closing.signal)
          .catch((error) => {
            if (!(error instanceof Cancelled || isProblem(error, 'replaced', 'not-found'))) {
              this.#pausedLooks = PAUSE_LOOKS;
              log.warn({ path: ref.asset.source.path, cause: errorMessage(error) }, 'A refinement failed');
            }
          })
          .finally(() => {
            this.#chosen--;
            this.#choose();
          });
      }
    }
  }

  /** Undefined unless the segment is on disk, has not been tried, and can be refined here. */
  #prospectOf(ref: EncodedRef): Omit<Prospect, 'expectedRequests'> | undefined {
    const { store, blocks, origin, idlePool } = this.#deps;
    const { asset, title, graph, rendition, index } = ref;
    const { codec, encoding } = rendition;
    const facts = store.factsOnDisk(segmentKey(asset, rendition, index));
    // x264 cannot write a hardware encoder's headers.
    const isPossible =
      !encoding.hardware && title.video && idlePool.hasMemoryFor(title.video.coded, rendition);
    if (
      !facts ||
      facts.refinement ||
      asset.epoch.isRevoked ||
      !isPossible ||
      (codec !== 'h264' && codec !== 'av1')
    ) {
      return undefined;
    }
    const place = graph.placeOf(rendition, index);
    const isAtHand =
      !origin.remoteOf(asset.source.path) || blocks.presence(asset.source)(graph.sourceOffsetOf(place));
    return {
      codec,
      isDerived: facts.making === 'derived',
      sizeBytes: facts.sizeBytes,
      encodeCpuSeconds: graph.cpuSecondsOf(place),
      originBytes: isAtHand ? 0 : asset.source.state.ignoresRanges ? Infinity : place.sourceBytes,
    };
  }

  /** False if another job is at it, here or on another node. */
  async #attempt(ref: EncodedRef, signal: AbortSignal): Promise<boolean> {
    const { store, vod, peers } = this.#deps;
    const key = segmentKey(ref.asset, ref.rendition, ref.index);
    if (this.#working.has(key)) {
      return false;
    }
    this.#working.add(key);
    try {
      const current = await vod.resolver.currentVersion(ref.asset.source.path);
      const old = current.source.version === ref.asset.source.version ? await store.peek(key) : undefined;
      if (!old || old.refinement) {
        return true;
      }
      const found = (await peers?.find(ref, key, old.hash)) ?? 'ours';
      if (found === 'theirs') {
        return false;
      }
      const refined = found === 'ours' ? await this.#encode(ref, old, signal) : found;
      const isSettled =
        !ref.asset.epoch.isRevoked &&
        this.#settle(key, old, refined, found === 'ours' ? 'refined' : 'fetched');
      if (isSettled && found === 'ours') {
        void peers?.announce(key, old.hash);
      }
      return true;
    } finally {
      this.#working.delete(key);
    }
  }

  async #encode(ref: EncodedRef, old: StoredObject, signal: AbortSignal): Promise<Refined> {
    const { idlePool, origin, log } = this.#deps;
    const { asset, title, rendition, index } = ref;
    const original = planSegment(workerKey(asset, title), title, rendition, index);
    if (original.kind !== 'video') {
      throw new TypeError('Only video is refined');
    }
    const crfKey = `${asset.key}/${rendition.id}/${old.making}`;
    try {
      const { outcome, output } = await idlePool.run({
        job: { kind: 'refine', original, segment: old.body, firstCrf: this.#crfs.get(crfKey) },
        read: (offset, length) =>
          asset.epoch.isRevoked
            ? Promise.reject(new Cancelled())
            : origin.limiter.aside(() => asset.source.readAside(offset, length)),
        signal,
      });
      if (output && outcome.kind === 'refine') {
        this.#crfs.set(crfKey, outcome.matchingCrf);
      }
      return { body: output };
    } catch (error) {
      this.counts.failed += Number(!(error instanceof Cancelled));
      if (!isProblem(error, 'damaged', 'worker-crashed', 'worker-hung')) {
        throw error;
      }
      // It would most likely happen again.
      log.warn({ path: asset.source.path, cause: errorMessage(error) }, 'A segment cannot be refined');
      return { body: undefined };
    }
  }

  /** False if the store no longer has the old bytes. */
  #settle(key: string, old: StoredObject, { body }: Refined, by: 'refined' | 'fetched'): boolean {
    const refinement: Refinement = {
      fromHash: old.hash,
      savedBytes: body ? old.body.length - body.length : 0,
    };
    const isSettled = this.#deps.store.refine(key, old, refinement, body);
    if (isSettled) {
      this.counts[body ? by : 'kept']++;
      this.shrunkBytes += refinement.savedBytes;
    }
    return isSettled;
  }
}
