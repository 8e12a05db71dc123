import { randomUUID } from 'node:crypto';
import type { Purge, PurgeCursor } from '../transport/protocol.js';

/** An older purge is forgotten. A node that has not heard of it by then never carries it out. */
export const PURGE_HORIZON_MS = 30 * 24 * 3_600_000;
/** How often a log to which nothing is added is searched for purges past the horizon. */
const EXPIRE_EVERY_MS = 3_600_000;
const PAGE_PURGES = 1000;

/** By prefix. */
type PurgeTimes = ReadonlyMap<string, { atMs: number }>;

/** Carries out purges, and has them stored. */
export interface PurgeTarget<Result> {
  carryOut(prefixes: readonly string[]): Promise<Result>;
  /**
   * Called after the objects are gone, so that a crash between the two only repeats the purge.
   * @param all The whole log, with the news and without what it has forgotten.
   */
  remember(news: PurgeTimes, all: PurgeTimes): Promise<void>;
}

/**
 * The purges that this node has carried out. A purge supersedes the earlier ones of its prefix and
 * of all under it, and is itself forgotten at the horizon.
 */
export class PurgeLog<Result = unknown> {
  /** Each is told of a purge that was asked of this node itself, as it begins and when it is done. */
  readonly watchers: ((purge: Purge) => void)[] = [];
  readonly #run = randomUUID();
  readonly #target: PurgeTarget<Result>;
  readonly #nowMs: () => number;
  /** In the order in which they were carried out. */
  readonly #entries = new Map<string, { atMs: number; count: number }>();
  /** The latest time of each prefix, those that are still being carried out included. */
  readonly #begun = new Map<string, { atMs: number }>();
  readonly #prefixLengths = new Set<number>();
  #count = 0;
  #forgotten = 0;
  #expiredAtMs = 0;
  #work: Promise<unknown> = Promise.resolve();

  /** @param nowMs Unix time. */
  constructor(stored: ReadonlyMap<string, number>, target: PurgeTarget<Result>, nowMs: () => number) {
    this.#target = target;
    this.#nowMs = nowMs;
    this.#note(new Map([...stored].map(([prefix, atMs]) => [prefix, { atMs }])));
    if (stored.size > 0) {
      this.#saveLater();
    }
  }

