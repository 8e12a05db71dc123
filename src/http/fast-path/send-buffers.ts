import type { ServerResponse } from 'node:http';

/** Beyond this, bodies from disk are sent in small pieces, so that slow readers cannot fill the memory. */
const MAX_HELD_BYTES = 48 * 2 ** 20;
const MAX_SPARE_BUFFERS = 8;
/** Buffers are made in multiples of this, so that one fits many segments. */
const BUFFER_STEP_BYTES = 512 * 1024;

/** The bodies that were read from disk for responses which are still being sent. */
export class SendBufferPool {
  #heldBytes = 0;
  readonly #spare: ArrayBuffer[] = [];
  #lent: ArrayBuffer | undefined;

  get isFull(): boolean {
    return this.#heldBytes > MAX_HELD_BYTES;
  }

  /** For the body of the next call to `claim` or `hold`. Reading into a new buffer costs more than the read. */
  readonly spareBuffer = (sizeBytes: number): Buffer => {
    const last = this.#spare.pop();
    this.#lent =
      last && last.byteLength >= sizeBytes
        ? last
        : new ArrayBuffer(Math.ceil(sizeBytes / BUFFER_STEP_BYTES) * BUFFER_STEP_BYTES);
    return Buffer.from(this.#lent, 0, sizeBytes);
  };

  /** To be called as the body is sent. Returns the function to call when that has ended. */
  claim(body: Buffer): (isSent: boolean) => void {
    const lent = body.buffer === this.#lent ? this.#lent : undefined;
    this.#lent = undefined;
    this.#heldBytes += body.buffer.byteLength;
    return (isSent) => {
      this.#heldBytes -= body.buffer.byteLength;
      if (lent && isSent && this.#spare.length < MAX_SPARE_BUFFERS) {
        this.#spare.push(lent);
      }
    };
  }

  /** To be called once the response has been given the body. */
  hold(response: ServerResponse, body: Buffer): void {
    const release = this.claim(body);
    if (response.writableFinished || response.destroyed) {
      release(!response.destroyed);
    } else {
      response.once('close', () => release(response.writableFinished));
    }
  }
}
