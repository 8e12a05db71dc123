import { shortestPathTree } from '../../policy/model/shortest-paths.js';
import type { Link, Topology } from './topology.js';

/** The shortest paths from every node to one. All arrays are by node. */
export interface PathTree {
  /** Infinite where there is no path. */
  hops: Float64Array;
  delaysMs: Float64Array;
  /** The next node on the path, and −1 at the end. */
  next: Int32Array;
}

/** What a path is shortest by. */
export type Measure = 'hops' | 'delay';

/** Returns a function that finds the paths to a node. */
export function pathFinder({ nodes, links }: Topology, measure: Measure): (end: number) => PathTree {
  const linksAt = nodes.map((): Link[] => []);
  for (const { from, to, delayMs } of links) {
    linksAt[from]?.push({ from, to, delayMs });
    linksAt[to]?.push({ from: to, to: from, delayMs });
  }
  const lengthOf = ({ delayMs }: Link) => (measure === 'hops' ? 1 : delayMs);
  return (end) => {
    const hops = new Float64Array(nodes.length).fill(Infinity);
    const delaysMs = hops.slice();
    const next = new Int32Array(nodes.length).fill(-1);
    hops[end] = 0;
    delaysMs[end] = 0;
    for (const { from, to, delayMs } of shortestPathTree(end, (node) => linksAt[node] ?? [], lengthOf)) {
      hops[to] = (hops[from] ?? 0) + 1;
      delaysMs[to] = (delaysMs[from] ?? 0) + delayMs;
      next[to] = from;
    }
    return { hops, delaysMs, next };
  };
}

/** By the node that they lead to. */
export function allPaths(topology: Topology, measure: Measure): PathTree[] {
  const pathsTo = pathFinder(topology, measure);
  return topology.nodes.map((_, node) => pathsTo(node));
}

/** The nodes on the path, with the start and without the end. */
export function pathFrom(start: number, { next }: PathTree): number[] {
  const path: number[] = [];
  for (let node = start; (next[node] ?? -1) >= 0; node = next[node] ?? -1) {
    path.push(node);
  }
  return path;
}
