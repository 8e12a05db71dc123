import { closeSync, createReadStream, fstatSync, openSync, readSync, type Stats } from 'node:fs';
import { open } from 'node:fs/promises';
import type { Readable } from 'node:stream';
import { crc32 } from 'node:zlib';
import { LRUCache } from 'lru-cache';
import { atMost } from '../at-most.js';
import type { Clock } from '../clock.js';
import type { StoredObject } from './object.js';

/** A check holds for this long. Such a file is all but surely in the kernel's cache, so reading it does not block. */
const TRUSTED_MS = 30_000;
const MAX_TRUSTED = 20_000;
/** Larger files are never read on the server's own thread. */
const MAX_QUICK_BYTES = 4 * 2 ** 20;
/** A file's times are coarser than the clock, so one that was written this lately could change unseen. */
const SETTLED_MS = 20;
/** However many ask at once, only this many bodies are on their way into memory. */
const MAX_READS = 16;
const PIECE_BYTES = 16 * 1024;

export type Described = Omit<StoredObject, 'body'> & { sizeBytes: number };

interface Trusted {
  path: string;
  described: Described;
  stats: Pick<Stats, 'ino' | 'size' | 'ctimeMs'>;
}

/** Reads objects' files against their checksums. One that has just passed, and is unchanged, is not checked again. */
export class VerifiedFiles {
  readonly #clock: Clock;
  readonly #trusted: LRUCache<string, Trusted>;
  readonly #waiting: (() => void)[] = [];
  #reads = 0;

  constructor(clock: Clock) {
    this.#clock = clock;
    this.#trusted = new LRUCache({ ...atMost(MAX_TRUSTED), ttl: TRUSTED_MS, perf: clock });
  }

  /** Undefined if it fails its checksum. */
  async read(key: string, path: string, described: Described, checksum: number): Promise<Buffer | undefined> {
    if (++this.#reads > MAX_READS) {
      await new Promise<void>((resolve) => this.#waiting.push(resolve));
    }
    try {
      const file = await open(path);
      try {
        const [beganMs, { ino, size, ctimeMs }] = [this.#clock.wallMs(), await file.stat()];
        const body = Buffer.allocUnsafeSlow(described.sizeBytes);
        const { bytesRead } = await file.read(body, 0, body.length, 0);
        if (size !== body.length || bytesRead !== size || crc32(body) !== checksum) {
          return undefined;
        }
        if (beganMs > ctimeMs + SETTLED_MS) {
          this.#trusted.set(key, { path, described, stats: { ino, size, ctimeMs } });
        }
        return body;
      } finally {
        await file.close();
      }
    } finally {
      this.#reads--;
      this.#waiting.shift()?.();
    }
  }

  /** At once, or not at all. @param bufferFor Gives a buffer of that many bytes. */
  readAgain(key: string, bufferFor: (sizeBytes: number) => Buffer): StoredObject | undefined {
    const opened = this.#open(key, MAX_QUICK_BYTES);
    if (!opened) {
      return undefined;
    }
    const { descriptor, described } = opened;
    try {
      const { hash, title, making, cost, place, missCosts, refinement, sizeBytes } = described;
      const body = bufferFor(sizeBytes);
      const isWhole = readSync(descriptor, body, 0, sizeBytes, 0) === sizeBytes;
      return isWhole ? { body, hash, title, making, cost, place, missCosts, refinement } : undefined;
    } catch {
      return undefined;
    } finally {
      closeSync(descriptor);
    }
  }

  /** The bytes of a trusted file with that hash, a little at a time. `end` is not included. */
  stream(key: string, hash: string, start: number, end: number): Readable | undefined {
    const opened = this.#trusted.peek(key)?.described.hash === hash ? this.#open(key, Infinity) : undefined;
    return (
      opened &&
      createReadStream('', { fd: opened.descriptor, start, end: end - 1, highWaterMark: PIECE_BYTES })
    );
  }

  forget(key: string): void {
    this.#trusted.delete(key);
  }

  #open(key: string, maxBytes: number): { descriptor: number; described: Described } | undefined {
    const trusted = this.#trusted.get(key);
    let descriptor: number | undefined;
    try {
      descriptor = trusted && trusted.stats.size <= maxBytes ? openSync(trusted.path, 'r') : undefined;
      const stats = descriptor === undefined ? undefined : fstatSync(descriptor);
      if (
        trusted &&
        descriptor !== undefined &&
        stats?.ino === trusted.stats.ino &&
        stats.ctimeMs === trusted.stats.ctimeMs
      ) {
        return { descriptor, described: trusted.described };
      }
    } catch {
      // The full read that follows will find the cause.
    }
    if (descriptor !== undefined) {
      closeSync(descriptor);
      this.forget(key);
    }
    return undefined;
  }
}
