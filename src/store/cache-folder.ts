import { randomBytes } from 'node:crypto';
import { access, constants, mkdir, readFile, stat } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { open } from 'lmdb';
import { errorCode, errorMessage, SetupError } from '../problem.js';
import { checkRoomForDatabase, isDiskFull } from './free-space.js';
import { replaceFile } from './replace-file.js';

/** The layout of the folder and of its index entries. A change needs a migration. */
const FORMAT_VERSION = 1;
export const ADMIN_TOKEN_FILE = 'admin-token';
const TOKEN_RETRY_MS = 5000;

/** A cache folder that this process alone is using. */
export interface CacheFolder {
  path: string;
  /** The token that was made at the first start without one. */
  adminToken(): Promise<string>;
  release(): Promise<void>;
}

export async function claimCacheFolder(path: string): Promise<CacheFolder> {
  try {
    await makeFolder(path);
    if (!(await stat(path)).isDirectory()) {
      throw new SetupError(`${path} is not a folder. Choose a cache folder with --cache-dir.`);
    }
    await access(path, constants.W_OK | constants.X_OK);
    const format = await readOrCreate(join(path, 'weir-format'), () => String(FORMAT_VERSION));
    if (format !== String(FORMAT_VERSION)) {
      const found = JSON.stringify(format.slice(0, 20));
      throw new SetupError(
        `The cache folder ${path} has format ${found}, and this Weir reads ${FORMAT_VERSION}. Upgrade Weir, or choose another folder with --cache-dir.`,
      );
    }
    const release = await lock(path);
    return { path, adminToken: () => adminTokenIn(join(path, ADMIN_TOKEN_FILE)), release };
  } catch (error) {
    throw unusableFolder(path, error);
  }
}

export function unusableFolder(path: string, error: unknown): SetupError {
  if (isDiskFull(error)) {
    return new SetupError(
      `The disk of the cache folder ${path} is full. Free some space, or choose another folder with --cache-dir.`,
    );
  }
  const code = errorCode(error);
  const cause = code?.startsWith('E') ? code : errorMessage(error);
  return error instanceof SetupError
    ? error
    : new SetupError(
        `The cache folder ${path} cannot be written (${cause}). Choose another with --cache-dir.`,
      );
}

/** Node's recursive mkdir loops for ever where a file system refuses with ENOENT, as /proc does. */
async function makeFolder(path: string): Promise<void> {
  const make = () => mkdir(path).catch((error) => errorCode(error) === 'EEXIST' || Promise.reject(error));
  try {
    await make();
  } catch (error) {
    if (errorCode(error) !== 'ENOENT' || dirname(path) === path) {
      throw error;
    }
    await makeFolder(dirname(path));
    await make();
  }
}

async function readOrCreate(file: string, create: () => string): Promise<string> {
  const found = await readFile(file, 'utf8').catch((error) =>
    errorCode(error) === 'ENOENT' ? '' : Promise.reject(error),
  );
  if (found.trim() !== '') {
    return found.trim();
  }
  const text = create();
  await replaceFile(file, `${text}\n`, { draft: `${file}.${process.pid}.new`, mode: 0o600 });
  return text;
}

/** On a full disk a new token is used at once, and stored when there is room. */
function adminTokenIn(file: string): Promise<string> {
  const token = randomBytes(24).toString('base64url');
  const store = (): Promise<string> =>
    readOrCreate(file, () => token).catch((error) => {
      if (!isDiskFull(error)) {
        throw error;
      }
      setTimeout(() => store().catch(() => {}), TOKEN_RETRY_MS).unref();
      return token;
    });
  return store();
}

/**
 * Node has no file locks, but LMDB ties each reader to one that the kernel drops when the process
 * dies. So an open read in a database of its own is a lock that `kill -9` cannot leave behind.
 */
async function lock(path: string): Promise<() => Promise<void>> {
  const file = join(path, 'lock.mdb');
  await checkRoomForDatabase(file);
  const database = open({ path: file });
  const readers = () => {
    database.readerCheck();
    return [...database.readerList().matchAll(/^\s*(\d+) /gm)].map((match) => Number(match[1]));
  };
  const inUse = (pid: number) =>
    new SetupError(
      `The cache folder ${path} is in use by another Weir (process ${pid}). Stop that one, or choose another folder with --cache-dir.`,
    );
  // A Weir in another container can have this same process id, and LMDB then cannot begin a read.
  if (readers().includes(process.pid)) {
    await database.close();
    throw inUse(process.pid);
  }
  const reading = database.useReadTransaction();
  const release = () => {
    reading.done();
    return database.close();
  };
  const other = readers().find((pid) => pid !== process.pid);
  if (other !== undefined) {
    await release();
    throw inUse(other);
  }
  return release;
}
