import type { Logger } from 'pino';
import { z } from 'zod';
import { type Clock, MS_PER_SECOND, nowSeconds } from '../../clock.js';
import { type ChoiceReason, GroupChooser } from '../../policy/mcscp/controllers.js';
import {
  type ElectionEvent,
  NEW_ELECTOR,
  outranks,
  QUIET_BEATS,
  type Rank,
  step,
  wakeAtSeconds,
} from '../../policy/mcscp/pmeh.js';
import { REPORT_EVERY_MS, SUBJECTS } from '../membership/reports.js';
import type { Bus } from '../transport/bus.js';
import { amount, word } from '../transport/protocol.js';
import { type Group, group, type Roster } from './roster.js';
import { type ClusterState, canControl, isStore } from './state.js';

const CHANGES_REMEMBERED = 20;

const elect = z.object({
  id: word,
  name: word,
  phase: z.enum(['candidate', 'master', 'resigned']),
  heartbeatSeconds: amount,
  /** Priorities follow from it, so that two nodes always compare ranks in one group. */
  group,
});
type Elect = z.output<typeof elect>;

export interface ElectionDeps {
  bus: Bus;
  state: ClusterState;
  roster: Roster;
  heartbeatSeconds: number;
  groupSize: number;
  log: Logger;
  clock: Clock;
}

/**
 * Drives PMEH over NATS, and as master chooses the controllers. A node that may control but is not
 * in the group ranks below all that are, so a part of the mesh that has none of them still gets a master.
 */
export class Election {
  group: Group = { choice: 0, chooser: '', names: [] };
  /** Each time that this node has seen the master change, the latest last. */
  readonly changes: { atMs: number; master: string | null }[] = [];
  readonly counts = {
    elections: 0,
    choices: { members: 0, load: 0, time: 0 } satisfies Record<ChoiceReason, number>,
  };
  readonly #deps: ElectionDeps;
  #elector = NEW_ELECTOR;
  #heard: { id: string; name: string; atSeconds: number; heartbeatSeconds: number } | undefined;
  #chooser: GroupChooser | undefined;
  #isStored = true;
  #timer: NodeJS.Timeout | undefined;
  #isRunning = false;

