import { createHash } from 'node:crypto';
import { mkdir, readdir, readFile, rm, writeFile } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { errorCode } from '../problem.js';

const OWN_NAME = /^[0-9a-f]{32}\.weir$/;

/** The objects' bodies, a file each, in 256 folders. */
export class ObjectFiles {
  readonly #root: string;

  constructor(root: string) {
    this.#root = root;
  }

  read(key: string): Promise<Buffer> {
    return readFile(this.pathOf(key));
  }

  async write(key: string, body: Buffer): Promise<void> {
    const path = this.pathOf(key);
    try {
      await writeFile(path, body, { flag: 'wx' });
    } catch (error) {
      if (errorCode(error) !== 'ENOENT' && errorCode(error) !== 'EEXIST') {
        throw error;
      }
      // Never written over, since a slow reader may still have the old one open.
      await rm(path, { force: true });
      await mkdir(dirname(path), { recursive: true });
      await writeFile(path, body);
    }
  }

  async remove(key: string): Promise<void> {
    await rm(this.pathOf(key), { force: true }).catch(
      (error) => errorCode(error) === 'ENOTDIR' || Promise.reject(error),
    );
  }

  /** Removes every file that Weir made here, and nothing else. */
  async clear(): Promise<void> {
    const namesIn = (folder: string) => readdir(folder).catch((): string[] => []);
    for (const shard of (await namesIn(this.#root)).filter((name) => /^[0-9a-f]{2}$/.test(name))) {
      for (const name of (await namesIn(join(this.#root, shard))).filter((each) => OWN_NAME.test(each))) {
        await rm(join(this.#root, shard, name), { force: true });
      }
    }
  }

  pathOf(key: string): string {
    const name = createHash('sha256').update(key).digest('hex').slice(0, 32);
    return join(this.#root, name.slice(0, 2), `${name}.weir`);
  }
}
