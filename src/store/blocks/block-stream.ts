import { Problem } from '../../problem.js';

export const BLOCK_BYTES = 256 * 1024;

/** A download of a whole file, cut into blocks. It only moves when a block further on is wanted. */
export class BlockStream {
  /** The block that it will give next. */
  next = 0;
  isOver = false;
  readonly #chunks: AsyncIterator<Buffer>;
  readonly #sizeBytes: number;
  readonly #idleMs: number;
  readonly #onBlock: (index: number, block: Buffer) => void;
  #leftOver: Buffer = Buffer.alloc(0);
  #step: Promise<Buffer> | undefined;
  #idleTimer: NodeJS.Timeout | undefined;

  /** @param idleMs It is closed when nobody has drawn on it for this long. */
  constructor(
    chunks: AsyncIterable<Buffer>,
    sizeBytes: number,
    idleMs: number,
    onBlock: (index: number, block: Buffer) => void,
  ) {
    this.#chunks = chunks[Symbol.asyncIterator]();
    this.#sizeBytes = sizeBytes;
    this.#idleMs = idleMs;
    this.#onBlock = onBlock;
    // Starting at once puts the response in this object's care, even if no block is ever asked for.
    this.#step = this.#readBlock();
    this.#step.catch(() => {});
  }

  /** @param index Not before `next`. */
  async reach(index: number): Promise<Buffer> {
    for (;;) {
      const arriving = this.next;
      this.#step ??= this.#readBlock();
      const block = await this.#step;
      if (arriving === index) {
        return block;
      }
    }
  }

  close(): void {
    clearTimeout(this.#idleTimer);
    this.isOver = true;
    this.#chunks.return?.().catch(() => {});
  }

  async #readBlock(): Promise<Buffer> {
    clearTimeout(this.#idleTimer);
    const remainingBytes = this.#sizeBytes - this.next * BLOCK_BYTES;
    const block = Buffer.allocUnsafeSlow(Math.min(BLOCK_BYTES, remainingBytes));
    try {
      for (let filled = 0; filled < block.length; ) {
        const chunk = await this.#take();
        if (!chunk) {
          throw wrongLength();
        }
        const copied = chunk.copy(block, filled);
        this.#leftOver = chunk.subarray(copied);
        filled += copied;
      }
      if (block.length === remainingBytes && (await this.#take())) {
        throw wrongLength();
      }
    } catch (error) {
      this.close();
      throw error;
    }
    this.isOver ||= block.length === remainingBytes;
    this.#idleTimer = setTimeout(() => this.close(), this.#idleMs).unref();
    this.#step = undefined;
    this.#onBlock(this.next++, block);
    return block;
  }

  async #take(): Promise<Buffer | undefined> {
    return this.#leftOver.length > 0 ? this.#leftOver : (await this.#chunks.next()).value;
  }
}

function wrongLength(): Problem {
  return new Problem('origin-failed', "The origin's body is not as long as the file.");
}
