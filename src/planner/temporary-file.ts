import { randomUUID } from 'node:crypto';
import { closeSync, openSync, readSync, unlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { errorCode, SetupError } from '../problem.js';

/** It is made at the first write. It has no name, so it goes when the process does. */
export class TemporaryFile {
  #file: number | undefined;

  append(data: NodeJS.ArrayBufferView): void {
    try {
      if (this.#file === undefined) {
        const path = join(tmpdir(), `weir-plan-${randomUUID()}`);
        this.#file = openSync(path, 'wx+', 0o600);
        unlinkSync(path);
      }
      writeFileSync(this.#file, data);
    } catch (error) {
      throw new SetupError(
        `A temporary file in ${tmpdir()} cannot be written (${errorCode(error)}). It holds the log's requests. Set TMPDIR to another folder.`,
      );
    }
  }

  read(into: NodeJS.ArrayBufferView, position: number): void {
    if (this.#file !== undefined) {
      readSync(this.#file, into, 0, into.byteLength, position);
    }
  }

  close(): void {
    if (this.#file !== undefined) {
      closeSync(this.#file);
      this.#file = undefined;
    }
  }
}
