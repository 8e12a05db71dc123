import { createHash } from 'node:crypto';
import { LRUCache } from 'lru-cache';
import type { Origin } from '../origin/origin.js';
import { fileReplaced, Source } from '../origin/source.js';

const MAX_REMEMBERED_PATHS = 20_000;
/** Viewers of this many earlier versions of a file can go on with what is cached. */
const MAX_EARLIER_EDITIONS = 8;

/** One version of one file under one recipe. Nothing made from it ever changes meaning. */
export interface Edition {
  /** Its name in URLs. */
  id: string;
  /** The prefix of its objects' keys. */
  key: string;
  source: Source;
}

interface Known {
  /** The current one first. */
  editions: [Edition, ...Edition[]];
  checkedAtMs: number;
}

/** Knows which edition each path has, looking at the origin no more often than it must. */
export class Editions {
  readonly #origin: Origin;
  readonly #recipeId: string;
  readonly #revalidateMs: number;
  readonly #known = new LRUCache<string, Known>({ max: MAX_REMEMBERED_PATHS });
  readonly #checks = new Map<string, Promise<Known>>();

  constructor(origin: Origin, recipeId: string, revalidateMs: number) {
    this.#origin = origin;
    this.#recipeId = recipeId;
    this.#revalidateMs = revalidateMs;
  }

  async current(path: string): Promise<Edition> {
    return (this.#fresh(path) ?? (await this.#check(path))).editions[0];
  }

  /** The edition that a URL names. An earlier one is still found while the path exists. */
  async find(path: string, id: string): Promise<Edition> {
    const among = (known: Known | undefined) => known?.editions.find((edition) => edition.id === id);
    const edition = among(this.#fresh(path)) ?? among(await this.#check(path));
    if (!edition) {
      throw fileReplaced();
    }
    return edition;
  }

  /** Something went wrong with the file, so the next request looks at it again. */
  doubt(path: string): void {
    const known = this.#known.peek(path);
    if (known) {
      known.checkedAtMs = -Infinity;
    }
  }

  #fresh(path: string): Known | undefined {
    const known = this.#known.get(path);
    return known && performance.now() - known.checkedAtMs < this.#revalidateMs ? known : undefined;
  }

  #check(path: string): Promise<Known> {
    const check = this.#checks.get(path) ?? this.#look(path).finally(() => this.#checks.delete(path));
    this.#checks.set(path, check);
    return check;
  }

  async #look(path: string): Promise<Known> {
    const checkedAtMs = performance.now();
    const before = this.#known.get(path)?.editions ?? [];
    const source = await Source.open(this.#origin, path, before[0]?.source);
    const id = `${source.version}-${this.#recipeId}`;
    const key = createHash('sha256').update(`${id}/${path}`).digest('base64url').slice(0, 20);
    const earlier = before.filter((edition) => edition.id !== id).slice(0, MAX_EARLIER_EDITIONS);
    const known: Known = { editions: [{ id, key, source }, ...earlier], checkedAtMs };
    this.#known.set(path, known);
    return known;
  }
}
