import { appendFile, readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { z } from 'zod';
import { errorCode } from '../problem.js';
import { replaceFile } from './replace-file.js';

const NAME = 'purges';

/** A line of JSON for each purge that a node of a cluster has carried out. This is a stored format: see docs/reference/cache.md. */
const line = z.tuple([z.string(), z.number()]);

/** By prefix, oldest first. */
export type PurgeTimes = ReadonlyMap<string, { atMs: number }>;

/** When each prefix was last purged, oldest first. */
export async function readPurges(folder: string): Promise<Map<string, number>> {
  const text = await readFile(join(folder, NAME), 'utf8').catch((error) =>
    errorCode(error) === 'ENOENT' ? '' : Promise.reject(error),
  );
  const purges = new Map<string, number>();
  for (const [prefix, atMs] of text.split('\n').flatMap(parseLine)) {
    purges.delete(prefix);
    purges.set(prefix, atMs);
  }
  return purges;
}

/** Appends to the file, and writes it afresh before it has more than twice the lines that it needs. */
export class PurgeFile {
  readonly #file: string;
  /** Unknown at the start and after a failure, when the file may lack lines or end in half of one. */
  #lines: number | undefined;

  constructor(folder: string) {
    this.#file = join(folder, NAME);
  }

  /** One call at a time. @param all Includes the news. */
  async save(news: PurgeTimes, all: PurgeTimes): Promise<void> {
    const lines = this.#lines === undefined ? Infinity : this.#lines + news.size;
    this.#lines = undefined;
    if (lines <= 2 * all.size) {
      await this.#append(linesOf(news));
      this.#lines = lines;
      return;
    }
    const { size } = all;
    try {
      await replaceFile(this.#file, linesOf(all));
      this.#lines = size;
    } catch (error) {
      // A disk with no room for a second file may have some in the last block of this one.
      await this.#append(news.size > 0 ? `\n${linesOf(news)}` : '');
      throw error;
    }
  }

  async #append(text: string): Promise<void> {
    if (text !== '') {
      await appendFile(this.#file, text, { flush: true });
    }
  }
}

function linesOf(purges: PurgeTimes): string {
  return [...purges].map(([prefix, { atMs }]) => `${JSON.stringify([prefix, atMs])}\n`).join('');
}

/** A line that a crash cut short is left out, and that purge is carried out again. */
function parseLine(text: string): [string, number][] {
  try {
    return [line.parse(JSON.parse(text))];
  } catch {
    return [];
  }
}
