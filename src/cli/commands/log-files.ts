import { createReadStream, type Stats, statSync } from 'node:fs';
import { basename } from 'node:path';
import { expandHome } from '../../config/home.js';
import type { LogSource } from '../../planner/log/read-log.js';
import { errorCode, SetupError } from '../../problem.js';
import { printable } from '../progress-bar.js';

/**
 * Checks that all are there, but opens each only when it is read. A file that is named twice counts once.
 * @param onProgress Takes the share of their bytes that has been read.
 */
export function openLogs(
  paths: readonly string[],
  onProgress: (done: number) => void,
): Pick<LogSource, 'name' | 'chunks'>[] {
  const files = new Map<string, { path: string; size: number }>();
  for (const path of paths) {
    const stats = path === '-' ? undefined : statsOf(path);
    // Some network file systems give every file the inode 0.
    const identity = stats?.ino ? `${stats.dev} ${stats.ino}` : path;
    files.set(identity, files.get(identity) ?? { path, size: stats?.size ?? 0 });
  }
  const totalBytes = [...files.values()].reduce((sum, { size }) => sum + size, 0);
  let readBytes = 0;
  async function* chunksOf(path: string): AsyncGenerator<Buffer> {
    try {
      for await (const chunk of createReadStream(expandHome(path))) {
        yield chunk;
        readBytes += chunk.length;
        // A pipe has no size, and a live log grows.
        if (readBytes <= totalBytes) {
          onProgress(readBytes / totalBytes);
        }
      }
    } catch (error) {
      throw unreadable(path, error);
    }
  }
  // Several servers' logs may differ only in their folders.
  return [...files.values()].map(({ path }) =>
    path === '-'
      ? { name: 'Standard input', chunks: process.stdin }
      : { name: printable(files.size > 1 ? path : basename(path)), chunks: chunksOf(path) },
  );
}

export function isSameFile(one: string, other: string): boolean {
  try {
    const [first, second] = [statSync(expandHome(one)), statSync(expandHome(other))];
    return first.isFile() && first.dev === second.dev && first.ino === second.ino;
  } catch {
    return false;
  }
}

function statsOf(path: string): Stats {
  let stats: Stats;
  try {
    stats = statSync(expandHome(path));
  } catch (error) {
    throw unreadable(path, error);
  }
  if (stats.isDirectory()) {
    throw new SetupError(`${printable(path)} is a folder. Name the logs in it, as in logs/access.log*.`);
  }
  return stats;
}

function unreadable(path: string, error: unknown): unknown {
  const code = errorCode(error);
  return code ? new SetupError(`${printable(path)} cannot be read (${code}).`) : error;
}
