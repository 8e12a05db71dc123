import type { Lease } from '../store/leases.js';
import type { Store } from '../store/store.js';

/** Small JSON records of what an origin said, kept in the store like any other object. */

export async function readNote<Note>(store: Store, key: string): Promise<Note | undefined> {
  store.recordDemand(key);
  const hit = await store.get(key);
  return hit && JSON.parse(hit.object.body.toString());
}

/** Writes only if the note has changed. */
export async function writeNote(store: Store, lease: Lease, key: string, note: unknown): Promise<void> {
  const body = Buffer.from(JSON.stringify(note));
  store.recordDemand(key);
  if (!(await store.get(key))?.object.body.equals(body)) {
    store.put(lease, key, body, { making: 'origin', cost: { cpuSeconds: 0, originBytes: 0 } });
  }
}
