import { setTimeout } from 'node:timers/promises';

/** After a quiet time, this much of the limit may be used at once. */
const BURST_MS = 250;

/** The way to the origin. It counts bytes, keeps them under a limit, and times how long it is waited on. */
export class BandwidthLimiter {
  bytesRead = 0;
  /** Those of them that mounted folders gave, which say nothing of the network. */
  bytesReadInPlace = 0;
  /** Of one that shares another: when bytes last came, or will have got past the shared limit. */
  lastBytesAtMs = -Infinity;
  limitBytesPerSecond = Infinity;
  #shared: { limiter: BandwidthLimiter; isInPlace: boolean } | undefined;
  #freeAtMs = -Infinity;
  #waiters = 0;
  #waitedMs = 0;
  #sinceMs = 0;
  #asideReads = 0;
  /** The totals that background work has added, and what viewers' were when it last began. */
  #aside = { bytesRead: 0, busySeconds: 0 };
  #beforeAside = this.#aside;

  /** The time so far in which anything was waiting for the origin. */
  get busySeconds(): number {
    return (this.#waitedMs + (this.#waiters > 0 ? performance.now() - this.#sinceMs : 0)) / 1000;
  }

  /** From now on its bytes and waits count in another too, which stands for several origins. */
  share(limiter: BandwidthLimiter, isInPlace: boolean): void {
    this.#shared = { limiter, isInPlace };
  }

  /** The totals without background work, which reads only while little else does. */
  get load(): { bytesRead: number; busySeconds: number } {
    return this.#asideReads > 0 ? this.#beforeAside : this.#totalsLess(this.#aside);
  }

  /** Leaves what passes during a read of background work out of `load`. */
  async aside(read: () => Promise<Buffer>): Promise<Buffer> {
    this.#beforeAside = this.load;
    this.#asideReads++;
    try {
      return await read();
    } finally {
      if (--this.#asideReads === 0) {
        this.#aside = this.#totalsLess(this.#beforeAside);
      }
    }
  }

  /** Returns the function to call when the wait is over. */
  beginWait(): () => void {
    return (this.#shared?.limiter ?? this).#beginOwnWait();
  }

  #beginOwnWait(): () => void {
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
    if (!this.#shared) {
      return this.#carryOwn(bytes);
    }
    const { limiter, isInPlace } = this.#shared;
    limiter.bytesReadInPlace += isInPlace ? bytes : 0;
    const allowed = Promise.all([this.#carryOwn(bytes), limiter.carry(bytes)]);
    this.lastBytesAtMs = Math.max(performance.now(), limiter.#freeAtMs);
    await allowed;
  }

  async #carryOwn(bytes: number): Promise<void> {
    const nowMs = performance.now();
    this.bytesRead += bytes;
    this.#freeAtMs = Math.max(this.#freeAtMs, nowMs - BURST_MS) + (1000 * bytes) / this.limitBytesPerSecond;
    if (this.#freeAtMs > nowMs) {
      const endWait = this.#beginOwnWait();
      await setTimeout(this.#freeAtMs - nowMs);
      endWait();
    }
  }

  #totalsLess({ bytesRead, busySeconds }: BandwidthLimiter['load']): BandwidthLimiter['load'] {
    return { bytesRead: this.bytesRead - bytesRead, busySeconds: this.busySeconds - busySeconds };
  }
}
