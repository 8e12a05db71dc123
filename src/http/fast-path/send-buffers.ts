import type { ServerResponse } from 'node:http';

/** Beyond this, bodies from disk are sent in small pieces, so that slow readers cannot fill the memory. */
const MAX_HELD_BYTES = 48 * 2 ** 20;
const MAX_SPARE_BUFFERS = 8;
/** Buffers are made in multiples of this, so that one fits many segments. */
const BUFFER_STEP_BYTES = 512 * 1024;

/** The bodies that were read from disk for responses which are still being sent. */
export class SendBufferPool {
  #heldBytes = 0;
  readonly #spare: ArrayBufferLike[] = [];
  /** Only these may be used again. Any other body may live on in the memory tier. */
  readonly #own = new WeakSet<ArrayBufferLike>();

  get isFull(): boolean {
    return this.#heldBytes > MAX_HELD_BYTES;
  }

  /** Reading into a new buffer costs more than the read. */
  readonly spareBuffer = (sizeBytes: number): Buffer => {
    const last = this.#spare.pop();
    const memory =
      last && last.byteLength >= sizeBytes
        ? last
        : new ArrayBuffer(Math.ceil(sizeBytes / BUFFER_STEP_BYTES) * BUFFER_STEP_BYTES);
    this.#own.add(memory);
    return Buffer.from(memory, 0, sizeBytes);
  };

  /** To be called once the response has been given the body. */
  hold(response: ServerResponse, { buffer: memory }: Buffer): void {
    const release = (isSent: boolean) => {
      this.#heldBytes -= memory.byteLength;
      if (isSent && this.#own.has(memory) && this.#spare.length < MAX_SPARE_BUFFERS) {
        this.#spare.push(memory);
      }
    };
    this.#heldBytes += memory.byteLength;
    if (response.writableFinished || response.destroyed) {
      release(!response.destroyed);
    } else {
      response.once('close', () => release(response.writableFinished));
    }
  }
}
