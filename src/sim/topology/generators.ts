import type { Random } from '../random.js';
import { pathFinder } from './shortest-paths.js';
import type { Link, Topology } from './topology.js';

/** Nodes lie in a square, whose side is 4,000 km of fibre. */
const SIDE_MS = 20;
const DIAGONAL_MS = Math.SQRT2 * SIDE_MS;
/** BRITE's default for Waxman's β. */
const GROWN_REACH = 0.2;

/**
 * Waxman's graph as GT-ITM makes it: two nodes are linked with `chance` · exp(−d / (`reach` · diagonal)).
 * A part that this leaves cut off is joined by its shortest possible link from its first node.
 */
export function waxman(count: number, chance: number, reach: number, random: Random): Topology {
  const linkOf = scatter(count, random);
  const topology: Topology = { name: 'Waxman graph', nodes: numbered(count), links: [] };
  for (let from = 1; from < count; from++) {
    for (let to = 0; to < from; to++) {
      const link = linkOf(from, to);
      if (random.uniform() < chance * Math.exp(-link.delayMs / (reach * DIAGONAL_MS))) {
        topology.links.push(link);
      }
    }
  }
  for (;;) {
    const { hops } = pathFinder(topology, 'hops')(0);
    const cutOff = hops.indexOf(Infinity);
    if (cutOff < 0) {
      return topology;
    }
    const bridges = [...hops].flatMap((length, node) => (length < Infinity ? [linkOf(cutOff, node)] : []));
    topology.links.push(bridges.reduce((best, link) => (link.delayMs < best.delayMs ? link : best)));
  }
}

/** Waxman's graph as BRITE grows it: each new node links to some earlier ones, and prefers the near. */
export function grownWaxman(count: number, linksPerNode: number, random: Random): Topology {
  const linkOf = scatter(count, random);
  const links: Link[] = [];
  for (let from = 1; from < count; from++) {
    const linked = new Set<number>();
    while (linked.size < Math.min(from, linksPerNode)) {
      const link = linkOf(from, random.below(from));
      if (!linked.has(link.to) && random.uniform() < Math.exp(-link.delayMs / (GROWN_REACH * DIAGONAL_MS))) {
        linked.add(link.to);
        links.push(link);
      }
    }
  }
  return { name: 'Waxman graph', nodes: numbered(count), links };
}

/**
 * Node 0 is the root, with one child. Each level below is wider by one factor, and links take 0.5 to 1.5 ms.
 * @param count The nodes below the root: at least `depth`, and 1 if that is 1.
 */
export function tree(count: number, depth: number, random: Random): Topology {
  const totalOf = (growth: number, levels: number) =>
    Array.from({ length: levels }, (_, level) => growth ** level).reduce((sum, width) => sum + width);
  let [low, high] = [1, count];
  while (high - low > 1e-9) {
    const middle = (low + high) / 2;
    [low, high] = totalOf(middle, depth) < count ? [middle, high] : [low, middle];
  }
  const links: Link[] = [];
  let above = [0];
  for (let levels = 1; levels <= depth; levels++) {
    const width = (levels === depth ? count : Math.round(totalOf(low, levels))) - links.length;
    const level = Array.from({ length: width }, (_, nth) => links.length + 1 + nth);
    for (const [nth, from] of level.entries()) {
      links.push({ from, to: above[nth % above.length] ?? 0, delayMs: 0.5 + random.uniform() });
    }
    above = level;
  }
  return { name: `Tree of depth ${depth}`, nodes: numbered(count + 1), links };
}

/** Places the nodes, and returns the link that any two would have. */
function scatter(count: number, random: Random): (from: number, to: number) => Link {
  const draw = () => Array.from({ length: count }, () => SIDE_MS * random.uniform());
  const [xs, ys] = [draw(), draw()];
  return (from, to) => ({
    from,
    to,
    delayMs: Math.hypot((xs[from] ?? 0) - (xs[to] ?? 0), (ys[from] ?? 0) - (ys[to] ?? 0)),
  });
}

function numbered(count: number): string[] {
  return Array.from({ length: count }, (_, node) => String(node));
}
