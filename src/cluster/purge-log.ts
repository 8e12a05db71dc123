import { randomUUID } from 'node:crypto';
import type { Purge, PurgeCursor } from './protocol.js';

const PAGE_PURGES = 1000;

/** Carries out purges, and has them stored. */
export interface PurgeTarget<Result> {
  carryOut(prefixes: readonly string[]): Promise<Result>;
  /** Called after the objects are gone, so that a crash between the two only repeats the purge. */
  remember(purges: ReadonlyMap<string, number>): Promise<void>;
}

/**
 * The purges that this node has carried out. A later purge of a prefix stands for all earlier ones,
 * so the log grows with the library and not with time, and nothing has to expire.
 */
export class PurgeLog<Result = unknown> {
  /** Each is told of a purge that was asked of this node itself, as it begins and when it is done. */
  readonly watchers: ((purge: Purge) => void)[] = [];
  readonly #run = randomUUID();
  readonly #target: PurgeTarget<Result>;
  /** In the order in which they were carried out. */
  readonly #entries = new Map<string, { atMs: number; count: number }>();
  /** The latest time of each prefix, those that are still being carried out included. */
  readonly #begun = new Map<string, number>();
  readonly #prefixLengths = new Set<number>();
  #count = 0;
  #work: Promise<unknown> = Promise.resolve();

  constructor(stored: ReadonlyMap<string, number>, target: PurgeTarget<Result>) {
    this.#target = target;
    this.#note(stored);
  }

  get cursor(): PurgeCursor {
    return { run: this.#run, count: this.#count };
  }

  /** An operator's purge. It counts as later than the last of its prefix, whatever the clock says. */
  async issue(prefix: string): Promise<Result> {
    const atMs = Math.max(Date.now(), (this.#begun.get(prefix) ?? 0) + 1);
    const tell = () => this.watchers.map((watcher) => watcher({ prefix, atMs }));
    this.#begin(prefix, atMs);
    tell();
    const result = await this.#inTurn(() => this.#carryOut(new Map([[prefix, atMs]])));
    tell();
    return result;
  }

  /** The purges that a node must have carried out before what it holds of a title may be taken. */
  covering(title: string): Purge[] {
    const path = `${title.normalize()}/`;
    return [...this.#prefixLengths].flatMap((length) => {
      const prefix = path.slice(0, length);
      const atMs = length <= path.length ? this.#begun.get(prefix) : undefined;
      return atMs === undefined ? [] : [{ prefix, atMs }];
    });
  }

  /** Carries out those that are new here. */
  async learn(purges: readonly Purge[]): Promise<void> {
    const unknown = () =>
      purges.filter((purge) => !this.knows(purge)).sort((one, other) => one.atMs - other.atMs);
    for (const { prefix, atMs } of purges) {
      this.#begin(prefix, atMs);
    }
    if (unknown().length > 0) {
      await this.#inTurn(async () => {
        const news = new Map(unknown().map(({ prefix, atMs }) => [prefix, atMs]));
        return news.size > 0 && this.#carryOut(news);
      });
    }
  }

  knows({ prefix, atMs }: Purge): boolean {
    return (this.#entries.get(prefix)?.atMs ?? -1) >= atMs;
  }

  /** One page of what has been carried out after a cursor. */
  since(from: PurgeCursor | undefined): { cursor: PurgeCursor; since: Purge[]; hasMore: boolean } {
    let count = from?.run === this.#run ? from.count : 0;
    const since: Purge[] = [];
    for (const [prefix, entry] of count < this.#count ? this.#entries : []) {
      if (entry.count > count && since.length < PAGE_PURGES) {
        since.push({ prefix, atMs: entry.atMs });
        count = entry.count;
      }
    }
    return { cursor: { run: this.#run, count }, since, hasMore: count < this.#count };
  }

  async #carryOut(purges: ReadonlyMap<string, number>): Promise<Result> {
    const result = await this.#target.carryOut([...purges.keys()]);
    await this.#target.remember(purges);
    this.#note(purges);
    return result;
  }

  #note(purges: ReadonlyMap<string, number>): void {
    for (const [prefix, atMs] of purges) {
      const latestMs = Math.max(atMs, this.#entries.get(prefix)?.atMs ?? 0);
      this.#entries.delete(prefix);
      this.#entries.set(prefix, { atMs: latestMs, count: ++this.#count });
      this.#begin(prefix, atMs);
    }
  }

  #begin(prefix: string, atMs: number): void {
    this.#begun.set(prefix, Math.max(atMs, this.#begun.get(prefix) ?? 0));
    this.#prefixLengths.add(prefix.length);
  }

  #inTurn<Value>(work: () => Promise<Value>): Promise<Value> {
    const result = this.#work.then(work);
    this.#work = result.catch(() => {});
    return result;
  }
}
