import { decodeText } from '../media/text/decode.js';
import { findSidecars, likelySidecarNames, type Sidecar, stemOf } from '../media/text/sidecars.js';
import { parseSubtitles } from '../media/text/subtitle-file.js';
import { writeWebVtt } from '../media/text/webvtt.js';
import { isMediaName } from '../origin/media-types.js';
import type { Origin } from '../origin/origin.js';
import { joinPath, splitPath } from '../origin/path.js';
import { isOutage } from '../origin/remote/retry.js';
import { Problem } from '../problem.js';
import type { Lease } from '../store/leases.js';
import { contentHash } from '../store/object.js';
import type { Store } from '../store/store.js';
import type { Editions } from './editions.js';
import { readNote, writeNote } from './notes.js';
import { Revalidating } from './revalidating.js';
import type { Whole } from './served.js';

/** A film's dialogue takes 100 KB, and heavy typesetting a few MB. */
const MAX_FILE_BYTES = 16 * 2 ** 20;

/** The subtitle files beside each title. They can come, go and change without the title changing. */
export class SidecarSubtitles {
  readonly #origin: Origin;
  readonly #store: Store;
  readonly #editions: Editions;
  readonly #lists: Revalidating<Sidecar[]>;

  constructor(origin: Origin, store: Store, editions: Editions, revalidateMs: number) {
    this.#origin = origin;
    this.#store = store;
    this.#editions = editions;
    this.#lists = new Revalidating({
      revalidateMs,
      ridesOutOutages: origin.remote !== undefined,
      leaseOf: (path) => store.lease(path),
      recall: (lease) => readNote(store, noteKey(lease)),
      look: (lease) => this.#look(lease),
    });
  }

  /** A title plays without them if they cannot be looked for. */
  list(path: string): Promise<Sidecar[]> {
    return this.#lists.get(path).catch((error) => (error instanceof Problem ? [] : Promise.reject(error)));
  }

  async webVtt(lease: Lease, sidecar: Sidecar): Promise<Whole> {
    const { source, key } = await this.#editions.current(
      joinPath(splitPath(lease.title).folder, sidecar.fileName),
    );
    const vttKey = `${key}/vtt/${contentHash(lease.title)}`;
    this.#store.recordUse({ key: vttKey });
    const hit = await this.#store.get(vttKey);
    if (hit) {
      return { ...hit.object, served: { hit: true, detail: hit.tier } };
    }
    if (source.sizeBytes > MAX_FILE_BYTES) {
      throw new Problem(
        'over-limit',
        `The subtitle file is over the limit of ${MAX_FILE_BYTES / 2 ** 20} MiB.`,
      );
    }
    const bytes = await source.read(0, source.sizeBytes).catch((error) => {
      this.#editions.doubt(source.path);
      throw error;
    });
    const startedMs = performance.now();
    const text = decodeText(bytes, sidecar.language);
    const cues = parseSubtitles(text);
    if (cues.length === 0 && !/^\s*(WEBVTT|\[Script Info\]|$)/i.test(text)) {
      throw new Problem('not-media', 'The subtitle file has no cues in SubRip, WebVTT or ASS form.');
    }
    const body = writeWebVtt(cues);
    const cost = { cpuSeconds: (performance.now() - startedMs) / 1000, originBytes: bytes.length };
    return {
      ...this.#store.put(lease, vttKey, body, { making: 'origin', cost }),
      served: { hit: false, detail: 'origin' },
    };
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
    if (this.#origin.remote) {
      await writeNote(this.#store, lease, noteKey(lease), sidecars);
    }
    return sidecars;
  }
}

function noteKey({ title }: Lease): string {
  return `${contentHash(title)}/sidecars`;
}
