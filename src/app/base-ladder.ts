import type { Logger } from 'pino';
import type { Clock } from '../clock.js';
import type { Settings } from '../config/schema.js';
import { findLadder } from '../media/encoding-profile.js';
import type { Origin } from '../origin/origin.js';
import { errorMessage } from '../problem.js';
import { readLadders, type SavedLadders, writeLadders } from '../store/ladders-file.js';
import type { Store } from '../store/store.js';
import { cachedLadder } from '../vod/assets/cached-ladder.js';
import { Recipes } from '../vod/assets/recipes.js';

/** The URLs of this many of a node's ladders go on working. */
const MAX_RECENT = 8;
/** Later than this, a new cache holds too much to be given up for another node's URLs. */
const ADOPTION_MS = 60_000;

/**
 * Settles the ladder that URLs and cache keys are named after, which a change of `encoding.ladder` leaves alone.
 * It is the setting's, or else the cache folder's, or else the cluster's, or else the default ladder.
 */
export class BaseLadder {
  readonly recipes: Recipes;
  readonly #settings: Settings;
  readonly #folder: string;
  readonly #clock: Clock;
  readonly #log: Logger;
  readonly #met = new Set<string>();
  #recent: (readonly number[])[] = [];
  #adoptsUntilMs = -Infinity;

  constructor(settings: Settings, folder: string, clock: Clock, log: Logger) {
    this.recipes = new Recipes(settings.encoding);
    this.#settings = settings;
    this.#folder = folder;
    this.#clock = clock;
    this.#log = log;
  }

  /** Before any request is served. */
  async load(store: Store, origin: Origin | undefined): Promise<void> {
    const { encoding, 'encoding-base-ladder': given } = this.#settings;
    const saved = await readLadders(this.#folder).catch((error) => this.#warn(error));
    const folders = saved?.base ?? (await cachedLadder(store, origin, encoding));
    const used = [encoding.ladder, ...(folders ? [folders] : []), ...(saved?.recent ?? [])];
    this.#recent = [...new Map(used.map((ladder) => [ladder.join(), ladder])).values()].slice(0, MAX_RECENT);
    for (const ladder of this.#recent) {
      this.recipes.add(ladder);
    }
    const base = given ?? folders;
    if (base) {
      this.recipes.use(base);
    } else {
      this.#adoptsUntilMs = this.#clock.now() + ADOPTION_MS;
    }
    if (JSON.stringify(saved) !== JSON.stringify(this.#saved)) {
      await this.#save();
    }
  }

  /** Another node of the cluster has named its recipe. */
  meet(recipeId: string): void {
    const isNews = recipeId !== this.recipes.current.id && !this.#met.has(recipeId);
    if (!isNews || this.#clock.now() > this.#adoptsUntilMs) {
      return;
    }
    this.#met.add(recipeId);
    const baseLadder = findLadder(this.#settings.encoding, (id) => id === recipeId);
    if (baseLadder) {
      this.#adoptsUntilMs = -Infinity;
      this.recipes.use(baseLadder);
      this.#log.info({ baseLadder }, "This new cache takes the cluster's base ladder");
      void this.#save();
    }
  }

  get #saved(): SavedLadders {
    return { base: this.recipes.current.profile.ladder, recent: this.#recent };
  }

  #save(): Promise<void> {
    return writeLadders(this.#folder, this.#saved).catch((error) => this.#warn(error));
  }

  #warn(error: unknown): undefined {
    this.#log.warn({ cause: errorMessage(error) }, 'The list of ladders in the cache folder failed');
  }
}
