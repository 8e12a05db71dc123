import { Heap, type Ranked } from '../policy/collections/heap.js';

interface Event extends Ranked {
  action(): void;
}

/** Runs actions in order of simulated time, and those of one moment in the order they were set. */
export class Events {
  nowSeconds = 0;
  readonly #pending = new Heap<Event>();

  get isEmpty(): boolean {
    return this.#pending.lowest === undefined;
  }

  after(seconds: number, action: () => void): void {
    this.#pending.push({ rank: this.nowSeconds + seconds, position: 0, serial: 0, action });
  }

  /** Returns when nothing is left to happen, or once `isOver` says so. */
  run(isOver: () => boolean = () => false): void {
    for (let event = this.#pending.lowest; event && !isOver(); event = this.#pending.lowest) {
      this.#pending.remove(event);
      this.nowSeconds = event.rank;
      event.action();
    }
  }
}
