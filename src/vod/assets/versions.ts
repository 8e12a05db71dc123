import { LRUCache } from 'lru-cache';
import { FileChanged, type FileState, type Origin, type OriginFile } from '../../origin/origin.js';
import { encodePath } from '../../origin/path.js';
import { fileReplaced, Source } from '../../origin/source.js';
import type { Demand } from '../../policy/demand/demand.js';
import { isProblem } from '../../problem.js';
import type { Blocks } from '../../store/blocks/blocks.js';
import { readNote, writeNote } from '../../store/metadata-records.js';
import { contentHash } from '../../store/object.js';
import type { Lease } from '../../store/purge-epochs.js';
import type { Store } from '../../store/store.js';
import { Revalidating } from './revalidating.js';

/** Viewers of this many earlier versions of a file can go on with what is cached. */
const MAX_EARLIER_EDITIONS = 8;
/** A URL with an unknown edition has the origin asked about its title at most this often. */
const RECHECK_MS = 10_000;

/** One version of one file under one recipe. Nothing made from it ever changes meaning. */
export interface Edition {
  /** Its name in URLs. */
  id: string;
  /** The prefix of its objects' keys. */
  key: string;
  source: Source;
  lease: Lease;
}

/** The current one first. */
type History = [Edition, ...Edition[]];

/** What is stored of a file, so that it plays after a restart without a word from the origin. */
interface SourceRecord extends FileState {
  version: string;
}

export interface EditionsParts {
  origin: Origin;
  store: Store;
  blocks: Blocks;
  demand: Demand;
  recipeId: string;
  revalidateMs: number;
}

/** Knows which edition each path has, looking at the origin no more often than it must. */
export class Editions {
  readonly #parts: EditionsParts;
  readonly #histories: Revalidating<History>;
  readonly #rechecked = new LRUCache<string, true>({ max: 20_000, ttl: RECHECK_MS });

  constructor(parts: EditionsParts) {
    this.#parts = parts;
    this.#histories = new Revalidating({
      revalidateMs: parts.revalidateMs,
      leaseOf: (path) => parts.store.lease(path),
      recall: (lease) => this.#recall(lease),
      look: (lease, before) => this.#look(lease, before),
    });
  }

  async current(path: string): Promise<Edition> {
    return (await this.#histories.get(path))[0];
  }

  /** Whether it can be served without a look at the origin. */
  isFresh(edition: Edition): boolean {
    return this.#histories.fresh(edition.source.path)?.[0].key === edition.key && !edition.lease.isRevoked;
  }

  /** The edition that a URL names. An earlier one is still found while the path exists. */
  async find(path: string, id: string): Promise<Edition> {
    const among = async () => (await this.#histories.get(path)).find((edition) => edition.id === id);
    const wasFresh = this.#histories.fresh(path) !== undefined;
    let edition = await among();
    // Another node may have seen a new version first. Anyone can make up an edition, though.
    if (!edition && wasFresh && id.endsWith(`-${this.#parts.recipeId}`) && !this.#rechecked.has(path)) {
      this.#rechecked.set(path, true);
      this.doubt(path);
    }
    // Requests that came together share that look.
    if (!edition && wasFresh) {
      edition = await among();
    }
    if (!edition) {
      throw fileReplaced();
    }
    return edition;
  }

  /** Something went wrong with the file, so the next request looks at it again. */
  doubt(path: string): void {
    this.#histories.expire(path);
  }

  async #look(lease: Lease, before: Edition[] = []): Promise<History> {
    const { store, origin, demand } = this.#parts;
    const [last] = before;
    const source = await Source.open(this.#filesFor(lease), lease.title, last?.source).catch((error) => {
      if (isProblem(error, 'not-found', 'origin-refused', 'unreadable')) {
        store.remove(recordKey(lease));
      }
      throw error;
    });
    // A folder's file is sampled again after a restart, so its validator is not worth a write.
    const state = origin.remote ? source.state : { sizeBytes: source.sizeBytes, validator: '' };
    await writeNote(store, lease, recordKey(lease), { ...state, version: source.version });
    const current = this.#editionOf(source, lease);
    if (last && last.key !== current.key) {
      demand.succeed(last.key, current.key);
    }
    return [current, ...before.filter(({ id }) => id !== current.id).slice(0, MAX_EARLIER_EDITIONS)];
  }

  async #recall(lease: Lease): Promise<History | undefined> {
    const { store, origin } = this.#parts;
    const record = await readNote<SourceRecord>(store, recordKey(lease));
    if (!record) {
      return undefined;
    }
    const file = origin.remote
      ? this.#inBlocks(lease, origin.remote.fileAt(encodePath(lease.title), record))
      : { sizeBytes: record.sizeBytes, validator: '', read: () => Promise.reject(new FileChanged()) };
    return [this.#editionOf(new Source(this.#filesFor(lease), lease.title, file, record.version), lease)];
  }

  #editionOf(source: Source, lease: Lease): Edition {
    const id = `${source.version}-${this.#parts.recipeId}`;
    return { id, key: editionKey(source.path, id), source, lease };
  }

  #filesFor(lease: Lease): Pick<Origin, 'stat' | 'isStalled'> {
    const { origin } = this.#parts;
    return {
      stat: async (path, known) => this.#inBlocks(lease, await origin.stat(path, known)),
      isStalled: (path) => origin.isStalled?.(path) ?? false,
    };
  }

  /** A folder is read in place. */
  #inBlocks(lease: Lease, file: OriginFile): OriginFile {
    return this.#parts.origin.remote ? this.#parts.blocks.open(lease, lease.title, file) : file;
  }
}

export function editionKey(path: string, editionId: string): string {
  return contentHash(`${editionId}/${path}`);
}

function recordKey({ title }: Lease): string {
  return `${contentHash(title)}/source`;
}
