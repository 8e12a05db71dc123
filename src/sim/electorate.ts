import {
  type ElectionEvent,
  type Elector,
  NEW_ELECTOR,
  outranks,
  type Rank,
  step,
  wakeAtSeconds,
} from '../policy/mcscp/pmeh.js';
import { Events } from './events.js';

export interface ElectionNetwork {
  heartbeatSeconds: number;
  isAsPrinted: boolean;
  /** How long a message takes, or undefined if it is lost. */
  delaySeconds(from: Controller, to: Controller): number | undefined;
}

export interface Controller {
  readonly rank: Rank;
  /** Unset while it is down. */
  elector?: Elector | undefined;
}

/** Controllers that run the server's election over a simulated network. */
export class Electorate {
  readonly events = new Events();
  readonly controllers: readonly Controller[];
  /** Elect messages sent, each to all the others. */
  messages = 0;
  readonly #network: ElectionNetwork;

  constructor(ranks: readonly Rank[], network: ElectionNetwork) {
    this.controllers = ranks.map((rank) => ({ rank }));
    this.#network = network;
  }

  get masters(): Controller[] {
    return this.controllers.filter(({ elector }) => elector?.phase === 'master');
  }

  /** The highest of those that are up. */
  get rightful(): Controller | undefined {
    const up = this.controllers.filter(({ elector }) => elector);
    return up.find(({ rank }) => !up.some((other) => outranks(other.rank, rank)));
  }

  start(controller: Controller): void {
    controller.elector = NEW_ELECTOR;
    this.#step(controller, { type: 'time' });
  }

  crash(controller: Controller): void {
    controller.elector = undefined;
  }

  /** For so long, or until `isOver` says so. */
  run(seconds: number, isOver: () => boolean = () => false): void {
    let isTime = false;
    this.events.after(seconds, () => {
      isTime = true;
    });
    this.events.run(() => isTime || isOver());
  }

  #step(controller: Controller, event: ElectionEvent, nowSeconds = this.events.nowSeconds): void {
    const { rank, elector: before } = controller;
    if (!before) {
      return;
    }
    const { heartbeatSeconds, isAsPrinted } = this.#network;
    const { elector, sendsElect } = step(before, event, { rank, heartbeatSeconds, nowSeconds, isAsPrinted });
    const wakeAt = wakeAtSeconds(elector);
    controller.elector = elector;
    if (wakeAt !== wakeAtSeconds(before)) {
      const isStillDue = () => controller.elector && wakeAtSeconds(controller.elector) === wakeAt;
      this.events.after(
        wakeAt - nowSeconds,
        () => isStillDue() && this.#step(controller, { type: 'time' }, wakeAt),
      );
    }
    if (sendsElect) {
      this.#send(controller);
    }
  }

  #send(from: Controller): void {
    this.messages++;
    for (const to of this.controllers.filter((each) => each !== from)) {
      const seconds = this.#network.delaySeconds(from, to);
      if (seconds !== undefined) {
        this.events.after(seconds, () => this.#step(to, { type: 'elect', from: from.rank }));
      }
    }
  }
}
