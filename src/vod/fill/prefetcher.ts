import { LRUCache } from 'lru-cache';
import { atMost } from '../../at-most.js';
import type { Clock } from '../../clock.js';
import type { JobOwner } from '../../media/pool/queue.js';
import { derivationSources, segmentCount } from '../../media/renditions.js';
import { prefetchDepth } from '../../policy/fill/prefetch.js';
import type { Store } from '../../store/store.js';
import type { Trace } from '../../trace.js';
import type { LoadMonitor } from '../admission/load-monitor.js';
import { type ObjectSpec, type PlayableRef, segmentKey, segmentSpec } from './object-spec.js';
import { findSourceSegment } from './plan-job.js';
import type { ReadThroughCache } from './read-through.js';

/** A viewer who has asked for nothing in this long has paused or left. */
const IDLE_MS = 15_000;
/** A viewer this near behind a segment is taken to reach it. */
const MAX_SEGMENTS_BEHIND = 8;
const MAX_VIEWERS = 10_000;
const SWEEP_MS = 1000;

interface PrefetchWindow {
  ref: PlayableRef;
  depth: number;
  releases: (() => void)[];
}

/** Makes the segments that each viewer will ask for next, and drops them when the viewer goes elsewhere. */
export class Prefetcher {
  readonly #store: Store;
  readonly #cache: ReadThroughCache;
  readonly #loadMonitor: LoadMonitor;
  /** Those in encoded rungs. */
  readonly #byAsset = new Map<string, Set<PrefetchWindow>>();
  readonly #windows: LRUCache<string, PrefetchWindow>;
  readonly #sweep = setInterval(() => this.#windows.purgeStale(), SWEEP_MS).unref();

  constructor(store: Store, cache: ReadThroughCache, loadMonitor: LoadMonitor, clock: Clock) {
    this.#loadMonitor = loadMonitor;
    this.#store = store;
    this.#cache = cache;
    this.#windows = new LRUCache({
      ...atMost(MAX_VIEWERS),
      ttl: IDLE_MS,
      perf: clock,
      dispose: (window) => this.#release(window),
    });
  }

  /**
   * The viewer has asked for a segment. Returns the function to call if it hangs up on that.
   * @param endIndex The first segment that it will not ask for.
   */
  follow(
    viewer: string,
    ref: PlayableRef,
    owner: JobOwner,
    trace: Trace,
    endIndex = segmentCount(ref.title, ref.rendition),
  ): () => void {
    const { asset, rendition, index } = ref;
    const key = `${asset.key}/${rendition.kind === 'audio' ? 'audio' : 'video'}/${viewer}`;
    const before = this.#windows.get(key);
    const isInOrder = before?.ref.rendition.id === rendition.id && before.ref.index === index - 1;
    const depth = prefetchDepth(before?.depth ?? 0, isInOrder);
    const releases: (() => void)[] = [];
    const { isShedding } = this.#loadMonitor;
    for (let next = index + 1; next <= index + depth && next < endIndex; next++) {
      if (this.#store.tierOf(segmentKey(asset, rendition, next))) {
        continue;
      }
      const spec = { ...segmentSpec({ ...ref, index: next }), owner };
      if (isShedding && this.#cache.availabilityOf(spec) === 'absent') {
        this.#loadMonitor.count('shed');
        break;
      }
      const source = this.#comingSourceRendition({ ...ref, index: next });
      const release = this.#cache.prefetch(spec, trace.child(`prefetch-${next}`), source);
      releases.push(...(release ? [release] : []));
    }
    // The old references go only now, so that work which is still wanted is never without one.
    const window = { ref, depth, releases };
    this.#windows.set(key, window);
    if (rendition.kind === 'encoded') {
      this.#byAsset.set(asset.key, (this.#byAsset.get(asset.key) ?? new Set<PrefetchWindow>()).add(window));
    }
    return () => {
      if (this.#windows.peek(key) === window) {
        this.#windows.delete(key);
      }
    };
  }

  /** The segment in the highest rung that another viewer is about to need. With that made first, the source is decoded once. */
  #comingSourceRendition(ref: PlayableRef): ObjectSpec | undefined {
    const { asset, title, rendition, index } = ref;
    const others = rendition.kind === 'encoded' ? [...(this.#byAsset.get(asset.key) ?? [])] : [];
    const coming = others
      .filter(({ ref: other }) => other.index <= index && index - other.index <= MAX_SEGMENTS_BEHIND)
      .map(({ ref: other }) => other.rendition.id);
    const highest = derivationSources(title, rendition).findLast(({ id }) => coming.includes(id));
    // With a source already cached, that one would itself be derived, and so could not serve.
    return highest && !findSourceSegment(ref, this.#store)
      ? segmentSpec({ ...ref, rendition: highest })
      : undefined;
  }

  #release(window: PrefetchWindow): void {
    const { ref, releases } = window;
    const others = this.#byAsset.get(ref.asset.key);
    if (others?.delete(window) && others.size === 0) {
      this.#byAsset.delete(ref.asset.key);
    }
    for (const release of releases) {
      release();
    }
  }

  close(): void {
    clearInterval(this.#sweep);
    this.#windows.clear();
  }
}
