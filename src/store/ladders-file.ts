import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { z } from 'zod';
import { errorCode } from '../problem.js';
import { replaceFile } from './replace-file.js';

const FILE = 'ladders';
const ladder = z.array(z.int().positive()).min(1).readonly();

/** This is a stored format: see docs/reference/cache.md. */
const savedLadders = z.object({
  /** The one that the folder's keys and URLs are named after. */
  base: ladder,
  /** Those that its node has been set to, the latest first. */
  recent: z.array(ladder),
});
export type SavedLadders = z.output<typeof savedLadders>;

/** Undefined for a new folder, or one of an earlier release. */
export async function readLadders(folder: string): Promise<SavedLadders | undefined> {
  const text = await readFile(join(folder, FILE), 'utf8').catch((error) =>
    errorCode(error) === 'ENOENT' ? undefined : Promise.reject(error),
  );
  return text === undefined ? undefined : savedLadders.parse(JSON.parse(text));
}

export function writeLadders(folder: string, ladders: SavedLadders): Promise<void> {
  return replaceFile(join(folder, FILE), `${JSON.stringify(ladders)}\n`);
}
