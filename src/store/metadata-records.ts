import type { PurgeEpoch } from './purge-epochs.js';
import type { Store } from './store.js';

/** Small JSON records of what an origin said, kept in the store like any other object. */

export async function readRecord<Value>(store: Store, key: string): Promise<Value | undefined> {
  store.recordUse({ key });
  const hit = await store.get(key);
  try {
    return hit && JSON.parse(hit.object.body.toString());
  } catch {
    store.remove(key);
    return undefined;
  }
}

export function putRecord(store: Store, epoch: PurgeEpoch, key: string, note: unknown): void {
  const cost = { cpuSeconds: 0, originBytes: 0 };
  store.put(epoch, key, Buffer.from(JSON.stringify(note)), { making: 'origin', cost });
}

/** Writes only if the note has changed. */
export async function writeRecord(
  store: Store,
  epoch: PurgeEpoch,
  key: string,
  note: unknown,
): Promise<void> {
  if (JSON.stringify(await readRecord(store, key)) !== JSON.stringify(note)) {
    putRecord(store, epoch, key, note);
  }
}
