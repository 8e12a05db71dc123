export interface QueueEntry {
  readonly key: string;
  readonly sizeBytes: number;
  /** For a policy that counts. */
  uses: number;
  older: QueueEntry | undefined;
  newer: QueueEntry | undefined;
}

/** Objects in order of age, with their total size. */
export class Queue {
  bytes = 0;
  oldest: QueueEntry | undefined;
  readonly #links = new Map<string, QueueEntry>();
  #newest: QueueEntry | undefined;

  get count(): number {
    return this.#links.size;
  }

  get(key: string): QueueEntry | undefined {
    return this.#links.get(key);
  }

  push({ key, sizeBytes }: Pick<QueueEntry, 'key' | 'sizeBytes'>, uses = 0): void {
    const link = { key, sizeBytes, uses, older: undefined, newer: undefined };
    this.#append(link);
    this.#links.set(key, link);
    this.bytes += sizeBytes;
  }

  /** Makes it the newest, and returns whether it is here. */
  renew(key: string): boolean {
    const link = this.#links.get(key);
    if (link) {
      this.#unlink(link);
      this.#append(link);
    }
    return link !== undefined;
  }

  remove(key: string): QueueEntry | undefined {
    const link = this.#links.get(key);
    if (link) {
      this.#unlink(link);
      this.#links.delete(key);
      this.bytes -= link.sizeBytes;
    }
    return link;
  }

  /** Removes the oldest. */
  shift(): QueueEntry | undefined {
    return this.oldest && this.remove(this.oldest.key);
  }

  #append(link: QueueEntry): void {
    link.older = this.#newest;
    link.newer = undefined;
    if (this.#newest) {
      this.#newest.newer = link;
    }
    this.#newest = link;
    this.oldest ??= link;
  }

  #unlink({ older, newer }: QueueEntry): void {
    if (older) {
      older.newer = newer;
    } else {
      this.oldest = newer;
    }
    if (newer) {
      newer.older = older;
    } else {
      this.#newest = older;
    }
  }
}
