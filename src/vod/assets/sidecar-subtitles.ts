import { findSidecars, likelySidecarNames, type Sidecar, stemOf } from '../../media/text/sidecars.js';
import { isMediaName } from '../../origin/media-types.js';
import type { Origin } from '../../origin/origin.js';
import { joinPath, splitPath } from '../../origin/path.js';
import { isOutage } from '../../origin/remote/retry.js';
import { isProblem, Problem } from '../../problem.js';
import { readNote, writeNote } from '../../store/metadata-records.js';
import { contentHash } from '../../store/object.js';
import type { Lease } from '../../store/purge-epochs.js';
import type { Store } from '../../store/store.js';
import type { Order } from '../fill/object-spec.js';
import type { Asker, Producer } from '../fill/read-through.js';
import type { Growing, Whole } from '../response.js';
import { Refusals } from './refusals.js';
import { Revalidating } from './revalidating.js';
import type { Editions } from './versions.js';

/** A film's dialogue takes 100 KB, and heavy typesetting a few MB. */
const MAX_FILE_BYTES = 16 * 2 ** 20;

/** The subtitle files beside each title. They can come, go and change without the title changing. */
export class SidecarSubtitles {
  readonly #origin: Origin;
  readonly #store: Store;
  readonly #editions: Editions;
  readonly #producer: Producer;
  readonly #refusals = new Refusals();
  readonly #lists: Revalidating<Sidecar[]>;

  /** @param producer Of this node's own workers. Other nodes are not asked for these. */
  constructor(origin: Origin, store: Store, editions: Editions, producer: Producer, revalidateMs: number) {
    this.#producer = producer;
    this.#origin = origin;
    this.#store = store;
    this.#editions = editions;
    this.#lists = new Revalidating({
      revalidateMs,
      leaseOf: (path) => store.lease(path),
      // A folder's title with none has no note, and need not wait for a disk that has stalled.
      recall: async (lease) =>
        (await readNote<Sidecar[]>(store, noteKey(lease))) ??
        (origin.isStalled?.(lease.title) ? [] : undefined),
      look: (lease) => this.#look(lease),
    });
  }

  /** A title plays without them if they cannot be looked for. */
  list(path: string): Promise<Sidecar[]> {
    return this.#lists.get(path).catch((error) => (error instanceof Problem ? [] : Promise.reject(error)));
  }

  async webVtt(lease: Lease, sidecar: Sidecar, asker: Asker): Promise<Whole | Growing> {
    const edition = await this.#editions.current(joinPath(splitPath(lease.title).folder, sidecar.fileName));
    const { sizeBytes, path } = edition.source;
    if (sizeBytes > MAX_FILE_BYTES) {
      throw new Problem(
        'over-limit',
        `The subtitle file is over the limit of ${MAX_FILE_BYTES / 2 ** 20} MiB.`,
      );
    }
    const order: Order = {
      // It is stored, and purged, with the video.
      edition: { ...edition, lease },
      key: `${edition.key}/vtt/${contentHash(lease.title)}`,
      item: { kind: 'text', renditionId: sidecar.id },
      plan: () => ({ kind: 'sidecar', sizeBytes, language: sidecar.language }),
    };
    this.#store.recordUse(order);
    return this.#refusals
      .remembering(order.key, () => this.#producer.obtain(order, asker))
      .catch((error) => {
        if (isProblem(error, 'replaced', 'not-found', 'unfinished')) {
          this.#editions.doubt(path);
        }
        throw error;
      });
  }

  async #look(lease: Lease): Promise<Sidecar[]> {
    const { folder, name } = splitPath(lease.title);
    const listed = await this.#origin.namesIn(folder, stemOf(name));
    const candidates = findSidecars(name, listed ?? likelySidecarNames(name), isMediaName);
    // A guess needs confirming, and a folder's entry may be a link that leads out.
    const isThere = ({ fileName }: Sidecar) =>
      this.#origin.stat(joinPath(folder, fileName)).then(
        () => true,
        (error) => isOutage(error) && Promise.reject(error),
      );
    const confirmed = listed && this.#origin.remote ? undefined : await Promise.all(candidates.map(isThere));
    const sidecars = candidates.filter((_, index) => confirmed?.[index] ?? true);
    if (this.#origin.remote || sidecars.length > 0) {
      await writeNote(this.#store, lease, noteKey(lease), sidecars);
    } else {
      this.#store.remove(noteKey(lease));
    }
    return sidecars;
  }
}

function noteKey({ title }: Lease): string {
  return `${contentHash(title)}/sidecars`;
}
