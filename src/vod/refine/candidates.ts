import { LRUCache } from 'lru-cache';
import { type Clock, nowSeconds } from '../../clock.js';
import { segmentCount } from '../../media/renditions.js';
import type { EncodedRung } from '../../media/title.js';
import { HALF_LIFE_SECONDS, MIN_REQUESTS, SURE_REQUESTS } from '../../policy/refine/refine.js';
import type { PlayableRef } from '../fill/object-spec.js';

const MAX_COUNTED_BYTES = 16 * 2 ** 20;
const RENDITION_BYTES = 1024;
const BYTES_PER_SEGMENT = 5;
/** Each keeps its title's timeline in memory. One that finds no room is offered again by its next viewers. */
const MAX_DUE_RENDITIONS = 256;
const FADE_EVERY_SECONDS = 3600;
/** A few requests that all come this soon may be one person trying a new upload. */
const FIRST_BURST_SECONDS = 300;

export interface EncodedRef extends PlayableRef {
  rendition: EncodedRung;
}

/** Of one rendition, by segment. */
interface Counts {
  requests: Float32Array;
  isDue: Uint8Array;
  beganAtSeconds: number;
  fadedAtSeconds: number;
  lastViewer: string;
  lastIndex: number;
}

/**
 * Counts the viewers of each encoded segment, and lists those that are due for a look. RAC's demand would not do:
 * it is a rate, pooled over a title's renditions, and only RAC keeps it.
 */
export class Candidates {
  readonly #clock: Clock;
  readonly #counts = new LRUCache<string, Counts>({
    maxSize: MAX_COUNTED_BYTES,
    sizeCalculation: ({ requests }) => RENDITION_BYTES + BYTES_PER_SEGMENT * requests.length,
  });
  readonly #due = new Map<string, { counts: Counts; ref: PlayableRef }>();

  constructor(clock: Clock) {
    this.#clock = clock;
  }

  count(ref: PlayableRef, viewer: string): void {
    const { asset, title, rendition, index } = ref;
    if (rendition.kind !== 'encoded') {
      return;
    }
    const id = `${asset.key}/${rendition.id}`;
    const counts = this.#counts.get(id) ?? this.#begin(id, segmentCount(title, rendition));
    // A retry, or a monitor's probe, is not another viewer.
    if (counts.lastIndex === index && counts.lastViewer === viewer) {
      return;
    }
    counts.lastIndex = index;
    counts.lastViewer = viewer;
    this.#fade(counts);
    const requests = (counts.requests[index] ?? 0) + 1;
    counts.requests[index] = requests;
    const isFirstBurst = nowSeconds(this.#clock) < counts.beganAtSeconds + FIRST_BURST_SECONDS;
    if (
      requests >= (isFirstBurst ? SURE_REQUESTS : MIN_REQUESTS) &&
      Math.floor(requests) % MIN_REQUESTS === 0
    ) {
      counts.isDue[index] = 1;
      if (this.#due.size < MAX_DUE_RENDITIONS || this.#due.has(id)) {
        this.#due.set(id, { counts, ref });
      }
    }
  }

  /** The most requested rendition's first segment that is due. Going in order spares the job a seek in the source. */
  take(): { ref: EncodedRef; requests: number } | undefined {
    let best: { counts: Counts; ref: EncodedRef; requests: number } | undefined;
    for (const [id, { counts, ref }] of this.#due) {
      const index = counts.isDue.indexOf(1);
      const { rendition } = ref;
      if (index < 0 || rendition.kind !== 'encoded' || ref.asset.epoch.isRevoked) {
        this.#due.delete(id);
        continue;
      }
      this.#fade(counts);
      const requests = counts.requests[index] ?? 0;
      if (requests > (best?.requests ?? -1)) {
        best = { counts, ref: { ...ref, rendition, index }, requests };
      }
    }
    if (best) {
      best.counts.isDue[best.ref.index] = 0;
    }
    return best;
  }

  #begin(id: string, segments: number): Counts {
    const counts = {
      requests: new Float32Array(segments),
      isDue: new Uint8Array(segments),
      beganAtSeconds: nowSeconds(this.#clock),
      fadedAtSeconds: nowSeconds(this.#clock),
      lastViewer: '',
      lastIndex: -1,
    };
    this.#counts.set(id, counts);
    return counts;
  }

  #fade(counts: Counts): void {
    const seconds = nowSeconds(this.#clock) - counts.fadedAtSeconds;
    if (seconds >= FADE_EVERY_SECONDS) {
      const share = 0.5 ** (seconds / HALF_LIFE_SECONDS);
      counts.requests = counts.requests.map((requests) => share * requests);
      counts.fadedAtSeconds += seconds;
    }
  }
}
