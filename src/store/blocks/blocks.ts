import { LRUCache } from 'lru-cache';
import { atMost } from '../../at-most.js';
import type { Clock } from '../../clock.js';
import type { FileState, OriginFile } from '../../origin/origin.js';
import type { Source } from '../../origin/source.js';
import type { SegmentPosition } from '../../policy/model/graph.js';
import { contentHash, type StoredObject } from '../object.js';
import type { PurgeEpoch } from '../purge-epochs.js';
import type { Store } from '../store.js';
import { BlockFile, type BlockStore } from './block-file.js';
import { BLOCK_BYTES } from './block-stream.js';

const MAX_OPEN_FILES = 2000;
const PRIVATE_BLOCKS = 16;
const RECENT_BLOCKS_PER_WORKER = 16;
const MAX_RECENT_BYTES = 64 * 2 ** 20;
const RECENT_MS = 60_000;
/** Jobs' reads of a block within this long are one use: its video and its audio, piece by piece. */
const ONE_USE_MS = 10_000;
const MAX_NOTED_BLOCKS = 20_000;
const MAX_ASIDE_BLOCKS = 64;

/** Says which segments a range of a source file's bytes stands in for. */
export interface BlockPositions {
  placeOfBytes(start: number, end: number): SegmentPosition | undefined;
}

/** Hands out one `BlockFile` for each state of each remote file, so that all its readers share their fetches. */
export class Blocks {
  readonly #store: Store;
  readonly #scopeOf: (path: string) => string;
  readonly #files = new LRUCache<string, { file: BlockFile; epoch: PurgeEpoch }>({ max: MAX_OPEN_FILES });
  readonly #positions = new LRUCache<string, WeakRef<BlockPositions>>({ max: MAX_OPEN_FILES });
  /** Spares each request a hash. */
  readonly #related = new WeakMap<BlockPositions, { validator: string; prefix: string }>();
  /** Blocks stay here a while whether or not they are kept, so that a reader does not fetch one for each small read. */
  readonly #recent: LRUCache<string, StoredObject>;
  /** What background work has fetched. It reads a segment's source several times over. */
  readonly #aside: LRUCache<string, Buffer>;
  /** Whether each had its place then. What the probe read has none, and has to be given it. */
  readonly #beingRead: LRUCache<string, boolean>;
  /** Blocks that have had only one of their fetch and their first use, which between them save nothing. */
  readonly #unpaired = new LRUCache<string, 'fetched' | 'used'>(atMost(MAX_NOTED_BLOCKS));

