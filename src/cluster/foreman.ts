import { setImmediate, setTimeout } from 'node:timers/promises';
import { LRUCache } from 'lru-cache';
import { type Chore, isWorthTrimming, moveOf, replicationOf, type Scene, trimOf } from '../policy/chores.js';
import type { Heat } from '../policy/heat.js';
import type { Bus } from './bus.js';
import {
  type ChoreTurn,
  type DrainProgress,
  TURN_SECONDS,
  type TurnResult,
  turnResult,
} from './chore-messages.js';
import type { Election } from './election.js';
import { SUBJECTS } from './reports.js';
import { canControl, type NodeRow, type Tables } from './tables.js';

const ROUND_MS = 500;
/** A chore is not given again before the directory can show it, and ever more seldom while the store does nothing with it. */
const [FIRST_PAUSE_MS, LONGEST_PAUSE_MS] = [3000, 600_000];
/** A search for needless copies is followed by a rest this many times as long. */
const REST_FACTOR = 100;
const TITLES_BETWEEN_PAUSES = 200;
/** Titles are moved in order of demand, so when this many in a row are refused the rest are not worth it either. */
const MAX_REFUSED_TITLES = 10;

export interface ForemanParts {
  bus: Bus;
  tables: Tables;
  election: Election;
  heat: Heat;
  /** For the whole mesh, since one chore runs at a time. 0 for no background work. */
  bytesPerSecond: number;
  /** This node's own store is asked without NATS. */
  doOwnTurn(turn: ChoreTurn): Promise<TurnResult>;
  onOwnDrain(progress: DrainProgress): void;
}

