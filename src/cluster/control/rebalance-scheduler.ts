import { setImmediate, setTimeout } from 'node:timers/promises';
import { LRUCache } from 'lru-cache';
import { atMost } from '../../at-most.js';
import { type Clock, MS_PER_SECOND } from '../../clock.js';
import type { Heat } from '../../policy/mcscp/heat.js';
import {
  isWorthTrimming,
  movesOf,
  type RebalanceInput,
  type RebalanceTask,
  replicationOf,
  trimOf,
} from '../../policy/mcscp/rebalance.js';
import { SUBJECTS } from '../membership/reports.js';
import type { Bus } from '../transport/bus.js';
import type { Election } from './election.js';
import {
  BATCH_SECONDS,
  type BatchResult,
  batchResult,
  type DrainProgress,
  type RebalanceBatch,
} from './rebalance-messages.js';
import { type ClusterState, canControl, type NodeRow } from './state.js';

const ROUND_MS = 500;
/** A batch ends with the object that takes it past its time, which may be a large one on a slow link. */
const BATCH_TIMEOUT_MS = 6 * BATCH_SECONDS * MS_PER_SECOND;
/** A task is not given again before the directory can show it, and ever more seldom while the store does nothing with it. */
const [FIRST_PAUSE_MS, LONGEST_PAUSE_MS] = [3000, 600_000];
/** A search for needless copies is followed by a rest this many times as long. */
const REST_FACTOR = 100;
const TITLES_BETWEEN_PAUSES = 200;
/** Titles are moved in order of demand, so a store that turns down or fails this many in a row is offered no more. */
const [MAX_REFUSALS, MAX_FAILURES] = [10, 3];

export interface RebalanceSchedulerDeps {
  bus: Bus;
  state: ClusterState;
  election: Election;
  heat: Heat;
  clock: Clock;
  /** For the whole mesh, since one task runs at a time. 0 for no background work. */
  bytesPerSecond: number;
  /** This node's own store is asked without NATS. */
  runOwnBatch(batch: RebalanceBatch): Promise<BatchResult>;
  onOwnDrain(progress: DrainProgress): void;
}

/** Gives out the background work, while this node is the first backup, or a master that has none. */
export class RebalanceScheduler {
  readonly #deps: RebalanceSchedulerDeps;
  readonly #done: LRUCache<string, { pauseMs: number; untilMs: number }>;
  /** The drains that are over. */
  readonly #drained = new LRUCache<string, DrainProgress>({ max: 1000 });
  #trimAtMs = 0;
  #isClosed = false;

  constructor(deps: RebalanceSchedulerDeps) {
    this.#deps = deps;
    this.#done = new LRUCache({ ...atMost(10_000), ttl: 2 * LONGEST_PAUSE_MS, perf: deps.clock });
  }

  async run(): Promise<void> {
    while (!this.#isClosed) {
      await setTimeout(ROUND_MS, undefined, { ref: false });
      await this.#round().catch((error) => this.#deps.bus.warn('Background work failed', error));
    }
  }

  close(): void {
    this.#isClosed = true;
  }