  constructor(deps: ElectionDeps) {
    this.#deps = deps;
    deps.bus.listen(SUBJECTS.elections, elect, (message) => this.#onElect(message));
  }

  get master(): { id: string; name: string } | undefined {
    const heard = this.#heard;
    const isAlive =
      heard && nowSeconds(this.#deps.clock) < heard.atSeconds + QUIET_BEATS * heard.heartbeatSeconds;
    return this.#elector.phase === 'master' ? this.#deps.state.self : isAlive ? heard : undefined;
  }

  async loadPersisted(): Promise<void> {
    this.#adopt(await this.#deps.roster.read());
  }

  start(): void {
    this.#isRunning = true;
    this.#step({ type: 'time' });
  }

  /** A master says so, and the next is elected without the wait to notice. */
  close(): void {
    this.#isRunning = false;
    clearTimeout(this.#timer);
    this.#resign();
  }

  #onElect(message: Elect): void {
    const { id, name, phase, heartbeatSeconds } = message;
    this.#adopt(message.group);
    const [heard, from] = [this.#heard, this.#rankOf(name)];
    const isFresh = heard && nowSeconds(this.#deps.clock) < heard.atSeconds + 1.5 * heard.heartbeatSeconds;
    if (phase === 'master' && !(isFresh && outranks(this.#rankOf(heard.name), from))) {
      this.#heard = { id, name, atSeconds: nowSeconds(this.#deps.clock), heartbeatSeconds };
    } else if (heard?.name === name) {
      this.#heard = undefined;
    }
    this.#step(phase === 'resigned' ? { type: 'resignation' } : { type: 'elect', from });
  }

  #step(event: ElectionEvent): void {
    const { bus, state, heartbeatSeconds } = this.#deps;
    if (!this.#isRunning) {
      return;
    }
    if (canControl(state.self)) {
      const circumstances = {
        rank: this.#rankOf(state.self.name),
        heartbeatSeconds,
        nowSeconds: nowSeconds(this.#deps.clock),
      };
      const { elector, sendsElect } = step(this.#elector, event, circumstances);
      this.#elector = elector;
      this.#chooser = elector.phase === 'master' ? this.#chooser : undefined;
      // A node that has been cut off would choose itself alone, and the others would take that for news.
      const isInTouch = bus.isConnected && this.#deps.clock.now() > bus.connectedAtMs + 1.5 * REPORT_EVERY_MS;
      if (sendsElect && elector.phase === 'master' && isInTouch) {
        this.#choose();
      }
      if (sendsElect && elector.phase !== 'backup') {
        this.#send(elector.phase);
      }
    } else {
      this.#resign();
    }
    this.#noteChange();
    const dueSeconds = canControl(state.self)
      ? wakeAtSeconds(this.#elector) - nowSeconds(this.#deps.clock)
      : Infinity;
    clearTimeout(this.#timer);
    // Messages that came while this process was busy are read before it concludes anything from silence.
    const onTime = () => setImmediate(() => this.#step({ type: 'time' }));
    this.#timer = setTimeout(
      onTime,
      Math.ceil(MS_PER_SECOND * Math.min(heartbeatSeconds, dueSeconds)),
    ).unref();
  }

  #choose(): void {
    const { state, roster, groupSize, log } = this.#deps;
    const { self, heard, isMeasured } = state;
    this.#chooser ??= new GroupChooser(self.name, groupSize, nowSeconds(this.#deps.clock));
    const sites = heard.map((node) => ({
      name: node.name,
      isEligible: canControl(node),
      isStore: isStore(node),
      requestRate: node.load.requestRate,
      cpuCapacity: node.cpuCapacity,
    }));
    const chosen = this.#chooser.consider(
      { sites, isMeasured, distance: (from, to) => state.delaySeconds(from, to) },
      nowSeconds(this.#deps.clock),
    );
    if (chosen) {
      this.counts.choices[chosen.reason]++;
    }
    const hasChanged = chosen && chosen.group.join() !== this.group.names.join();
    if (hasChanged) {
      this.group = { choice: this.group.choice + 1, chooser: self.name, names: chosen.group };
      log.info({ controllers: chosen.group, reason: chosen.reason }, 'The controllers have been chosen');
    }
    if (hasChanged || (chosen && chosen.reason !== 'load') || !this.#isStored) {
      this.#isStored = true;
      void roster.write(this.group, heard).then((isWritten) => {
        this.#isStored &&= isWritten;
      });
    }
  }

  #adopt(other: Group | undefined): void {
    const rankOf = ({ choice, chooser }: Group) => ({ priority: choice, name: chooser });
    if (other && outranks(rankOf(other), rankOf(this.group))) {
      this.group = other;
      // A master on the other side of a partition chose it, from the nodes that it could see.
      this.#chooser = undefined;
    }
  }

  #resign(): void {
    if (this.#elector.phase === 'master') {
      this.#send('resigned');
    }
    this.#elector = NEW_ELECTOR;
  }

  #send(phase: Elect['phase']): void {
    const { bus, state, heartbeatSeconds } = this.#deps;
    const message: Elect = {
      id: state.self.id,
      name: state.self.name,
      phase,
      heartbeatSeconds,
      group: this.group,
    };
    bus.publish(SUBJECTS.elections, message);
  }

  #rankOf(name: string): Rank {
    const { names } = this.group;
    return { name, priority: names.includes(name) ? names.length - names.indexOf(name) : 0 };
  }

  #noteChange(): void {
    const master = this.master?.name ?? null;
    if (master !== (this.changes.at(-1)?.master ?? null)) {
      this.changes.push({ atMs: this.#deps.clock.wallMs(), master });
      this.changes.splice(0, this.changes.length - CHANGES_REMEMBERED);
      if (master !== null) {
        this.counts.elections++;
      }
      this.#deps.log.info({ master }, master === null ? 'There is no master' : 'There is a new master');
    }
  }
}
