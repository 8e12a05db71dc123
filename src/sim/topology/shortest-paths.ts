import { Heap, type Ranked } from '../../policy/collections/heap.js';
import type { Link, Topology } from './topology.js';

/** The shortest ways from every node to one. All arrays are by node. */
export interface PathTree {
  /** Infinite where there is no way. */
  hops: Float64Array;
  delaysMs: Float64Array;
  /** The next node on the way, and −1 at the end. */
  next: Int32Array;
}

/** What a way is shortest by. */
export type Measure = 'hops' | 'delay';

/** Returns a function that finds the ways to a node, by Dijkstra's algorithm. */
export function pathFinder({ nodes, links }: Topology, measure: Measure): (end: number) => PathTree {
  const linksAt = nodes.map((): Link[] => []);
  for (const { from, to, delayMs } of links) {
    linksAt[from]?.push({ from, to, delayMs });
    linksAt[to]?.push({ from: to, to: from, delayMs });
  }
  return (end) => {
    const hops = new Float64Array(nodes.length).fill(Infinity);
    const delaysMs = hops.slice();
    const next = new Int32Array(nodes.length).fill(-1);
    const lengths = measure === 'hops' ? hops : delaysMs;
    const frontier = new Heap<Ranked & { node: number }>();
    hops[end] = 0;
    delaysMs[end] = 0;
    frontier.push({ node: end, rank: 0, position: 0, serial: 0 });
    for (let nearest = frontier.lowest; nearest; nearest = frontier.lowest) {
      frontier.remove(nearest);
      const isOutdated = nearest.rank > (lengths[nearest.node] ?? 0);
      for (const { from, to, delayMs } of isOutdated ? [] : (linksAt[nearest.node] ?? [])) {
        const rank = nearest.rank + (measure === 'hops' ? 1 : delayMs);
        if (rank < (lengths[to] ?? 0)) {
          hops[to] = (hops[from] ?? 0) + 1;
          delaysMs[to] = (delaysMs[from] ?? 0) + delayMs;
          next[to] = from;
          frontier.push({ node: to, rank, position: 0, serial: 0 });
        }
      }
    }
    return { hops, delaysMs, next };
  };
}

/** By the node that they lead to. */
export function allPaths(topology: Topology, measure: Measure): PathTree[] {
  const pathsTo = pathFinder(topology, measure);
  return topology.nodes.map((_, node) => pathsTo(node));
}

/** The nodes on the way, with the start and without the end. */
export function wayFrom(start: number, { next }: PathTree): number[] {
  const way: number[] = [];
  for (let node = start; (next[node] ?? -1) >= 0; node = next[node] ?? -1) {
    way.push(node);
  }
  return way;
}
