import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { deserialize, serialize } from 'node:v8';
import { crc32 } from 'node:zlib';
import type { SavedDemand } from '../policy/demand/demand.js';
import type { SavedCostModel } from '../policy/model/cost-model.js';
import { errorCode } from '../problem.js';
import { replaceFile } from './replace-file.js';

const NAME = 'knowledge';
const VERSION = 1;
const HEADER_BYTES = 8;

/** What a node has learned. This is a stored format: see docs/reference/cache.md. */
export interface SavedPolicyState {
  demand: SavedDemand;
  costs: SavedCostModel;
  alpha: number;
  /** As measured. Unset until enough has been fetched. */
  originBytesPerSecond: number | undefined;
}

/** Undefined if there is none yet. */
export async function readPolicyState(folder: string): Promise<SavedPolicyState | undefined> {
  const bytes = await readFile(join(folder, NAME)).catch((error) =>
    errorCode(error) === 'ENOENT' ? undefined : Promise.reject(error),
  );
  if (!bytes) {
    return undefined;
  }
  const body = bytes.subarray(HEADER_BYTES);
  if (body.length === 0 || bytes.readUInt32BE(0) !== VERSION || bytes.readUInt32BE(4) !== crc32(body)) {
    throw new Error(`The file ${NAME} is damaged, or from a later release`);
  }
  return deserialize(body);
}

export async function writePolicyState(folder: string, policyState: SavedPolicyState): Promise<void> {
  const body = serialize(policyState);
  const header = Buffer.alloc(HEADER_BYTES);
  header.writeUInt32BE(VERSION, 0);
  header.writeUInt32BE(crc32(body), 4);
  await replaceFile(join(folder, NAME), [header, body]);
}
