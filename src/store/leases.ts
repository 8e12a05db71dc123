import { close, openSync, readFile } from 'node:fs';
import { promisify } from 'node:util';
import type { PurgeEpoch } from './purge-epochs.js';

/** A claim on an object's present bytes. It does not keep the object in the cache, and a purge voids it. */
export interface Lease {
  epoch: PurgeEpoch;
  /** The object is being evicted or replaced. These are the bytes that it had, unchecked. */
  onEnd(body: Promise<Buffer>): void;
}

/** Lets work count on an object without a copy of its own, until the disk lets the object go. */
export class Leases {
  readonly #leases = new Map<string, Set<Lease>>();

  /** Returns the function that gives it up. */
  take(key: string, lease: Lease): () => void {
    const leases = this.#leases.get(key) ?? new Set();
    this.#leases.set(key, leases.add(lease));
    return () => {
      if (leases.delete(lease) && leases.size === 0 && this.#leases.get(key) === leases) {
        this.#leases.delete(key);
      }
    };
  }

  /** To be called before the object's file is removed. @param locate Gives its body, or the path of its file. */
  end(key: string, locate: () => Buffer | string): void {
    const leases = [...(this.#leases.get(key) ?? [])].filter(({ epoch }) => !epoch.isRevoked);
    this.#leases.delete(key);
    if (leases.length > 0) {
      const body = bodyAt(locate());
      for (const lease of leases) {
        lease.onEnd(body);
      }
    }
  }
}

/** The file is opened at once, and then outlives its name. */
async function bodyAt(place: Buffer | string): Promise<Buffer> {
  if (typeof place !== 'string') {
    return place;
  }
  const descriptor = openSync(place, 'r');
  try {
    return await promisify(readFile)(descriptor);
  } finally {
    close(descriptor, () => {});
  }
}