  /** @param scopeOf See `Origin.scopeOf`. */
  constructor(store: Store, recentBytes: number, clock: Clock, scopeOf: (path: string) => string = () => '') {
    this.#scopeOf = scopeOf;
    this.#beingRead = new LRUCache({ ...atMost(MAX_NOTED_BLOCKS), ttl: ONE_USE_MS, perf: clock });
    this.#store = store;
    this.#aside = new LRUCache({ max: MAX_ASIDE_BLOCKS, ttl: RECENT_MS, ttlAutopurge: true, perf: clock });
    this.#recent = new LRUCache({
      maxSize: recentBytes,
      sizeCalculation: ({ body }) => body.length,
      ttl: RECENT_MS,
      perf: clock,
    });
  }

  /**
   * @param name With the file's size and validator, this identifies its bytes.
   * @param requester Tells apart files that fetch the same bytes with different clients' credentials.
   */
  open(epoch: PurgeEpoch, name: string, file: OriginFile, requester = ''): BlockFile {
    const prefix = blockPrefix(this.#scopeOf(epoch.title) + name, file);
    const id = `${prefix}${epoch.serial}/${Boolean(file.ignoresRanges)}/${requester}`;
    const known = this.#files.get(id);
    if (known?.epoch === epoch) {
      return known.file;
    }
    const opened = new BlockFile(file, this.#blockStore(epoch, prefix, file.sizeBytes));
    this.#files.set(id, { file: opened, epoch });
    return opened;
  }

  /** For a response that may not be stored or shared. It holds only its last few blocks. */
  openPrivately(file: OriginFile): BlockFile {
    const recent = new LRUCache<number, Buffer>({ max: PRIVATE_BLOCKS });
    return new BlockFile(file, {
      tierOf: (index) => (recent.has(index) ? 'memory' : undefined),
      use() {},
      get: async (index) => recent.get(index),
      put: (index, block) => recent.set(index, block),
    });
  }

  /** From now on the file's blocks are valued by the segments that they stand in for. */
  relate(source: Source, positions: BlockPositions): void {
    const { validator } = source.state;
    const related = this.#related.get(positions);
    if (related?.validator !== validator || !this.#positions.get(related.prefix)) {
      const prefix = this.#prefixOf(source);
      this.#related.set(positions, { validator, prefix });
      this.#positions.set(prefix, new WeakRef(positions));
    }
  }

  /** Returns a function that says whether the block with a byte of the file is cached. */
  presence(source: Source): (offset: number) => boolean {
    const prefix = this.#prefixOf(source);
    return (offset) => this.#store.tierOf(prefix + Math.floor(offset / BLOCK_BYTES)) !== undefined;
  }

  #prefixOf({ path, state }: Source): string {
    return blockPrefix(this.#scopeOf(path) + path, state);
  }

  #blockStore(epoch: PurgeEpoch, prefix: string, sizeBytes: number): BlockStore {
    const store = this.#store;
    // Work that outlives a purge gets nothing from before it.
    const idOf = (index: number) => `${prefix}${index}/${epoch.serial}/${epoch.isRevoked}`;
    const endOf = (index: number) => Math.min(sizeBytes, (index + 1) * BLOCK_BYTES);
    const placeOf = (index: number) =>
      this.#positions
        .get(prefix)
        ?.deref()
        ?.placeOfBytes(index * BLOCK_BYTES, endOf(index));
    const tierOf = (index: number) =>
      store.tierOf(prefix + index) ?? (this.#recent.has(idOf(index)) ? 'memory' : undefined);
    const onNewUse = (index: number) => {
      const recent = this.#recent.peek(idOf(index));
      if (!tierOf(index)) {
        this.#unpaired.set(idOf(index), 'used');
      } else if (!this.#unpaired.delete(idOf(index))) {
        store.countSaving({ cpuSeconds: 0, originBytes: endOf(index) - index * BLOCK_BYTES });
      }
      if (recent) {
        store.offerAgain(epoch, prefix + index, recent);
      }
    };
    return {
      tierOf,
      use: (index, use) => {
        const id = idOf(index);
        const place = placeOf(index);
        const hasPlace = place !== undefined;
        const hadPlace = use === 'input' ? this.#beingRead.get(id) : undefined;
        if (hadPlace !== hasPlace) {
          store.recordUse({ key: prefix + index, place }, use);
        }
        if (hadPlace !== hasPlace && use === 'input') {
          this.#beingRead.set(id, hasPlace);
        }
        if (hadPlace === undefined) {
          onNewUse(index);
        }
      },
      get: async (index) => {
        const object = this.#recent.get(idOf(index)) ?? (await store.get(prefix + index))?.object;
        this.#recent.set(idOf(index), object);
        return object?.body;
      },
      getAside: async (index, fetch) => {
        const id = idOf(index);
        const cached = this.#recent.peek(id) ?? (await store.peek(prefix + index));
        if (cached) {
          return cached.body;
        }
        const block = this.#aside.get(id) ?? (await fetch());
        this.#aside.set(id, block);
        return block;
      },
      put: (index, block) => {
        const cost = { cpuSeconds: 0, originBytes: block.length };
        const facts = { making: 'origin' as const, cost, place: placeOf(index) };
        this.#recent.set(idOf(index), store.put(epoch, prefix + index, block, facts));
        this.#unpaired.set(idOf(index), this.#unpaired.peek(idOf(index)) === 'used' ? undefined : 'fetched');
      },
    };
  }
}

/** What the keys of a file's blocks begin with. */
export function blockPrefix(name: string, { sizeBytes, validator }: FileState): string {
  return `${contentHash(JSON.stringify([name, sizeBytes, validator]))}/block/`;
}

/** Enough for what each worker is reading and reading ahead, and more where memory allows. */
export function recentBlockBytes(memoryBytes: number, workers: number): number {
  return Math.max(
    RECENT_BLOCKS_PER_WORKER * BLOCK_BYTES * workers,
    Math.floor(Math.min(MAX_RECENT_BYTES, memoryBytes / 8)),
  );
}
