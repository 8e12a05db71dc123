import { PRIORITY } from '../../media/protocol.js';
import type { LoadMonitor } from '../admission/load-monitor.js';
import type { Viewer } from '../admission/sessions.js';
import type { ViewerAdmission } from '../admission/viewer-admission.js';
import { type PlayableRef, segmentSpec } from './object-spec.js';
import type { ReadThroughCache, Requester } from './read-through.js';

/** Of requests under way. A viewer has two: one for video and one for audio. */
const MAX_PER_ADDRESS = 8;
const MAX_IN_ALL = 32;

interface Pending {
  address: string;
  cancel(): void;
}

/** Makes the segment that a viewer may be about to seek to. That is only a guess, so it is no demand and reserves nothing. */
export class SeekPrefetcher {
  readonly #cache: ReadThroughCache;
  readonly #admission: ViewerAdmission;
  readonly #loadMonitor: LoadMonitor;
  /** By viewer and kind of track. */
  readonly #pending = new Map<string, Pending>();

  constructor(cache: ReadThroughCache, admission: ViewerAdmission, loadMonitor: LoadMonitor) {
    this.#cache = cache;
    this.#admission = admission;
    this.#loadMonitor = loadMonitor;
  }

  /** Resolves when the segment is at hand, or will not be made: it is declined, or the viewer has pointed elsewhere. */
  async prefetch(ref: PlayableRef, viewer: Viewer, { onClose, trace }: Pick<Requester, 'onClose' | 'trace'>) {
    const { name, address } = viewer;
    const key = `${address} ${ref.rendition.kind === 'audio'} ${name}`;
    const earlier = this.#pending.get(key);
    const spec = { ...segmentSpec(ref), owner: { address, isSeeking: true } };
    const fill = this.#mayBegin(ref, viewer, earlier) ? this.#cache.prefetchForSeek(spec, trace) : undefined;
    // Below all who are waiting to play, and above the thumbnails that the same pointer has asked for.
    const release = fill?.retain(PRIORITY.background);
    // Only now, so that a segment which is asked for twice is not begun twice.
    earlier?.cancel();
    if (!fill) {
      return;
    }
    await new Promise<void>((resolve) => {
      const cancel = () => {
        if (this.#pending.get(key)?.cancel === cancel) {
          this.#pending.delete(key);
        }
        release?.();
        resolve();
      };
      this.#pending.set(key, { address, cancel });
      onClose(cancel);
      fill.result.then(cancel, cancel);
    });
  }

  #mayBegin(ref: PlayableRef, viewer: Viewer, replaced: Pending | undefined): boolean {
    const others = [...this.#pending.values()].filter((pending) => pending !== replaced);
    return (
      others.length < MAX_IN_ALL &&
      others.filter(({ address }) => address === viewer.address).length < MAX_PER_ADDRESS &&
      !this.#loadMonitor.isShedding &&
      // A segment that is coming is never refused, so this must not be a way round admission.
      this.#admission.wouldAdmit(viewer, ref)
    );
  }
}
