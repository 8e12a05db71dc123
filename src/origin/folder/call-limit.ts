const MAX_CALLS = 16;
const MAX_CALLS_PER_FOLDER = 4;

/** Bounds the calls that are on the file system at once, and keeps one folder from taking them all. */
export class CallLimit {
  readonly #running = new Map<string, number>();
  /** Folders take turns. */
  readonly #waiting = new Map<string, (() => void)[]>();
  #total = 0;

  /** Resolves with the function that gives the place up. Calling that again does nothing. */
  async acquire(folder: string): Promise<() => void> {
    await new Promise<void>((resolve) => {
      const queue = this.#waiting.get(folder) ?? [];
      queue.push(resolve);
      this.#waiting.set(folder, queue);
      this.#admit();
    });
    let isHeld = true;
    return () => {
      if (isHeld) {
        isHeld = false;
        this.#count(folder, -1);
        this.#admit();
      }
    };
  }

  #admit(): void {
    for (const [folder, queue] of this.#waiting) {
      if (this.#total >= MAX_CALLS) {
        return;
      }
      if ((this.#running.get(folder) ?? 0) < MAX_CALLS_PER_FOLDER) {
        this.#count(folder, 1);
        queue.shift()?.();
        this.#waiting.delete(folder);
        if (queue.length > 0) {
          this.#waiting.set(folder, queue);
        }
      }
    }
  }

  #count(folder: string, change: 1 | -1): void {
    const running = (this.#running.get(folder) ?? 0) + change;
    this.#total += change;
    if (running > 0) {
      this.#running.set(folder, running);
    } else {
      this.#running.delete(folder);
    }
  }
}
