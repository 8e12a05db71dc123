import { appendFile, readFile, rename, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { z } from 'zod';
import { errorCode } from '../problem.js';

const NAME = 'purges';

/** A line of JSON for each purge that a node of a cluster has carried out. This is a stored format: see docs/cache.md. */
const line = z.tuple([z.string(), z.number()]);

/** When each prefix was last purged, oldest first. Lines that later ones have outdated are dropped from the file. */
export async function readPurges(folder: string): Promise<Map<string, number>> {
  const file = join(folder, NAME);
  const text = await readFile(file, 'utf8').catch((error) =>
    errorCode(error) === 'ENOENT' ? '' : Promise.reject(error),
  );
  const purges = new Map<string, number>();
  for (const [prefix, atMs] of text.split('\n').flatMap(parseLine)) {
    purges.delete(prefix);
    purges.set(prefix, atMs);
  }
  const compact = linesOf(purges);
  if (compact !== text) {
    await writeFile(`${file}.new`, compact, { flush: true });
    await rename(`${file}.new`, file);
  }
  return purges;
}

export function appendPurges(folder: string, purges: ReadonlyMap<string, number>): Promise<void> {
  return appendFile(join(folder, NAME), linesOf(purges), { flush: true });
}

function linesOf(purges: ReadonlyMap<string, number>): string {
  return [...purges].map((purge) => `${JSON.stringify(purge)}\n`).join('');
}

/** A line that a crash cut short is left out, and that purge is carried out again. */
function parseLine(text: string): [string, number][] {
  try {
    return [line.parse(JSON.parse(text))];
  } catch {
    return [];
  }
}
