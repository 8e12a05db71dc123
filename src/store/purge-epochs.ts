/**
 * The right to store a title's objects. Work takes one when it begins, and a purge revokes it, so
 * that nothing under way can bring back what was purged.
 */
export interface Lease {
  readonly title: string;
  /** Differs between the leases before and after a purge. */
  readonly serial: number;
  isRevoked: boolean;
}

/** One lease for each title that anything is still working on. */
export class Leases {
  readonly #held = new Map<string, WeakRef<Lease>>();
  readonly #sweeper = new FinalizationRegistry<string>((title) => {
    if (!this.#held.get(title)?.deref()) {
      this.#held.delete(title);
    }
  });
  #purges = 0;

  take(title: string): Lease {
    const held = this.#held.get(title)?.deref();
    if (held) {
      return held;
    }
    const lease = { title, serial: this.#purges, isRevoked: false };
    this.#held.set(title, new WeakRef(lease));
    this.#sweeper.register(lease, title);
    return lease;
  }

  revoke(matches: (title: string) => boolean): void {
    this.#purges++;
    for (const [title, reference] of this.#held) {
      const lease = reference.deref();
      if (lease && matches(title)) {
        lease.isRevoked = true;
        this.#held.delete(title);
      }
    }
  }
}
