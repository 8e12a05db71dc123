import type { Hit } from '../store/store.js';
import type { Trace } from '../trace.js';
import type { Viewer } from './admission/sessions.js';
import type { AssetVersions } from './assets/versions.js';
import { type PlayableRef, segmentKey } from './fill/object-spec.js';
import { noteHit, type PlaybackDeps } from './playback.js';

/** Short against a segment's length, so that prefetch starts in good time. */
const BATCH_MS = 25;

/** A rendition that a request has already found. */
export type ResolvedRendition = Omit<PlayableRef, 'index'>;

interface Taken {
  resolved: ResolvedRendition;
  index: number;
  viewer: Viewer;
  times: number;
  /** Of the first of them. */
  trace: Trace;
}

/** Gives the fast path its hits at once. Admission, demand and prefetch hear of them afterwards, in batches and in order. */
export class FastHits {
  readonly #deps: PlaybackDeps;
  readonly #versions: AssetVersions;
  #batch: Taken[] = [];
  /** By key, then by viewer. */
  readonly #repeats = new Map<string, Map<string, Taken>>();
  #timer: NodeJS.Timeout | undefined;

  constructor(deps: PlaybackDeps, versions: AssetVersions) {
    this.#deps = deps;
    this.#versions = versions;
  }

  /** Undefined if the request has to go through the router. */
  take(
    resolved: ResolvedRendition,
    index: number,
    viewer: Viewer,
    trace: Trace,
    spareBuffer: (sizeBytes: number) => Buffer,
  ): Hit | undefined {
    const key = segmentKey(resolved.asset, resolved.rendition, index);
    const hit = this.#versions.isFresh(resolved.asset)
      ? this.#deps.store.getNow(key, spareBuffer)
      : undefined;
    if (!hit) {
      return undefined;
    }
    trace.note('cache', hit.tier);
    if (hit.object.refinement) {
      this.#deps.store.replaced.choose(key, hit.object.hash, { reader: viewer.name, part: 'whole' });
    }
    const byViewer = this.#repeats.get(key) ?? new Map<string, Taken>();
    const earlier = byViewer.get(viewer.name);
    if (earlier) {
      earlier.times++;
    } else {
      const taken = { resolved, index, viewer, times: 1, trace };
      this.#batch.push(taken);
      this.#repeats.set(key, byViewer.set(viewer.name, taken));
      this.#timer ??= setTimeout(() => this.settle(), BATCH_MS);
    }
    return hit;
  }

  /** To be called before anything that reads the accounts. */
  settle(): void {
    if (this.#timer) {
      const batch = this.#batch;
      clearTimeout(this.#timer);
      this.#timer = undefined;
      this.#batch = [];
      this.#repeats.clear();
      for (const { resolved, index, viewer, times, trace } of batch) {
        const { asset, title, graph, rendition } = resolved;
        noteHit(this.#deps, { asset, title, graph, rendition, index }, viewer, times, trace);
      }
    }
  }
}