  get cursor(): PurgeCursor {
    return { run: this.#run, count: this.#count };
  }

  /** How many prefixes have left the log since the start. */
  get forgotten(): number {
    this.#expire();
    return this.#forgotten;
  }

  /** An operator's purge. It counts as later than any known one that covers it, whatever the clock says. */
  async issue(prefix: string): Promise<Result> {
    const earlier = purgesOver(prefix, this.#begun, this.#prefixLengths);
    const atMs = Math.max(this.#nowMs(), ...earlier.map((purge) => purge.atMs + 1));
    const tell = () => this.watchers.map((watcher) => watcher({ prefix, atMs }));
    this.#begin(prefix, atMs);
    tell();
    const result = await this.#inTurn(() => this.#carryOut(new Map([[prefix, { atMs }]])));
    tell();
    return result;
  }

  /** The purges that a node must have carried out before what it holds of a title may be taken. */
  covering(title: string): Purge[] {
    const purges = purgesOver(`${title.normalize()}/`, this.#begun, this.#prefixLengths);
    return purges.filter(({ atMs }) => !this.#isExpired(atMs));
  }

  /** Carries out those that are new here. */
  async learn(purges: readonly Purge[]): Promise<void> {
    this.#expire();
    const unknown = purges.filter((purge) => !this.knows(purge)).sort((one, other) => one.atMs - other.atMs);
    for (const { prefix, atMs } of unknown) {
      this.#begin(prefix, atMs);
    }
    if (unknown.length > 0) {
      await this.#inTurn(async () => {
        const news = unknown.filter((purge) => !this.knows(purge));
        return news.length > 0 && this.#carryOut(new Map(news.map(({ prefix, atMs }) => [prefix, { atMs }])));
      });
    }
  }

  /** Whether there is nothing left to do about it. */
  knows(purge: Purge): boolean {
    return (this.#entries.get(purge.prefix)?.atMs ?? -1) >= purge.atMs || this.isObsolete(purge);
  }

  /** Whether it is past the horizon, or superseded by the purge of a shorter prefix. */
  isObsolete(purge: Purge): boolean {
    return this.#isExpired(purge.atMs) || isSuperseded(purge, this.#entries, this.#prefixLengths);
  }

  /** One page of what has been carried out after a cursor. */
  since(from: PurgeCursor | undefined): { cursor: PurgeCursor; since: Purge[]; hasMore: boolean } {
    this.#expire();
    let count = from?.run === this.#run ? from.count : 0;
    const since: Purge[] = [];
    for (const [prefix, entry] of count < this.#count ? this.#entries : []) {
      if (entry.count > count && !this.#isExpired(entry.atMs)) {
        if (since.length === PAGE_PURGES) {
          return { cursor: { run: this.#run, count }, since, hasMore: true };
        }
        since.push({ prefix, atMs: entry.atMs });
        count = entry.count;
      }
    }
    return { cursor: this.cursor, since, hasMore: false };
  }

  /** Resolves when all that has begun is carried out and stored. */
  async settled(): Promise<void> {
    await this.#work;
  }

  async #carryOut(purges: PurgeTimes): Promise<Result> {
    const result = await this.#target.carryOut([...purges.keys()]);
    this.#note(purges);
    await this.#target.remember(purges, this.#entries);
    return result;
  }

  #note(purges: PurgeTimes): void {
    for (const [prefix, { atMs }] of purges) {
      const latestMs = Math.max(atMs, this.#entries.get(prefix)?.atMs ?? 0);
      this.#entries.delete(prefix);
      this.#entries.set(prefix, { atMs: latestMs, count: ++this.#count });
      this.#begin(prefix, atMs);
    }
    this.#forget(purges);
  }

  /** Drops what is past the horizon, and what the news supersede. */
  #forget(news: PurgeTimes): void {
    const lengths = new Set([...news.keys()].map(({ length }) => length));
    this.#expiredAtMs = this.#nowMs();
    const horizonMs = this.#expiredAtMs - PURGE_HORIZON_MS;
    const isObsolete = (prefix: string, atMs: number) =>
      atMs < horizonMs || isSuperseded({ prefix, atMs }, news, lengths);
    this.#prefixLengths.clear();
    for (const [prefix, begun] of this.#begun) {
      const entry = this.#entries.get(prefix);
      const isEntryObsolete = entry !== undefined && isObsolete(prefix, entry.atMs);
      if (isEntryObsolete) {
        this.#entries.delete(prefix);
        this.#forgotten++;
      }
      if (begun.atMs === entry?.atMs ? isEntryObsolete : isObsolete(prefix, begun.atMs)) {
        this.#begun.delete(prefix);
      } else {
        this.#prefixLengths.add(prefix.length);
      }
    }
  }

  #expire(): void {
    if (Math.abs(this.#nowMs() - this.#expiredAtMs) >= EXPIRE_EVERY_MS) {
      const before = this.#forgotten;
      this.#forget(new Map());
      if (this.#forgotten > before) {
        this.#saveLater();
      }
    }
  }

  #isExpired(atMs: number): boolean {
    return atMs < this.#nowMs() - PURGE_HORIZON_MS;
  }

  #saveLater(): void {
    void this.#inTurn(() => this.#target.remember(new Map(), this.#entries));
  }

  #begin(prefix: string, atMs: number): void {
    this.#begun.set(prefix, { atMs: Math.max(atMs, this.#begun.get(prefix)?.atMs ?? 0) });
    this.#prefixLengths.add(prefix.length);
  }

  #inTurn<Value>(work: () => Promise<Value>): Promise<Value> {
    const result = this.#work.then(work);
    this.#work = result.catch(() => {});
    return result;
  }
}

/** Those whose prefix begins the path. @param lengths Of the prefixes in `times`. */
function purgesOver(path: string, times: PurgeTimes, lengths: ReadonlySet<number>): Purge[] {
  const purges: Purge[] = [];
  for (const length of lengths) {
    const found = length <= path.length ? times.get(path.slice(0, length)) : undefined;
    if (found) {
      purges.push({ prefix: path.slice(0, length), atMs: found.atMs });
    }
  }
  return purges;
}

function isSuperseded({ prefix, atMs }: Purge, times: PurgeTimes, lengths: ReadonlySet<number>): boolean {
  return purgesOver(prefix, times, lengths).some((over) => over.prefix !== prefix && over.atMs >= atMs);
}
