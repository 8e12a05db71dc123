import { setTimeout } from 'node:timers/promises';
import type { DrainProgress } from '../cluster/chore-messages.js';
import type { LoadGauge } from './load-gauge.js';

const EVERY_MS = 250;
/** With no controller for this long, nobody is going to move anything. */
const PATIENCE_MS = 15_000;

export interface DrainEvent {
  event: 'progress' | 'finished';
  titlesLeft: number;
  /** Objects that other stores have taken. */
  moved: number;
  viewers: number;
  /** Why nothing more could be moved. */
  detail?: string | undefined;
}

/** What a drain needs of the mesh. */
export interface DrainHelp {
  announce(): void;
  hasOtherStore(): boolean;
  hasMaster(): boolean;
}

/** Takes this node out of service until it restarts. It goes on serving those who are already here. */
export class Draining {
  help: DrainHelp | undefined;
  progress: DrainProgress = { titlesLeft: 0, objects: 0, isOver: false };
  readonly #gauge: LoadGauge;

  constructor(gauge: LoadGauge) {
    this.#gauge = gauge;
  }

  get isDraining(): boolean {
    return this.#gauge.load.isDraining;
  }

  /** Resolves when what is valuable has been moved. The drain goes on if the caller leaves. */
  async drain(report: (event: DrainEvent) => void, signal: AbortSignal): Promise<void> {
    this.#gauge.load.isDraining = true;
    this.help?.announce();
    for (let steeredAtMs = performance.now(); ; await setTimeout(EVERY_MS, undefined, { signal })) {
      steeredAtMs = this.help?.hasMaster() ? performance.now() : steeredAtMs;
      const { titlesLeft, objects: moved, isOver } = this.progress;
      const isUnsteered = performance.now() > steeredAtMs + PATIENCE_MS;
      const obstacle = !this.help?.hasOtherStore()
        ? 'No other store is up to take its segments.'
        : isUnsteered
          ? 'No controller is up to move its segments.'
          : undefined;
      const event = isOver || obstacle ? 'finished' : 'progress';
      report({
        event,
        titlesLeft,
        moved,
        viewers: this.#gauge.read().viewers,
        detail: isOver ? undefined : obstacle,
      });
      if (event === 'finished') {
        return;
      }
    }
  }
}