/** Gives out the background work, while this node is the first backup, or a master that has none. */
export class Foreman {
  readonly #parts: ForemanParts;
  readonly #done = new LRUCache<string, { pauseMs: number; untilMs: number }>({
    max: 10_000,
    ttl: 2 * LONGEST_PAUSE_MS,
  });
  /** By the id of each store whose drain is over. */
  readonly #drained = new LRUCache<string, DrainProgress>({ max: 1000 });
  #trimAtMs = 0;
  #isClosed = false;

  constructor(parts: ForemanParts) {
    this.#parts = parts;
  }

  async run(): Promise<void> {
    while (!this.#isClosed) {
      await setTimeout(ROUND_MS, undefined, { ref: false });
      await this.#round().catch((error) => this.#parts.bus.warn('Background work failed', error));
    }
  }

  close(): void {
    this.#isClosed = true;
  }

  get #isInCharge(): boolean {
    const { tables, election } = this.#parts;
    const master = election.master?.name;
    const able = new Set(tables.heard.filter(canControl).map(({ name }) => name));
    const backup = election.group.names.find((name) => name !== master && able.has(name));
    return !this.#isClosed && master !== undefined && (backup ?? master) === tables.self.name;
  }

  /** Whether lesser work may go on. A drain comes first, since an operator waits for it. */
  get #isFree(): boolean {
    const isWaiting = ({ id, load }: NodeRow) => load.isDraining && !this.#drained.has(id);
    return this.#isInCharge && this.#parts.bytesPerSecond > 0 && !this.#parts.tables.stores.some(isWaiting);
  }

  #sceneOf(recipeId: string): Scene {
    const { tables } = this.#parts;
    return {
      stores: tables.stores.filter((store) => store.recipeId === recipeId),
      delaySeconds: (from, to) =>
        tables.areNeighbours(from, to) ? tables.delaySeconds(from, to) : undefined,
    };
  }

  async #round(): Promise<void> {
    const { tables, heat } = this.#parts;
    for (const store of this.#isInCharge ? tables.stores.filter(({ load }) => load.isDraining) : []) {
      await this.#drain(store);
    }
    const viewersOf = (titleHash: number) => heat.viewersOf(titleHash, performance.now() / 1000);
    const scene = this.#sceneOf(tables.self.recipeId);
    await this.#goThrough(heat.titles, (titleHash) => replicationOf(titleHash, viewersOf(titleHash), scene));
    if (performance.now() >= this.#trimAtMs) {
      let spentMs = 0;
      for (const store of this.#isFree ? scene.stores.filter(isWorthTrimming) : []) {
        spentMs += await this.#goThrough(store.holdings.titles, (titleHash) =>
          trimOf(titleHash, viewersOf(titleHash), store, scene),
        );
      }
      this.#trimAtMs = performance.now() + REST_FACTOR * spentMs;
    }
  }

  /** Returns the time spent in planning. */
  async #goThrough(
    titles: readonly number[],
    plan: (titleHash: number) => Chore | undefined,
  ): Promise<number> {
    let spentMs = 0;
    for (let first = 0; first < titles.length && this.#isFree; first += TITLES_BETWEEN_PAUSES) {
      for (const titleHash of titles.slice(first, first + TITLES_BETWEEN_PAUSES)) {
        const beganMs = performance.now();
        const chore = plan(titleHash);
        spentMs += performance.now() - beganMs;
        if (chore) {
          await this.#giveIfDue(chore);
        }
      }
      await setImmediate();
    }
    return spentMs;
  }

  async #giveIfDue(chore: Chore): Promise<void> {
    const id = JSON.stringify(chore);
    const last = this.#done.get(id);
    if (!last || performance.now() >= last.untilMs) {
      const { objects } = await this.#carryOut(chore, () => this.#isFree);
      const pauseMs = last && objects === 0 ? Math.min(LONGEST_PAUSE_MS, 2 * last.pauseMs) : FIRST_PAUSE_MS;
      this.#done.set(id, { pauseMs, untilMs: performance.now() + pauseMs });
    }
  }

  async #drain(store: NodeRow): Promise<void> {
    const { tables, bytesPerSecond } = this.#parts;
    const progress = this.#drained.get(store.id) ?? { titlesLeft: 0, objects: 0, isOver: false };
    const nodes = tables.heard;
    const demandFor = (titleHash: number) =>
      nodes.reduce((sum, { demand }) => sum + demand.slotRate(titleHash, 0, 0), 0);
    const titles = (progress.isOver || bytesPerSecond === 0 ? [] : store.holdings.titles)
      .map((titleHash) => ({ titleHash, rate: demandFor(titleHash) }))
      .sort((one, other) => other.rate - one.rate);
    const goesOn = () => {
      this.#tell(store, progress);
      return this.#isInCharge && tables.stores.includes(store);
    };
    let refusals = 0;
    let isComplete = true;
    for (const [index, { titleHash }] of titles.entries()) {
      progress.titlesLeft = titles.length - index;
      const chore =
        refusals < MAX_REFUSED_TITLES ? moveOf(titleHash, store, this.#sceneOf(store.recipeId)) : undefined;
      const result = chore && (await this.#carryOut(chore, goesOn));
      progress.objects += result?.objects ?? 0;
      refusals = result ? (result.isRefused && result.objects === 0 ? refusals + 1 : 0) : refusals;
      isComplete &&= !result?.hasFailed;
      if (index % TITLES_BETWEEN_PAUSES === 0) {
        await setImmediate();
      }
    }
    // After a failure the next round goes through what is left.
    if (isComplete) {
      this.#drained.set(store.id, Object.assign(progress, { titlesLeft: 0, isOver: true }));
    }
    this.#tell(store, progress);
  }

  #tell({ id }: NodeRow, progress: DrainProgress): void {
    const { bus, tables, onOwnDrain } = this.#parts;
    if (id === tables.self.id) {
      onOwnDrain(progress);
    } else {
      bus.publish(SUBJECTS.drains(id), progress);
    }
  }

  async #carryOut({ store: name, ...chore }: Chore, goesOn: () => boolean): Promise<TurnResult> {
    const { bus, tables, bytesPerSecond, doOwnTurn } = this.#parts;
    let objects = 0;
    for (let after: string | undefined; goesOn(); ) {
      const store = tables.stores.find((each) => each.name === name);
      const turn = { ...chore, after, bytesPerSecond };
      const result =
        store === tables.self
          ? await doOwnTurn(turn)
          : store && (await bus.ask(SUBJECTS.chores(store.id), turn, turnResult, 6000 * TURN_SECONDS));
      objects += result?.objects ?? 0;
      if (!result) {
        break;
      }
      if (result.next === undefined) {
        return { ...result, objects };
      }
      after = result.next;
    }
    return { objects, isRefused: false, hasFailed: true };
  }
}
