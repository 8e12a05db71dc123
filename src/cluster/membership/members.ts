import { LRUCache } from 'lru-cache';
import type { Logger } from 'pino';
import { atMost } from '../../at-most.js';
import { type Clock, nowSeconds } from '../../clock.js';
import { Demand } from '../../policy/demand/demand.js';
import { type DemandRow, recordRows } from '../../policy/demand/demand-batch.js';
import { CacheDigest } from '../../policy/model/cache-digest.js';
import type { Bus } from '../transport/bus.js';
import { LinkMeter } from '../transport/link-meter.js';
import type { Identity } from './identity.js';
import {
  type Inventory,
  inventory,
  type Load,
  NO_LOAD,
  type Profile,
  REPORT_EVERY_MS,
  type Report,
  report,
  SUBJECTS,
} from './reports.js';

/** A node is down when this many of its reports in a row have not come. */
const MISSED_REPORTS = 3;
/** And is forgotten after a day. */
const FORGOTTEN_REPORTS = 86_400;
/** Longer than the time between a node's profiles. */
const TURNED_AWAY_MS = 60_000;
/** A newcomer's demand is spread over at least this long, so that its first request is not taken for a flood. */
const FIRST_WINDOW_SECONDS = 60;

/** Another node of the mesh. */
export interface Member extends Profile {
  readonly id: string;
  readonly digest: CacheDigest;
  readonly demand: Demand;
  readonly meter: LinkMeter;
  readonly load: Load;
  freeWorkers: number;
  /** Whether its inventory has come. */
  hasFullDigest: boolean;
  /** It has said goodbye. */
  hasLeft: boolean;
  /** Whether its reports are coming. */
  isHeard: boolean;
  /** Why requests to it fail, until a ping shows that they no longer do. */
  lastError: string | undefined;
}

interface Known extends Member {
  silentTicks: number;
  turnovers: number | undefined;
  /** Of the report that its digest is complete up to. Unset while its inventory is awaited. */
  number: number | undefined;
  nextPart: number;
  askedAtMs: number;
}

export interface MembersDeps {
  bus: Pick<Bus, 'publish' | 'listen' | 'warn'>;
  self: Identity;
  log: Pick<Logger, 'info' | 'warn'>;
  clock: Clock;
  /** Told of the demand in each report. */
  onDemand(rows: readonly DemandRow[]): void;
}

/** The other nodes of the mesh, as their reports describe them. */
export class Members {
  /** Each is called when a node has come, gone, failed, recovered or changed its profile. */
  readonly onChange: ((member: Member, isNew: boolean) => void)[] = [];
  readonly #byName = new Map<string, Known>();
  readonly #byId = new Map<string, Known>();
  /** Nodes that are not to be asked for their inventory again just yet. */
  readonly #strangers: LRUCache<string, true>;
  readonly #deps: MembersDeps;
  readonly #timer = setInterval(() => this.#tick(), REPORT_EVERY_MS).unref();

