import { setTimeout } from 'node:timers/promises';
import type { Clock } from '../clock.js';
import type { DrainProgress } from '../cluster/control/rebalance-messages.js';
import type { LoadGauge } from './load-gauge.js';

const EVERY_MS = 250;
/** How long a drain waits out each obstacle. The last outlasts the longest batch of a rebalance task. */
const [NO_STORE_MS, NO_MASTER_MS, NO_PROGRESS_MS] = [5000, 15_000, 45_000];

export interface DrainEvent {
  event: 'progress' | 'finished';
  titlesLeft: number;
  /** Objects that other stores have taken. */
  moved: number;
  viewers: number;
  /** Why segments that should have been moved were not. */
  detail?: string | undefined;
}

/** What a drain needs of the mesh. */
export interface DrainMesh {
  isStore: boolean;
  announce(): void;
  hasOtherStore(): boolean;
  hasMaster(): boolean;
}

/** Takes this node out of service until it restarts. It goes on serving those who are already here. */
export class Draining {
  isStopping = false;
  readonly #gauge: LoadGauge;
  readonly #clock: Clock;
  readonly #mesh: DrainMesh | undefined;
  #progress: DrainProgress | undefined;
  #progressAtMs = 0;

  constructor(gauge: LoadGauge, clock: Clock, mesh?: DrainMesh) {
    this.#clock = clock;
    this.#mesh = mesh;
    this.#gauge = gauge;
  }

  get isDraining(): boolean {
    return this.#gauge.load.isDraining;
  }

  /** From the controller that moves the segments. */
  noteProgress(progress: DrainProgress): void {
    this.#progress = { ...progress };
    this.#progressAtMs = this.#clock.now();
  }

  /** Resolves when what is valuable has been moved. The drain goes on if the caller leaves. */
  async drain(report: (event: DrainEvent) => void, signal: AbortSignal): Promise<void> {
    const mesh = this.#mesh;
    const { load } = this.#gauge;
    const [drain, beganMs] = [++load.drains, this.#clock.now()];
    let [storeAtMs, masterAtMs] = [beganMs, beganMs];
    load.isDraining = true;
    mesh?.announce();
    for (let isOver = false; !isOver; await setTimeout(isOver ? 0 : EVERY_MS, undefined, { signal })) {
      const nowMs = this.#clock.now();
      storeAtMs = mesh?.hasOtherStore() ? nowMs : storeAtMs;
      masterAtMs = mesh?.hasMaster() ? nowMs : masterAtMs;
      const progress = this.#progress && this.#progress.drain >= drain ? this.#progress : undefined;
      const obstacles = [
        progress?.isOver &&
          progress.stranded > 0 &&
          `No other store could be asked to take ${progress.stranded} of its titles.`,
        this.isStopping && 'The node is stopping.',
        nowMs > storeAtMs + NO_STORE_MS && 'No other store is up to take its segments.',
        nowMs > masterAtMs + NO_MASTER_MS && 'No controller is up to move its segments.',
        nowMs > Math.max(beganMs, this.#progressAtMs) + NO_PROGRESS_MS &&
          'The controllers cannot reach this node.',
      ];
      const detail = obstacles.find((obstacle) => typeof obstacle === 'string');
      isOver = !mesh?.isStore || progress?.isOver === true || detail !== undefined;
      const { titlesLeft = 0, objects: moved = 0 } = progress ?? {};
      report({
        event: isOver ? 'finished' : 'progress',
        titlesLeft,
        moved,
        viewers: this.#gauge.read().viewers,
        detail,
      });
    }
  }
}
