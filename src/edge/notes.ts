import type { Lease } from '../store/leases.js';
import type { Store } from '../store/store.js';

/** Small JSON records of what an origin said, kept in the store like any other object. */

/** Larger objects cannot be found without their note, so a policy must not take it for worthless. */
const NOTE_COST = { cpuSeconds: 0.1, originBytes: 1_000_000 };

export async function readNote<Note>(store: Store, key: string): Promise<Note | undefined> {
  store.recordUse({ key });
  const hit = await store.get(key);
  return hit && JSON.parse(hit.object.body.toString());
}

export function putNote(store: Store, lease: Lease, key: string, note: unknown): void {
  store.put(lease, key, Buffer.from(JSON.stringify(note)), { making: 'origin', cost: NOTE_COST });
}

/** Writes only if the note has changed. */
export async function writeNote(store: Store, lease: Lease, key: string, note: unknown): Promise<void> {
  if (JSON.stringify(await readNote(store, key)) !== JSON.stringify(note)) {
    putNote(store, lease, key, note);
  }
}