  constructor(deps: MembersDeps) {
    const { bus, self, clock } = deps;
    this.#deps = deps;
    this.#strangers = new LRUCache({ ...atMost(10_000), ttl: 2 * REPORT_EVERY_MS, perf: clock });
    bus.listen(SUBJECTS.reports, report, (message) => this.#onReport(message));
    bus.listen(SUBJECTS.inventories(self.id), inventory, (message) => this.#onInventory(message));
  }

  get all(): Member[] {
    return [...this.#byName.values()];
  }

  named(name: string): Member | undefined {
    return this.#byName.get(name);
  }

  /** @param lastError Completes "The node …". Undefined if it answers. */
  setLastError(member: Member, lastError: string | undefined): void {
    const hasChanged = (member.lastError === undefined) !== (lastError === undefined);
    member.lastError = lastError;
    if (hasChanged) {
      const details = { node: member.name, url: member.url };
      if (lastError === undefined) {
        this.#deps.log.info(details, 'The node answers again');
      } else {
        this.#deps.log.warn(details, `The node ${lastError}, and is skipped`);
      }
      this.#changed(member, false);
    }
  }

  close(): void {
    clearInterval(this.#timer);
  }

  #onReport(message: Report): void {
    const member = message.profile ? this.#meet(message.id, message.profile) : this.#byId.get(message.id);
    if (!member) {
      // One that has a profile has been turned away, and its inventory would be too.
      if (message.profile) {
        this.#strangers.set(message.id, true, { ttl: TURNED_AWAY_MS });
      } else if (!this.#strangers.has(message.id)) {
        this.#strangers.set(message.id, true);
        this.#askInventory(message.id);
      }
      return;
    }
    member.silentTicks = 0;
    member.freeWorkers = message.freeWorkers;
    member.hasLeft = message.isLeaving === true;
    Object.assign(member.load, message.load);
    member.digest.apply(message.holdings);
    member.demand.passTime(nowSeconds(this.#deps.clock));
    member.demand.advance(Math.max(0, message.turnovers - (member.turnovers ?? message.turnovers)));
    member.turnovers = message.turnovers;
    recordRows(member.demand, message.demand);
    this.#deps.onDemand(message.demand);
    member.number = member.number === message.number - 1 ? message.number : undefined;
    if (member.number === undefined && this.#deps.clock.now() > member.askedAtMs + 2 * REPORT_EVERY_MS) {
      member.askedAtMs = this.#deps.clock.now();
      this.#askInventory(member.id);
    }
    this.#hear(member, !message.isLeaving);
  }

  #onInventory({ id, number, part, isLast, profile, holdings }: Inventory): void {
    const member = this.#meet(id, profile);
    if (member) {
      if (part === 0) {
        member.digest.clear();
        member.nextPart = 0;
      }
      member.digest.apply(holdings);
      member.number = part === member.nextPart++ && isLast ? number : undefined;
      member.hasFullDigest = member.number !== undefined;
    }
  }

  #askInventory(id: string): void {
    this.#deps.bus.publish(SUBJECTS.questions(id), { from: this.#deps.self.id });
  }

  /** Of two nodes with one name, the one that started later counts: usually it is the other, restarted. */
  #meet(id: string, profile: Profile): Known | undefined {
    const namesake = this.#byName.get(profile.name);
    if (namesake?.id === id) {
      this.#changed(Object.assign(namesake, profile), false);
      return namesake;
    }
    if (
      profile.name === this.#deps.self.name ||
      (namesake?.isHeard && namesake.startedMs > profile.startedMs)
    ) {
      this.#deps.bus.warn(
        `Two nodes are named ${profile.name}, and only one can be used. Give each its own --name`,
      );
      return undefined;
    }
    const demand = new Demand();
    demand.passTime(nowSeconds(this.#deps.clock) - FIRST_WINDOW_SECONDS);
    const member: Known = {
      ...profile,
      id,
      digest: new CacheDigest(),
      demand,
      meter: namesake?.url === profile.url ? namesake.meter : new LinkMeter(this.#deps.clock),
      load: { ...NO_LOAD },
      freeWorkers: 0,
      hasLeft: false,
      hasFullDigest: false,
      isHeard: true,
      lastError: undefined,
      silentTicks: 0,
      turnovers: undefined,
      number: undefined,
      nextPart: 0,
      askedAtMs: -Infinity,
    };
    this.#byId.delete(namesake?.id ?? '');
    this.#byId.set(id, member);
    this.#byName.set(profile.name, member);
    this.#deps.log.info({ node: member.name, url: member.url }, 'A node has joined');
    this.#deps.self.meetRecipe?.(profile.recipeId);
    if (profile.recipeId !== this.#deps.self.recipeId) {
      this.#deps.log.warn(
        { node: member.name },
        'The node has other encoding settings, so no segments are shared with it',
      );
    }
    this.#changed(member, true);
    return member;
  }

  #hear(member: Known, isHeard: boolean): void {
    if (member.isHeard !== isHeard) {
      member.isHeard = isHeard;
      this.#deps.log.info({ node: member.name }, isHeard ? 'A node is back' : 'A node has gone');
      this.#changed(member, isHeard);
    }
  }

  /** Silence is counted in ticks, so that time for which this process did not run is not held against the others. */
  #tick(): void {
    for (const member of this.#byName.values()) {
      if (++member.silentTicks > MISSED_REPORTS) {
        this.#hear(member, false);
      }
      if (member.silentTicks > FORGOTTEN_REPORTS) {
        this.#byName.delete(member.name);
        this.#byId.delete(member.id);
      }
    }
  }

  #changed(member: Member, isNew: boolean): void {
    for (const listener of this.onChange) {
      listener(member, isNew);
    }
  }
}

export function isUp({ isHeard, lastError }: Member): boolean {
  return isHeard && lastError === undefined;
}
