import { setImmediate } from 'node:timers/promises';
import { LRUCache } from 'lru-cache';
import { atMost } from '../../at-most.js';
import { revisionSuffix } from '../../media/revisions.js';
import type { Sidecar } from '../../media/text/sidecars.js';
import { isOutage } from '../../origin/remote/retry.js';
import { Problem } from '../../problem.js';
import { contentHash } from '../../store/object.js';
import type { Store } from '../../store/store.js';
import type { AssetVersion } from './versions.js';

/** Raise it when a release converts any subtitle file differently. */
const CONVERSION = { revision: 2 };
/** A larger file would hold up the server's thread, so a worker converts it again instead. */
const MAX_CHECKED_BYTES = 512 * 1024;

/**
 * Where a subtitle file's conversion is kept. No probe reads such a file, so nothing says whether
 * release 0.1.0 got it right. Its conversion is compared with today's once, and used if they are the same.
 */
export class SidecarKeys {
  readonly #store: Store;
  readonly #verdicts = new LRUCache<string, Promise<boolean>>(atMost(10_000));

  constructor(store: Store) {
    this.#store = store;
  }

  /** @param file The subtitle file's own version. */
  async keyOf(file: AssetVersion, title: string, sidecar: Sidecar): Promise<string> {
    const released = `${file.key}/vtt/${contentHash(title)}`;
    const current = released + revisionSuffix(CONVERSION);
    if (
      this.#store.tierOf(current) ||
      !this.#store.tierOf(released) ||
      file.source.sizeBytes > MAX_CHECKED_BYTES
    ) {
      return current;
    }
    const verdict = this.#verdicts.get(released) ?? this.#isRight(released, file, sidecar);
    this.#verdicts.set(released, verdict);
    const isUsable = await verdict.catch((error) => {
      this.#verdicts.delete(released);
      // While the origin is down it is better than none. Any other problem is the conversion's to report.
      return error instanceof Problem ? isOutage(error) : Promise.reject(error);
    });
    return isUsable ? released : current;
  }

  async #isRight(key: string, { source }: AssetVersion, { language }: Sidecar): Promise<boolean> {
    // Only an upgraded cache needs the code page tables in this process.
    const { convertSubtitles } = await import('../../media/text/convert.js');
    const steps = convertSubtitles(await source.read(0, source.sizeBytes), language);
    let step = steps.next();
    while (!step.done) {
      await setImmediate();
      step = steps.next();
    }
    return (await this.#store.get(key))?.object.body.equals(step.value) === true;
  }
}
