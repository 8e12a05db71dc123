import { randomUUID } from 'node:crypto';
import { close, openSync, read, readSync, unlinkSync, write, writeSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { DiskFull, freeBytesIn } from './free-space.js';

const FIRST_BUFFER_BYTES = 512;
const MAX_BUFFER_BYTES = 64 * 1024;
/** A large file leaves this much of the disk to the cache and to others. A smaller one leaves its own size. */
const RESERVED_BYTES = 256 * 2 ** 20;

/**
 * Bytes that are appended and read back, outside the cache's accounts. Only the last few are in memory.
 * The rest are in a file with no name, so that a crash leaves nothing behind.
 */
export class Scratch {
  readonly #folder: string;
  #descriptor: number | undefined;
  #fileBytes = 0;
  #tail = Buffer.alloc(0);
  #tailBytes = 0;
  /** A descriptor that was closed under these could be another file's by the time that they run. */
  #calls = 0;
  #isClosed = false;

  constructor(folder: string) {
    this.#folder = folder;
  }

  get sizeBytes(): number {
    return this.#fileBytes + this.#tailBytes;
  }

  append(bytes: Buffer): void {
    for (let from = 0; from < bytes.length; from += MAX_BUFFER_BYTES) {
      const part = bytes.subarray(from, from + MAX_BUFFER_BYTES);
      const at = this.#reserve(part.length);
      part.copy(this.#tail, at);
    }
  }

  /** A negative value is written in two's complement. */
  appendU32(value: number): void {
    const at = this.#reserve(4);
    this.#tail.writeUInt32BE(value >>> 0, at);
  }

  /** For up to some tens of kilobytes. Gives fewer only at the end. */
  read(offset: number, length: number): Buffer {
    const bytes = Buffer.allocUnsafe(Math.max(0, Math.min(length, this.sizeBytes - offset)));
    const fromFile = Math.max(0, Math.min(bytes.length, this.#fileBytes - offset));
    if (fromFile > 0 && readSync(this.#file(), bytes, 0, fromFile, offset) < fromFile) {
      throw new Error('A scratch file is shorter than what was written to it');
    }
    if (fromFile < bytes.length) {
      this.#tail.copy(bytes, fromFile, offset + fromFile - this.#fileBytes);
    }
    return bytes;
  }

  /** Appends without holding up the server. Resolves with where the body begins. */
  async appendLarge(body: Buffer): Promise<number> {
    if ((await freeBytesIn(this.#folder)) < Math.min(RESERVED_BYTES, this.sizeBytes) + body.length) {
      throw new DiskFull();
    }
    this.#flush();
    const offset = this.#fileBytes;
    this.#fileBytes += body.length;
    const { bytesWritten } = await this.#call((file) => promisify(write)(file, body, 0, body.length, offset));
    if (bytesWritten < body.length) {
      throw new DiskFull();
    }
    return offset;
  }

  /** What one `appendLarge` wrote. */
  async readLarge(offset: number, length: number): Promise<Buffer> {
    const body = Buffer.allocUnsafeSlow(length);
    const { bytesRead } = await this.#call((file) => promisify(read)(file, body, 0, length, offset));
    return body.subarray(0, bytesRead);
  }

  close(): void {
    this.#isClosed = true;
    if (this.#calls === 0 && this.#descriptor !== undefined) {
      close(this.#descriptor, () => {});
      this.#descriptor = undefined;
    }
  }

  /** Returns where in the tail so many bytes go. */
  #reserve(length: number): number {
    if (this.#tailBytes + length > MAX_BUFFER_BYTES) {
      this.#flush();
    }
    const at = this.#tailBytes;
    this.#tailBytes += length;
    if (this.#tailBytes > this.#tail.length) {
      const sizeBytes = Math.min(MAX_BUFFER_BYTES, Math.max(FIRST_BUFFER_BYTES, 2 * this.#tailBytes));
      this.#tail = Buffer.concat([this.#tail], sizeBytes);
    }
    return at;
  }

  #flush(): void {
    const length = this.#tailBytes;
    if (length > 0 && writeSync(this.#file(), this.#tail, 0, length, this.#fileBytes) < length) {
      throw new DiskFull();
    }
    this.#fileBytes += length;
    this.#tailBytes = 0;
  }

  async #call<Result>(work: (descriptor: number) => Promise<Result>): Promise<Result> {
    const descriptor = this.#file();
    this.#calls++;
    try {
      return await work(descriptor);
    } finally {
      this.#calls--;
      if (this.#isClosed) {
        this.close();
      }
    }
  }

  #file(): number {
    if (this.#isClosed) {
      throw new Error('The scratch file has been closed');
    }
    if (this.#descriptor === undefined) {
      const path = join(this.#folder, `scratch-${randomUUID()}`);
      this.#descriptor = openSync(path, 'wx+', 0o600);
      unlinkSync(path);
    }
    return this.#descriptor;
  }
}
