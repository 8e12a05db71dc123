import type { Demand } from '../../policy/demand/demand.js';
import { DemandBatch, type DemandRow } from '../../policy/demand/demand-batch.js';
import type { CacheDigest, DigestRow } from '../../policy/model/cache-digest.js';
import type { Bus } from '../transport/bus.js';
import {
  type Load,
  MAX_HOLDING_NUMBERS,
  type Profile,
  question,
  REPORT_EVERY_MS,
  type Report,
  SUBJECTS,
} from './reports.js';

const PROFILE_EVERY_REPORTS = 30;
const SOON_MS = 50;

export interface Reported {
  id: string;
  digest: CacheDigest;
  demand: Demand;
  profile(): Profile;
  freeWorkers(): number;
  load(): Load;
  onDemand(rows: readonly DemandRow[]): void;
}

/** Tells the mesh of this node once a second, with what it has kept, lost and been asked for since the last time. */
export class Reporter {
  readonly demand = new DemandBatch();
  readonly #bus: Pick<Bus, 'publish' | 'listen'>;
  readonly #self: Reported;
  #number = 0;
  #isProfileDue = true;
  #timer: NodeJS.Timeout | undefined;
  #soon: NodeJS.Timeout | undefined;

  constructor(bus: Pick<Bus, 'publish' | 'listen'>, self: Reported) {
    this.#bus = bus;
    this.#self = self;
    bus.listen(SUBJECTS.questions(self.id), question, ({ from }) => this.#sendInventory(from));
  }

  start(): void {
    this.#timer = setInterval(() => this.report(), REPORT_EVERY_MS).unref();
    this.report();
  }

  /** Something has happened that the others should not wait a second for. */
  reportSoon(): void {
    this.#isProfileDue = true;
    this.#soon ??= this.#timer && setTimeout(() => this.report(), SOON_MS).unref();
  }

  report(isLeaving?: true): void {
    const { id, digest, demand, profile, freeWorkers, load } = this.#self;
    const message: Report = {
      id,
      number: ++this.#number,
      freeWorkers: freeWorkers(),
      load: load(),
      turnovers: Number(demand.turnovers.toFixed(3)),
      holdings: digest.takeChanges(MAX_HOLDING_NUMBERS),
      demand: this.demand.take(),
      profile: this.#isProfileDue || this.#number % PROFILE_EVERY_REPORTS === 0 ? profile() : undefined,
      isLeaving,
    };
    clearTimeout(this.#soon);
    this.#soon = undefined;
    this.#isProfileDue = false;
    this.#bus.publish(SUBJECTS.reports, message);
    this.#self.onDemand(message.demand);
  }

  /** Says goodbye, so that no node has to find out by waiting. */
  close(): void {
    if (this.#timer) {
      clearInterval(this.#timer);
      this.#timer = undefined;
      this.report(true);
    }
  }

  #sendInventory(to: string): void {
    const { id, digest } = this.#self;
    const profile = this.#self.profile();
    let part = 0;
    let rows: DigestRow[] = [];
    let numbers = 0;
    const send = (isLast: boolean) => {
      this.#bus.publish(SUBJECTS.inventories(to), {
        id,
        number: this.#number,
        part: part++,
        isLast,
        profile,
        holdings: rows,
      });
      [rows, numbers] = [[], 0];
    };
    for (const row of digest.rows()) {
      rows.push(row);
      numbers += row.length;
      if (numbers >= MAX_HOLDING_NUMBERS) {
        send(false);
      }
    }
    send(true);
  }
}
