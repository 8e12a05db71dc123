/**
 * Sequential Add (Wang, Wang, Wu and Liu, Journal of Chinese Computer Systems 33(8), 2012). The nodes
 * on a request's path decide in turn whether to keep the object. All arrays are by node.
 * docs/internals/mesh.md describes its use in the server.
 *
 * - sequential-add.ts: the paper's benefit of a copy, and one node's turn.
 * - mesh-view.ts: applies them to segments, from peers' cache digests, demand and routes.
 */

/**
 * What a copy at one node saves all the nodes each second. For a copy that the node already has, this
 * is the loss from evicting it.
 * @param nearest Each node's distance to its nearest copy, leaving out the one in question.
 * @param distances Each node's distance to the node in question.
 */
export function benefitOf(
  rates: ArrayLike<number>,
  nearest: ArrayLike<number>,
  distances: ArrayLike<number>,
): number {
  let benefit = 0;
  for (let node = 0; node < rates.length; node++) {
    const saving = (nearest[node] ?? 0) - (distances[node] ?? Infinity);
    benefit += saving > 0 ? (rates[node] ?? 0) * saving : 0;
  }
  return benefit;
}

/** Lowers `nearest` for a copy at the node that `distances` lead to. */
export function addCopy(nearest: Float64Array, distances: ArrayLike<number>): void {
  for (let node = 0; node < nearest.length; node++) {
    nearest[node] = Math.min(nearest[node] ?? Infinity, distances[node] ?? Infinity);
  }
}

/** One node's turn: whether it will keep the object. If so, `nearest` is lowered for the next. */
export function takeTurn(
  rates: ArrayLike<number>,
  nearest: Float64Array,
  distances: ArrayLike<number>,
  loss: number,
): boolean {
  const keeps = benefitOf(rates, nearest, distances) > loss;
  if (keeps) {
    addCopy(nearest, distances);
  }
  return keeps;
}
