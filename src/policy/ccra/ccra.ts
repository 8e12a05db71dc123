/**
 * CCRA and en-route placement: a chain of caches. Li, Feng, Gu, Lu and Chen, Journal of Software 19(4), 2008.
 * docs/internals/chain.md describes their use in the server.
 *
 * - ccra.ts: cost-based cache routing, which picks the copy that serves a request. The request goes upstream
 *   for as long as a copy there could be cheaper than the best so far.
 * - en-route-placement.ts: the dynamic programming that picks the nodes that cache the response.
 */

/** What a request carries from node to node. */
export interface Search {
  /** The requester's weight of the network against CPU. */
  alpha: number;
  /** The node that it has reached. The requester is 0. */
  node: number;
  /** The cost of carrying the wanted version from there to the requester. */
  distance: number;
  best?: { node: number; cost: number } | undefined;
}

export function beginSearch(alpha: number): Search {
  return { alpha, node: 0, distance: 0 };
}

/**
 * The node offers its cheapest usable copy.
 * @param cpuCost Of making the wanted version from that copy: 0 if it is that version, infinite if there is none.
 * @param fetchCost Of bringing the copy to the node, where that is the source at the origin.
 */
export function offerCopy(search: Search, cpuCost: number, fetchCost = 0): Search {
  const { alpha, node, distance, best } = search;
  const cost = alpha * (distance + fetchCost) + (1 - alpha) * cpuCost;
  return cost < (best?.cost ?? Infinity) ? { alpha, node, distance, best: { node, cost } } : search;
}

/** The search as it reaches the parent, or undefined if the route there costs as much as the best copy. */
export function climb({ alpha, node, distance, best }: Search, linkCost: number): Search | undefined {
  const further = distance + linkCost;
  return alpha * further < (best?.cost ?? Infinity)
    ? { alpha, node: node + 1, distance: further, best }
    : undefined;
}
