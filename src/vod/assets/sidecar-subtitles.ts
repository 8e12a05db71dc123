import type { Clock } from '../../clock.js';
import type { VideoTrack } from '../../media/source-info.js';
import { mayCountFrames, type Sidecar } from '../../media/text/sidecars.js';
import type { Origin } from '../../origin/origin.js';
import { joinPath, splitPath } from '../../origin/path.js';
import { isProblem, Problem } from '../../problem.js';
import { readRecord, writeRecord } from '../../store/metadata-records.js';
import { contentHash } from '../../store/object.js';
import type { PurgeEpoch } from '../../store/purge-epochs.js';
import type { Store } from '../../store/store.js';
import type { BufferedBody, StreamingBody } from '../body.js';
import type { ObjectSpec } from '../fill/object-spec.js';
import type { ReadThroughCache, Requester } from '../fill/read-through.js';
import { Refusals } from './refusals.js';
import { Revalidating } from './revalidating.js';
import { SidecarKeys } from './sidecar-keys.js';
import { searchSidecars } from './sidecar-search.js';
import type { AssetVersions } from './versions.js';

/** A film's dialogue takes 100 KB, and heavy typesetting a few MB. */
const MAX_FILE_BYTES = 16 * 2 ** 20;

/** The subtitle files beside each title. They can come, go and change without the title changing. */
export class SidecarSubtitles {
  readonly #origin: Origin;
  readonly #store: Store;
  readonly #versions: AssetVersions;
  readonly #cache: ReadThroughCache;
  readonly #refusals: Refusals;
  readonly #keys: SidecarKeys;
  readonly #lists: Revalidating<Sidecar[]>;

  constructor(
    origin: Origin,
    store: Store,
    versions: AssetVersions,
    cache: ReadThroughCache,
    revalidateMsOf: (path: string) => number,
    clock: Clock,
  ) {
    this.#refusals = new Refusals(clock);
    this.#keys = new SidecarKeys(store);
    this.#cache = cache;
    this.#origin = origin;
    this.#store = store;
    this.#versions = versions;
    this.#lists = new Revalidating({
      revalidateMsOf,
      clock,
      epochOf: (path) => store.epoch(path),
      // A folder's title with none has no record, and need not wait for a disk that has stalled.
      loadPersisted: async (epoch) =>
        (await readRecord<Sidecar[]>(store, recordKey(origin, epoch))) ??
        (origin.isStalled?.(epoch.title) ? [] : undefined),
      revalidate: (epoch, before) => this.#revalidate(epoch, before),
    });
  }

  /** A title plays without them if they cannot be looked for. */
  list(path: string): Promise<Sidecar[]> {
    return this.#lists.get(path).catch((error) => (error instanceof Problem ? [] : Promise.reject(error)));
  }

  async webVtt(
    epoch: PurgeEpoch,
    sidecar: Sidecar,
    video: VideoTrack | undefined,
    requester: Requester,
  ): Promise<BufferedBody | StreamingBody> {
    const asset = await this.#versions.current(joinPath(splitPath(epoch.title).folder, sidecar.fileName));
    const { sizeBytes, path } = asset.source;
    if (sizeBytes > MAX_FILE_BYTES) {
      throw new Problem(
        'over-limit',
        `The subtitle file is over the limit of ${MAX_FILE_BYTES / 2 ** 20} MiB.`,
      );
    }
    const frameTicks = mayCountFrames(sidecar) ? video?.frameTicks : undefined;
    const key = await this.#keys.keyOf(asset, epoch.title, sidecar);
    const spec: ObjectSpec = {
      // It is stored, and purged, with the video.
      asset: { ...asset, epoch },
      key: frameTicks ? `${key}-${Math.round(frameTicks)}` : key,
      isLocal: true,
      ref: { kind: 'text', renditionId: sidecar.id },
      work: { kind: 'sidecar', language: sidecar.language, frameTicks },
    };
    this.#store.recordUse(spec);
    return this.#refusals
      .remembering(spec.key, () => this.#cache.obtain(spec, requester))
      .catch((error) => {
        if (isProblem(error, 'replaced', 'not-found', 'unfinished')) {
          this.#versions.invalidate(path);
        }
        throw error;
      });
  }

  async #revalidate(epoch: PurgeEpoch, before: readonly Sidecar[] = []): Promise<Sidecar[]> {
    const origin = this.#origin.withExcludedVideos ?? this.#origin;
    const sidecars = await searchSidecars(origin, epoch.title, before);
    if (origin.remoteOf(epoch.title) || sidecars.length > 0) {
      await writeRecord(this.#store, epoch, recordKey(origin, epoch), sidecars);
    } else {
      this.#store.remove(recordKey(origin, epoch));
    }
    return sidecars;
  }
}

function recordKey(origin: Origin, { title }: PurgeEpoch): string {
  return `${contentHash((origin.scopeOf?.(title) ?? '') + title)}/sidecars`;
}
