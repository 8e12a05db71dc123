import type { OriginFile } from '../../origin/origin.js';
import { isOutage } from '../../origin/remote/retry.js';
import type { Use } from '../../policy/eviction.js';
import { READ_AHEAD_BLOCKS } from '../../policy/model/constants.js';
import { Problem } from '../../problem.js';
import { SingleFlight } from '../../single-flight.js';
import type { Tier } from '../store.js';
import { BLOCK_BYTES, BlockStream } from './block-stream.js';

const MAX_BLOCKS_PER_REQUEST = 16;
/** A download that is this near is quicker to wait for than a new request. */
const STREAM_REACH_BLOCKS = 16;
const MAX_STREAM_TRIES = 3;
const IDLE_MS = 20_000;
/** A download that could not be taken up again waits longer for a client who has paused. */
const IRREPLACEABLE_IDLE_MS = 300_000;

/** By a job, or by a client of `/raw`. */
type BlockUse = Extract<Use, 'input' | 'demand'>;

/** Where one file's blocks are kept. */
export interface BlockStore {
  tierOf(index: number): Tier | undefined;
  /** It is about to be read, from wherever. */
  use(index: number, use: BlockUse): void;
  get(index: number): Promise<Buffer | undefined>;
  put(index: number, block: Buffer): void;
  /** From the cache, or else by `fetch`. Neither counts as a use, and nothing is cached or evicted. */
  getAside?(index: number, fetch: () => Promise<Buffer>): Promise<Buffer>;
}

/** One state of a remote file, read through cached blocks. Each is fetched once, however many ask. */
export class BlockFile implements OriginFile {
  readonly sizeBytes: number;
  readonly validator: string;
  readonly ignoresRanges: boolean | undefined;
  readonly #file: OriginFile;
  readonly #blockStore: BlockStore;
  readonly #arriving = new SingleFlight<number, Promise<Buffer>>();
  #streams: BlockStream[] = [];

  constructor(file: OriginFile, blockStore: BlockStore) {
    this.#file = file;
    this.#blockStore = blockStore;
    this.sizeBytes = file.sizeBytes;
    this.validator = file.validator;
    this.ignoresRanges = file.ignoresRanges;
  }

