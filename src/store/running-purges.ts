import type { Entry } from './object-index.js';

interface RunningPurge {
  matches(title: string): boolean;
  /** The keys that were put after it began. */
  spared: Set<string>;
  /** In bytes, of what it has claimed. */
  sizes: Map<string, number>;
}

/** The purges that are under way on the disk. A long one pauses, and what it has yet to reach must not be served. */
export class RunningPurges {
  readonly #running = new Set<RunningPurge>();
  #sweeps: Promise<unknown> = Promise.resolve();

  /** @param sweep Begins at once. It has to offer each of the titles' objects to `claim`, or add it to the sizes. */
  async run(
    matches: (title: string) => boolean,
    sweep: (sizes: Map<string, number>) => Promise<void>,
  ): Promise<Map<string, number>> {
    const purge = { matches, spared: new Set<string>(), sizes: new Map<string, number>() };
    this.#running.add(purge);
    try {
      const sweeping = sweep(purge.sizes);
      this.#sweeps = Promise.allSettled([this.#sweeps, sweeping]).then(() => {});
      await sweeping;
      return purge.sizes;
    } finally {
      this.#running.delete(purge);
    }
  }

  /** Resolves when those begun so far have ended. */
  async ended(): Promise<void> {
    await this.#sweeps;
  }

  get isAnyRunning(): boolean {
    return this.#running.size > 0;
  }

  spare(key: string): void {
    for (const { spared } of this.#running) {
      spared.add(key);
    }
  }

  /** Whether the object has to go. If so, the first purge that covers it counts it. */
  claim(key: string, { title, sizeBytes }: Entry): boolean {
    const purge = [...this.#running].find(({ matches, spared }) => !spared.has(key) && matches(title));
    purge?.sizes.set(key, sizeBytes);
    return purge !== undefined;
  }
}
