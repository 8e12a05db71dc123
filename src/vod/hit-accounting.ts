import type { Hit } from '../store/store.js';
import type { Viewer } from './admission/sessions.js';
import type { Editions } from './assets/versions.js';
import { type PlayableRef, segmentKey } from './fill/object-spec.js';
import { noteHit, type PlaybackParts } from './playback.js';

/** Short against a segment's length, so that work ahead starts in good time. */
const BATCH_MS = 25;

/** A rendition that a request has already found. */
export type Lane = Omit<PlayableRef, 'index'>;

interface Taken {
  lane: Lane;
  index: number;
  viewer: Viewer;
  times: number;
}

/** Hits that are sent first and accounted for afterwards, in batches and in order. */
export class QuickHits {
  readonly #parts: PlaybackParts;
  readonly #editions: Editions;
  #batch: Taken[] = [];
  /** By key, then by viewer. */
  readonly #repeats = new Map<string, Map<string, Taken>>();
  #timer: NodeJS.Timeout | undefined;

  constructor(parts: PlaybackParts, editions: Editions) {
    this.#parts = parts;
    this.#editions = editions;
  }

  /** Undefined if the request has to go the full way. */
  take(
    lane: Lane,
    index: number,
    viewer: Viewer,
    spareBuffer: (sizeBytes: number) => Buffer,
  ): Hit | undefined {
    const key = segmentKey(lane.edition, lane.rendition, index);
    const hit = this.#editions.isFresh(lane.edition) ? this.#parts.store.getNow(key, spareBuffer) : undefined;
    if (!hit) {
      return undefined;
    }
    const byViewer = this.#repeats.get(key) ?? new Map<string, Taken>();
    const earlier = byViewer.get(viewer.name);
    if (earlier) {
      earlier.times++;
    } else {
      const taken = { lane, index, viewer, times: 1 };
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
      for (const { lane, index, viewer, times } of batch) {
        const { edition, title, graph, rendition } = lane;
        noteHit(this.#parts, { edition, title, graph, rendition, index }, viewer, times);
      }
    }
  }
}