  get #isInCharge(): boolean {
    const { state, election } = this.#deps;
    const master = election.master?.name;
    const able = new Set(state.heard.filter(canControl).map(({ name }) => name));
    const backup = election.group.names.find((name) => name !== master && able.has(name));
    return !this.#isClosed && master !== undefined && (backup ?? master) === state.self.name;
  }

  /** Whether lesser work may go on. A drain comes first, since an operator waits for it. */
  get #isFree(): boolean {
    const isWaiting = (store: NodeRow) => store.load.isDraining && !this.#drained.has(drainOf(store));
    return this.#isInCharge && this.#deps.bytesPerSecond > 0 && !this.#deps.state.stores.some(isWaiting);
  }

  #inputFor(recipeId: string): RebalanceInput {
    const { state } = this.#deps;
    return {
      stores: state.stores.filter((store) => store.recipeId === recipeId),
      delaySeconds: (from, to) => (state.areNeighbours(from, to) ? state.delaySeconds(from, to) : undefined),
    };
  }

  async #round(): Promise<void> {
    const { state, heat } = this.#deps;
    for (const store of this.#isInCharge ? state.stores : []) {
      if (store.load.isDraining && store.hasFullDigest) {
        await this.#drain(store);
      }
    }
    const isTrimDue = this.#deps.clock.now() >= this.#trimAtMs;
    let spentMs = 0;
    for (const recipeId of new Set(this.#isFree ? state.stores.map((store) => store.recipeId) : [])) {
      const [input, nowSeconds] = [this.#inputFor(recipeId), this.#deps.clock.now() / MS_PER_SECOND];
      await this.#goThrough(heat.titles, (titleHash) =>
        replicationOf(titleHash, heat.viewersOf(titleHash, nowSeconds), input),
      );
      for (const store of isTrimDue ? input.stores.filter(isWorthTrimming) : []) {
        spentMs += await this.#goThrough(store.digest.titles, (titleHash) =>
          trimOf(titleHash, heat.isCold(titleHash, nowSeconds), store, input),
        );
      }
    }
    this.#trimAtMs = isTrimDue ? this.#deps.clock.now() + REST_FACTOR * spentMs : this.#trimAtMs;
  }

  /** Returns the time spent in planning. */
  async #goThrough(
    titles: readonly number[],
    plan: (titleHash: number) => RebalanceTask | undefined,
  ): Promise<number> {
    let spentMs = 0;
    for (let first = 0; first < titles.length && this.#isFree; first += TITLES_BETWEEN_PAUSES) {
      for (const titleHash of titles.slice(first, first + TITLES_BETWEEN_PAUSES)) {
        const beganMs = this.#deps.clock.now();
        const task = plan(titleHash);
        spentMs += this.#deps.clock.now() - beganMs;
        if (task) {
          await this.#giveIfDue(task);
        }
      }
      await setImmediate();
    }
    return spentMs;
  }

  async #giveIfDue(task: RebalanceTask): Promise<void> {
    const id = JSON.stringify(task);
    const last = this.#done.get(id);
    if (!last || this.#deps.clock.now() >= last.untilMs) {
      const { objects } = await this.#carryOut(task, () => this.#isFree);
      const pauseMs = last && objects === 0 ? Math.min(LONGEST_PAUSE_MS, 2 * last.pauseMs) : FIRST_PAUSE_MS;
      this.#done.set(id, { pauseMs, untilMs: this.#deps.clock.now() + pauseMs });
    }
  }

  async #drain(store: NodeRow): Promise<void> {
    const { state, bytesPerSecond } = this.#deps;
    const id = drainOf(store);
    const progress = this.#drained.get(id) ?? {
      drain: store.load.drains,
      titlesLeft: 0,
      objects: 0,
      stranded: 0,
      isOver: false,
    };
    const nodes = state.heard;
    const demandFor = (titleHash: number) =>
      nodes.reduce((sum, { demand }) => sum + demand.slotRate(titleHash, 0, 0), 0);
    const titles = (progress.isOver ? [] : store.digest.titles)
      .map((titleHash) => ({ titleHash, rate: demandFor(titleHash) }))
      .sort((one, other) => other.rate - one.rate);
    const goesOn = () => {
      this.#tell(store, progress);
      return this.#isInCharge && state.stores.includes(store);
    };
    const streaks = new Map<string, { refusals: number; failures: number }>();
    for (const [index, { titleHash }] of titles.entries()) {
      progress.titlesLeft = titles.length - index;
      const moves = movesOf(titleHash, store, this.#inputFor(store.recipeId));
      let isAnswered = moves === undefined;
      for (const move of (bytesPerSecond > 0 && moves) || []) {
        const { refusals = 0, failures = 0 } = streaks.get(move.store) ?? {};
        const result =
          refusals < MAX_REFUSALS && failures < MAX_FAILURES ? await this.#carryOut(move, goesOn) : undefined;
        isAnswered ||= result ? !result.hasFailed : refusals >= MAX_REFUSALS;
        if (result) {
          progress.objects += result.objects;
          streaks.set(move.store, {
            refusals: result.isRefused ? refusals + 1 : 0,
            failures: result.hasFailed ? failures + 1 : 0,
          });
        }
        if (result && !result.isRefused && !result.hasFailed) {
          break;
        }
      }
      if (!isAnswered) {
        progress.stranded++;
      }
      if (index % TITLES_BETWEEN_PAUSES === 0) {
        await setImmediate();
      }
    }
    // If it is no longer this node's to do, the next scheduler goes through what is left.
    if (goesOn()) {
      this.#drained.set(id, Object.assign(progress, { titlesLeft: 0, isOver: true }));
      this.#tell(store, progress);
    }
  }

  #tell({ id }: NodeRow, progress: DrainProgress): void {
    const { bus, state, onOwnDrain } = this.#deps;
    if (id === state.self.id) {
      onOwnDrain(progress);
    } else {
      bus.publish(SUBJECTS.drains(id), progress);
    }
  }

  async #carryOut({ store: name, ...task }: RebalanceTask, goesOn: () => boolean): Promise<BatchResult> {
    const { bus, state, bytesPerSecond, runOwnBatch } = this.#deps;
    let objects = 0;
    for (let after: string | undefined; goesOn(); ) {
      const store = state.stores.find((each) => each.name === name);
      const batch = { ...task, after, bytesPerSecond };
      const result =
        store === state.self
          ? await runOwnBatch(batch)
          : store && (await bus.ask(SUBJECTS.rebalance(store.id), batch, batchResult, BATCH_TIMEOUT_MS));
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

function drainOf({ id, load }: NodeRow): string {
  return `${id}/${load.drains}`;
}
