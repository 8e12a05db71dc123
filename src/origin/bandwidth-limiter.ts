import { setTimeout } from 'node:timers/promises';

/** After a quiet time, this much of the limit may be used at once. */
const BURST_MS = 250;

/** The way to the origin. It counts bytes, keeps them under a limit, and times how long it is waited on. */
export class BandwidthLimiter {
  bytesRead = 0;
  limitBytesPerSecond = Infinity;
  #freeAtMs = -Infinity;
  #waiters = 0;
  #waitedMs = 0;
  #sinceMs = 0;

  /** The time so far in which anything was waiting for the origin. */
  get busySeconds(): number {
    return (this.#waitedMs + (this.#waiters > 0 ? performance.now() - this.#sinceMs : 0)) / 1000;
  }

  /** Returns the function to call when the wait is over. */
  beginWait(): () => void {
    let isOver = false;
    if (this.#waiters++ === 0) {
      this.#sinceMs = performance.now();
    }
    return () => {
      if (!isOver && --this.#waiters === 0) {
        this.#waitedMs += performance.now() - this.#sinceMs;
      }
      isOver = true;
    };
  }

  /** Bytes have arrived. Resolves when the limit allows them. */
  async carry(bytes: number): Promise<void> {
    const nowMs = performance.now();
    this.bytesRead += bytes;
    this.#freeAtMs = Math.max(this.#freeAtMs, nowMs - BURST_MS) + (1000 * bytes) / this.limitBytesPerSecond;
    if (this.#freeAtMs > nowMs) {
      const endWait = this.beginWait();
      await setTimeout(this.#freeAtMs - nowMs);
      endWait();
    }
  }
}
