/**
 * MCSCP: a cluster's controllers. Yang, Liao and Zhu, Journal of Electronics and Information Technology
 * 29(8), 2007. docs/internals/failover.md describes its use in the server.
 *
 * - controllers.ts: how many controllers there are, and which nodes: those nearest the centre of gravity.
 * - pmeh.ts: the election of the master among them.
 * - redirect.ts: the store that the master routes a viewer to.
 * - rebalance.ts: what the backups replicate, move and trim.
 * - heat.ts: each title's current viewers, which rebalancing goes by.
 */

export const MIN_CONTROLLERS = 2;
/** The group is chosen again when over this share of the stores report a load that has changed by over this much. */
const [CHANGED_STORES, LOAD_CHANGE] = [0.2, 0.1];
/** Requests a second. A change of less is no change, however small the load. */
const MIN_LOAD_CHANGE = 0.1;
const LOAD_PAUSE_SECONDS = 5;
const EVERY_SECONDS = 120 * 60;
/** The master gives way only to a node that cuts the work by this share, and by this many seconds of mean distance. */
const [MIN_GAIN, MIN_GAIN_SECONDS] = [0.25, 0.002];
/** Measured distances wander with load, so over those a master also stays for at least this long. */
const MIN_TENURE_SECONDS = 600;

export interface ControllerSite {
  name: string;
  isEligible: boolean;
  isStore: boolean;
  requestRate: number;
  cpuCapacity: number;
}

export interface ClusterLayout {
  sites: readonly ControllerSite[];
  distance(from: string, to: string): number;
  isMeasured: boolean;
}

export type ChoiceReason = 'members' | 'load' | 'time';

/** Each node's Σ weight(i) · d(i, node). */
export function workOf(weights: readonly number[], distance: (from: number, to: number) => number): number[] {
  return weights.map((_, node) =>
    weights.reduce((work, weight, from) => work + (weight > 0 ? weight * distance(from, node) : 0), 0),
  );
}

/** The nodes in order of work, least first. */
export function byWork(work: readonly number[]): number[] {
  return [...work.keys()].sort((one, other) => (work[one] ?? 0) - (work[other] ?? 0) || one - other);
}

/** The least z with 1 − (1 − r)^z ≥ the target. */
export function controllersFor(target: number, nodeAvailability: number): number {
  return Math.max(MIN_CONTROLLERS, Math.ceil(Math.log1p(-target) / Math.log1p(-nodeAvailability) - 1e-9));
}

/** One master's choices of the group, from when it won. */
export class GroupChooser {
  readonly #master: string;
  readonly #size: number;
  readonly #wonAtSeconds: number;
  #last: { members: string; rates: Map<string, number>; atSeconds: number } | undefined;

  constructor(master: string, size: number, nowSeconds: number) {
    this.#master = master;
    this.#size = size;
    this.#wonAtSeconds = nowSeconds;
  }

  /** The group in order of priority, if it is time to choose. */
  consider(layout: ClusterLayout, nowSeconds: number): { group: string[]; reason: ChoiceReason } | undefined {
    const { sites } = layout;
    const members = sites
      .map(
        ({ name, isEligible }) =>
          `${name} ${isEligible} ${!layout.isMeasured && layout.distance(name, this.#master)}`,
      )
      .sort()
      .join();
    const reason = this.#reason(sites, members, nowSeconds);
    if (!reason) {
      return undefined;
    }
    this.#last = {
      members,
      rates: new Map(sites.map(({ name, requestRate }) => [name, requestRate])),
      atSeconds: nowSeconds,
    };
    return { group: this.#choose(layout, nowSeconds), reason };
  }

  #reason(sites: readonly ControllerSite[], members: string, nowSeconds: number): ChoiceReason | undefined {
    const last = this.#last;
    if (last?.members !== members) {
      return 'members';
    }
    const stores = sites.filter(({ isStore }) => isStore);
    const changed = stores.filter(({ name, requestRate }) => {
      const before = last.rates.get(name) ?? 0;
      return Math.abs(requestRate - before) > Math.max(LOAD_CHANGE * before, MIN_LOAD_CHANGE);
    });
    if (
      changed.length > CHANGED_STORES * stores.length &&
      nowSeconds >= last.atSeconds + LOAD_PAUSE_SECONDS
    ) {
      return 'load';
    }
    return nowSeconds >= last.atSeconds + EVERY_SECONDS ? 'time' : undefined;
  }

  #choose({ sites: unsorted, distance, isMeasured }: ClusterLayout, nowSeconds: number): string[] {
    const sites = unsorted.toSorted((one, other) => (one.name < other.name ? 1 : -1));
    const work = workOf(weightsOf(sites), (from, to) =>
      distance(sites[from]?.name ?? '', sites[to]?.name ?? ''),
    );
    const order = byWork(work).filter((index) => sites[index]?.isEligible);
    const own = order.find((index) => sites[index]?.name === this.#master);
    const [ownWork = 0, least = 0] = [own, order[0]].map((index) => work[index ?? -1]);
    const isSettled = !isMeasured || nowSeconds >= this.#wonAtSeconds + MIN_TENURE_SECONDS;
    const givesWay =
      own === undefined || (isSettled && ownWork - least > Math.max(MIN_GAIN * ownWork, MIN_GAIN_SECONDS));
    const group = givesWay ? order : [own, ...order.filter((index) => index !== own)];
    return group.slice(0, this.#size).map((index) => sites[index]?.name ?? '');
  }
}

/** They add up to 1. Demand counts for more than capacity once there is a request a second or so. */
function weightsOf(sites: readonly ControllerSite[]): number[] {
  const capacity = sites.reduce((sum, site) => sum + site.cpuCapacity, 0);
  const demand = sites.reduce((sum, site) => sum + site.requestRate, 0);
  const demandShare = (0.75 * demand) / (demand + 1);
  return sites.map(
    ({ requestRate, cpuCapacity }) =>
      (demand > 0 ? (demandShare * requestRate) / demand : 0) + ((1 - demandShare) * cpuCapacity) / capacity,
  );
}