  async read(offset: number, length: number, use: BlockUse = 'input'): Promise<Buffer> {
    const indexes = blocksOf(offset, length);
    for (const index of indexes) {
      this.#blockStore.use(index, use);
    }
    this.#request(indexes);
    const reading = Promise.all(indexes.map((index) => this.#block(index)));
    // Readers ask for this much at once only when they are going straight on.
    if (length >= BLOCK_BYTES) {
      const ahead = Math.min(READ_AHEAD_BLOCKS * BLOCK_BYTES, this.sizeBytes - offset - length);
      this.#request(blocksOf(offset + length, ahead));
    }
    return rangeOf(await reading, offset, length);
  }

  async readAside(offset: number, length: number): Promise<Buffer> {
    const blocks = blocksOf(offset, length).map((index) => {
      const start = index * BLOCK_BYTES;
      const fetch = () =>
        this.ignoresRanges
          ? Promise.reject(
              new Problem('origin-failed', 'The origin would send the whole file for a part of it.'),
            )
          : this.#file.read(start, Math.min(BLOCK_BYTES, this.sizeBytes - start));
      return this.#blockStore.getAside?.(index, fetch) ?? fetch();
    });
    return rangeOf(await Promise.all(blocks), offset, length);
  }

  sample(offset: number, length: number): Promise<Buffer> {
    const isAtHand = this.ignoresRanges || blocksOf(offset, length).every((index) => this.#isKnown(index));
    return isAtHand ? this.read(offset, length) : this.#file.read(offset, length);
  }

  get isComplete(): boolean {
    return blocksOf(0, this.sizeBytes).every((index) => this.#blockStore.tierOf(index));
  }

  /** Where a byte would come from, or undefined if from the origin. */
  tierAt(offset: number): Tier | undefined {
    return this.#blockStore.tierOf(Math.floor(offset / BLOCK_BYTES));
  }

  /** Takes over a response that carries the file from its first byte. */
  adopt(chunks: AsyncIterable<Buffer>): BlockStream {
    const idleMs = this.#file.stream ? IDLE_MS : IRREPLACEABLE_IDLE_MS;
    const stream = new BlockStream(chunks, this.sizeBytes, idleMs, (index, block) =>
      this.#blockStore.put(index, block),
    );
    this.#streams = [...this.#streams.filter(({ isOver }) => !isOver), stream];
    return stream;
  }

  /** Takes whole blocks that were fetched some other way. */
  seed(firstIndex: number, bytes: Buffer): void {
    for (let offset = 0; offset < bytes.length; offset += BLOCK_BYTES) {
      this.#blockStore.put(firstIndex + offset / BLOCK_BYTES, bytes.subarray(offset, offset + BLOCK_BYTES));
    }
  }

  #isKnown(index: number): boolean {
    return this.#arriving.has(index) || this.#blockStore.tierOf(index) !== undefined;
  }

  async #block(index: number): Promise<Buffer> {
    const block = await (this.#arriving.get(index) ?? this.#blockStore.get(index));
    // It was evicted, or failed its checksum, since it was looked for.
    return block ?? this.#arriving.run(index, () => this.#fetchOne(index));
  }

  /** Starts fetching whichever blocks are missing, neighbours in one request. */
  #request(indexes: readonly number[]): void {
    const runs: number[][] = [];
    for (const index of indexes.filter((each) => !this.#isKnown(each))) {
      const run = runs.at(-1);
      if (this.ignoresRanges || this.#streamFor(index)) {
        this.#arriving.lead(index, this.#fetchOne(index));
      } else if (run?.at(-1) === index - 1 && run.length < MAX_BLOCKS_PER_REQUEST) {
        run.push(index);
      } else {
        runs.push([index]);
      }
    }
    for (const run of runs) {
      const fetching = this.#fetchRun(run[0] ?? 0, run.length);
      for (const [nth, index] of run.entries()) {
        this.#arriving.lead(
          index,
          fetching.then((bytes) => bytes.subarray(nth * BLOCK_BYTES, (nth + 1) * BLOCK_BYTES)),
        );
      }
    }
  }

  async #fetchRun(firstIndex: number, count: number): Promise<Buffer> {
    const offset = firstIndex * BLOCK_BYTES;
    const bytes = await this.#file.read(offset, Math.min(count * BLOCK_BYTES, this.sizeBytes - offset));
    this.seed(firstIndex, bytes);
    return bytes;
  }

  async #fetchOne(index: number): Promise<Buffer> {
    for (let tries = 1; ; tries++) {
      const stream = this.#streamFor(index) ?? (this.ignoresRanges ? this.#startStream() : undefined);
      if (!stream) {
        return this.#fetchRun(index, 1);
      }
      try {
        return await stream.reach(index);
      } catch (error) {
        // A download that never began has had its tries already.
        if (!isOutage(error) || tries === MAX_STREAM_TRIES || (this.ignoresRanges && stream.next === 0)) {
          throw error;
        }
      }
    }
  }

  #streamFor(index: number): BlockStream | undefined {
    const reach = this.ignoresRanges ? Infinity : STREAM_REACH_BLOCKS;
    const before = this.#streams.filter(
      ({ isOver, next }) => !isOver && next <= index && index - next <= reach,
    );
    return before.sort((a, b) => b.next - a.next)[0];
  }

  #startStream(): BlockStream {
    if (!this.#file.stream) {
      throw new Problem(
        'origin-failed',
        'The origin gave no validator, so the rest of the file cannot be asked for.',
      );
    }
    return this.adopt(this.#file.stream());
  }
}

/** @param blocks Those that the range touches. */
function rangeOf(blocks: readonly Buffer[], offset: number, length: number): Buffer {
  const parts = blocks.map((block, nth) => {
    const blockOffset = (Math.floor(offset / BLOCK_BYTES) + nth) * BLOCK_BYTES;
    return block.subarray(Math.max(0, offset - blockOffset), offset + length - blockOffset);
  });
  return parts.length === 1 && parts[0] ? parts[0] : Buffer.concat(parts);
}

function blocksOf(offset: number, length: number): number[] {
  const first = Math.floor(offset / BLOCK_BYTES);
  const count = length > 0 ? Math.ceil((offset + length) / BLOCK_BYTES) - first : 0;
  return Array.from({ length: count }, (_, nth) => first + nth);
}
