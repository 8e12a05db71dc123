import { rm, stat, statfs, writeFile } from 'node:fs/promises';
import { errorCode } from '../problem.js';

/** More than a new LMDB database and its lock table take. */
const NEW_DATABASE_BYTES = 64 * 1024;

export class DiskFull extends Error {
  readonly code = 'ENOSPC';

  constructor() {
    super('ENOSPC: the disk is full');
  }
}

export function isDiskFull(error: unknown): boolean {
  return errorCode(error) === 'ENOSPC';
}

/** Infinity where the file system does not say, so that a write is tried. */
export function freeBytesIn(folder: string): Promise<number> {
  return statfs(folder).then(
    ({ blocks, bavail, bsize }) => (blocks > 0 ? bavail * bsize : Infinity),
    () => Infinity,
  );
}

/**
 * Rejects if an LMDB database has yet to be made and would not fit. LMDB maps its lock table as a
 * sparse file, and touching that on a full disk is a SIGBUS.
 */
export async function checkRoomForDatabase(path: string): Promise<void> {
  const isAllocated = (file: string) =>
    stat(file).then(
      ({ blocks }) => blocks > 0,
      () => false,
    );
  if ((await isAllocated(path)) && (await isAllocated(`${path}-lock`))) {
    return;
  }
  // Only a real write meets a quota too.
  const probe = `${path}.new`;
  try {
    await writeFile(probe, Buffer.alloc(NEW_DATABASE_BYTES));
  } finally {
    await rm(probe, { force: true });
  }
}
