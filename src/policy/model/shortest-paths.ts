import { Heap, type Ranked } from '../collections/heap.js';

/**
 * Dijkstra's algorithm. Returns the last edge of the shortest path to each node that can be reached, except the
 * start. They are in order of distance, so each begins at the start or where an earlier one ends. Of two
 * paths of one length, the one found first stays.
 * @param lengthOf Never negative.
 */
export function shortestPathTree<Node, Edge extends { to: Node }>(
  start: Node,
  edgesFrom: (node: Node) => readonly Edge[],
  lengthOf: (edge: Edge) => number,
): Edge[] {
  const tree: Edge[] = [];
  const distances = new Map([[start, 0]]);
  const frontier = new Heap<Ranked & { edge: Edge }>();
  const relaxFrom = (node: Node, distance: number) => {
    for (const edge of edgesFrom(node)) {
      const rank = distance + lengthOf(edge);
      const known = distances.get(edge.to);
      if (known === undefined || rank < known) {
        distances.set(edge.to, rank);
        frontier.push({ edge, rank, position: 0, serial: 0 });
      }
    }
  };
  relaxFrom(start, 0);
  for (let nearest = frontier.lowest; nearest; nearest = frontier.lowest) {
    frontier.remove(nearest);
    const { edge, rank } = nearest;
    // An entry stays in the heap when a shorter path to its node is found.
    if (rank === distances.get(edge.to)) {
      tree.push(edge);
      relaxFrom(edge.to, rank);
    }
  }
  return tree;
}
