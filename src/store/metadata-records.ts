import type { Lease } from './purge-epochs.js';
import type { Store } from './store.js';

/** Small JSON records of what an origin said, kept in the store like any other object. */

export async function readNote<Note>(store: Store, key: string): Promise<Note | undefined> {
  store.recordUse({ key });
  const hit = await store.get(key);
  try {
    return hit && JSON.parse(hit.object.body.toString());
  } catch {
    store.remove(key);
    return undefined;
  }
}

export function putNote(store: Store, lease: Lease, key: string, note: unknown): void {
  const cost = { cpuSeconds: 0, originBytes: 0 };
  store.put(lease, key, Buffer.from(JSON.stringify(note)), { making: 'origin', cost });
}

/** Writes only if the note has changed. */
export async function writeNote(store: Store, lease: Lease, key: string, note: unknown): Promise<void> {
  if (JSON.stringify(await readNote(store, key)) !== JSON.stringify(note)) {
    putNote(store, lease, key, note);
  }
}
