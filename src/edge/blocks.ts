import { LRUCache } from 'lru-cache';
import type { OriginFile } from '../origin/origin.js';
import type { Lease } from '../store/leases.js';
import { contentHash } from '../store/object.js';
import type { Store } from '../store/store.js';
import { BlockFile, type BlockShelf } from './block-file.js';

const MAX_OPEN_FILES = 2000;
const PRIVATE_BLOCKS = 16;
/** Blocks that the store would not keep stay here a while, so that a reader does not fetch one for each small read. */
const UNKEPT_BYTES = 32 * 2 ** 20;

/** Hands out one `BlockFile` for each state of each remote file, so that all its readers share their fetches. */
export class Blocks {
  readonly #store: Store;
  readonly #files = new LRUCache<string, { file: BlockFile; lease: Lease }>({ max: MAX_OPEN_FILES });
  readonly #unkept = new LRUCache<string, Buffer>({ maxSize: UNKEPT_BYTES, ttl: 60_000 });

  constructor(store: Store) {
    this.#store = store;
  }

  /**
   * @param name With the file's size and validator, this identifies its bytes.
   * @param asker Tells apart files that fetch the same bytes with different clients' credentials.
   */
  open(lease: Lease, name: string, file: OriginFile, asker = ''): BlockFile {
    const prefix = contentHash(JSON.stringify([name, file.sizeBytes, file.validator]));
    const id = `${prefix}/${lease.serial}/${Boolean(file.ignoresRanges)}/${asker}`;
    const known = this.#files.get(id);
    if (known?.lease === lease) {
      return known.file;
    }
    const opened = new BlockFile(file, this.#shelf(lease, prefix));
    this.#files.set(id, { file: opened, lease });
    return opened;
  }

  /** For a response that may not be stored or shared. It holds only its last few blocks. */
  openPrivately(file: OriginFile): BlockFile {
    const recent = new LRUCache<number, Buffer>({ max: PRIVATE_BLOCKS });
    return new BlockFile(file, {
      tierOf: (index) => (recent.has(index) ? 'memory' : undefined),
      get: async (index) => recent.get(index),
      put: (index, block) => recent.set(index, block),
    });
  }

  #shelf(lease: Lease, prefix: string): BlockShelf {
    const store = this.#store;
    const keyOf = (index: number) => `${prefix}/block/${index}`;
    const unkeptKeyOf = (index: number) => `${keyOf(index)}/${lease.serial}`;
    return {
      tierOf: (index) =>
        store.tierOf(keyOf(index)) ?? (this.#unkept.has(unkeptKeyOf(index)) ? 'memory' : undefined),
      get: async (index) => {
        store.recordDemand(keyOf(index));
        return this.#unkept.get(unkeptKeyOf(index)) ?? (await store.get(keyOf(index)))?.object.body;
      },
      put: (index, block) => {
        const cost = { cpuSeconds: 0, originBytes: block.length };
        const { body } = store.put(lease, keyOf(index), block, { making: 'origin', cost });
        if (!store.tierOf(keyOf(index))) {
          this.#unkept.set(unkeptKeyOf(index), body, { size: body.length });
        }
      },
    };
  }
}
