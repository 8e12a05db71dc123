/**
 * En-route placement (Li, Feng, Gu, Lu and Chen, Journal of Software 19(4), 2008): which of the nodes
 * that a response passes keep a copy. Paths run from the node below the server down to the requester.
 * Arrays of rates and costs are by version, and `held` is a mask of versions.
 */

/** What a request gathers from a node that it passes. */
export interface PlacementHop {
  /** Requests a second, with those that come from the nodes below it. */
  rates: readonly number[];
  held: number;
  /** Of carrying each version over the link to its parent. */
  linkCosts: readonly number[];
  /** What it would lose each second by the objects that it would evict to make room. */
  loss: number;
}

/** What is on its way down. */
export interface PlacedCopy {
  version: number;
  /** The requester's weight of the network against CPU. */
  alpha: number;
  /** Of making each version from it: 0 for its own, and infinite for those that it cannot make. */
  cpuCosts: readonly number[];
}

/** A hop, with what a copy there would save on each request. */
export interface PlacementSite extends Omit<PlacementHop, 'linkCosts'> {
  missCosts: readonly number[];
}

export interface Placement {
  /** The nodes that cache a copy, as positions in the path, in order. */
  keepers: number[];
  gain: number;
}

/** The costs with which a response sets out. @param cpuCosts Of each version, at the serving node. */
export function costsAtServer(alpha: number, cpuCosts: readonly number[]): number[] {
  return cpuCosts.map((cost) => (cost < Infinity ? (1 - alpha) * cost : Infinity));
}

/**
 * The response reaches a node. `missCosts` is what the copy would save it, and `costs` goes on down.
 * @param above The running costs as they left its parent.
 */
export function descend(
  above: readonly number[],
  { held, linkCosts }: PlacementHop,
  { alpha, cpuCosts }: PlacedCopy,
  keeps: boolean,
): { costs: number[]; missCosts: number[] } {
  const costs: number[] = [];
  const missCosts: number[] = [];
  for (let version = 0; version < above.length; version++) {
    const running = held & (1 << version) ? 0 : (above[version] ?? 0) + alpha * (linkCosts[version] ?? 0);
    const cpuCost = cpuCosts[version] ?? Infinity;
    const fromCopy = cpuCost < Infinity ? Math.min(running, (1 - alpha) * cpuCost) : running;
    missCosts.push(fromCopy < running && running < Infinity ? running - fromCopy : 0);
    costs.push(keeps ? fromCopy : running);
  }
  return { costs, missCosts };
}

/** The serving node's decision. A node with room to spare keeps a copy too, since that costs nothing. */
export function chooseCachingNodes(
  atServer: readonly number[],
  path: readonly PlacementHop[],
  copy: PlacedCopy,
): number[] {
  let above = atServer;
  const sites = path.map((hop): PlacementSite => {
    const { costs, missCosts } = descend(above, hop, copy, false);
    above = costs;
    return { rates: hop.rates, held: hop.held, loss: hop.loss, missCosts };
  });
  const { keepers } = placeCopies(sites, copy.version);
  return path.flatMap(({ loss }, position) => (loss === 0 || keepers.includes(position) ? [position] : []));
}

/**
 * The decision of a node that is about to make the copy. It is a candidate like those below it, and a miss above
 * them all costs the making. Returns whether it should keep the copy, and the decision as it leaves the node.
 * @param toMake The cost of each version at this node, while it lacks the copy.
 */
export function placeNewCopy(
  toMake: readonly number[],
  maker: PlacementHop,
  path: readonly PlacementHop[],
  copy: PlacedCopy,
): { keeps: boolean; keepers: number[]; costs: number[] } {
  const chosen = chooseCachingNodes(toMake, [maker, ...path], copy);
  const keeps = chosen.includes(0);
  const keepers = chosen.filter((position) => position > 0).map((position) => position - 1);
  return { keeps, keepers, costs: descend(toMake, maker, copy, keeps).costs };
}

/** Placement by dynamic programming. It is exact where lower versions are made only from the full one. */
export function placeCopies(sites: readonly PlacementSite[], version: number): Placement {
  // For each count of sites from the top: the most that they gain given a copy at the next, and their last caching node.
  const gains = [0];
  const lastCachingNodes = [-1];
  for (let count = 1; count <= sites.length; count++) {
    let [most, last, heldBetween] = [0, -1, 0];
    for (let position = count - 1; position >= 0; position--) {
      const site = sites[position];
      heldBetween |= site?.held ?? 0;
      const gain = site ? (gains[position] ?? 0) + gainAt(site, sites[count], heldBetween, version) : 0;
      if (gain > most) {
        [most, last] = [gain, position];
      }
    }
    gains.push(most);
    lastCachingNodes.push(last);
  }
  const keepers: number[] = [];
  for (let last = lastCachingNodes.at(-1) ?? -1; last >= 0; last = lastCachingNodes[last] ?? -1) {
    keepers.unshift(last);
  }
  return { keepers, gain: gains.at(-1) ?? 0 };
}

/** @param next The next caching node down, whose requests no longer come this far. */
function gainAt(
  site: PlacementSite,
  next: PlacementSite | undefined,
  heldBetween: number,
  own: number,
): number {
  let gain = -site.loss;
  for (let version = 0; version < site.missCosts.length; version++) {
    const isTaken =
      version === own || (!(heldBetween & (1 << version)) && (next?.missCosts[version] ?? 0) > 0);
    const rate = (site.rates[version] ?? 0) - (isTaken ? (next?.rates[version] ?? 0) : 0);
    gain += rate * (site.missCosts[version] ?? 0);
  }
  return gain;
}
