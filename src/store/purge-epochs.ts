/**
 * The right to store a title's objects. Work takes one when it begins, and a purge revokes it, so
 * that nothing under way can bring back what was purged.
 */
export interface PurgeEpoch {
  readonly title: string;
  /** Differs between the epochs before and after a purge. */
  readonly serial: number;
  isRevoked: boolean;
}

/** One epoch for each title that anything is still working on. */
export class PurgeEpochs {
  readonly #held = new Map<string, WeakRef<PurgeEpoch>>();
  readonly #sweeper = new FinalizationRegistry<string>((title) => {
    if (!this.#held.get(title)?.deref()) {
      this.#held.delete(title);
    }
  });
  #purges = 0;

  take(title: string): PurgeEpoch {
    const held = this.#held.get(title)?.deref();
    if (held) {
      return held;
    }
    const epoch = { title, serial: this.#purges, isRevoked: false };
    this.#held.set(title, new WeakRef(epoch));
    this.#sweeper.register(epoch, title);
    return epoch;
  }

  revoke(matches: (title: string) => boolean): void {
    this.#purges++;
    for (const [title, reference] of this.#held) {
      const epoch = reference.deref();
      if (epoch && matches(title)) {
        epoch.isRevoked = true;
        this.#held.delete(title);
      }
    }
  }
}
