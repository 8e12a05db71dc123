/** A link carries both ways. Its ends are positions in `nodes`. */
export interface Link {
  from: number;
  to: number;
  delayMs: number;
}

/** A connected network, with at most one link between two nodes. */
export interface Topology {
  /** The file's or the generator's, to show in results. */
  name: string;
  /** Names, each of one node. Those from a file may hold any printable text. */
  nodes: string[];
  links: Link[];
}

export function meanDelayMs({ links }: Topology): number {
  return links.reduce((sum, { delayMs }) => sum + delayMs, 0) / links.length;
}

/** One sentence for a report. */
export function describeTopology(topology: Topology, origins: readonly number[]): string {
  const { name, nodes, links } = topology;
  const names = [...new Set(origins)].map((node) => nodes[node]);
  const where = `${names.length > 1 ? 'origins' : 'the origin'} at ${names.join(', ')}`;
  return `${name}: ${nodes.length} nodes and ${links.length} links, with ${where}`;
}
