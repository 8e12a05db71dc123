import { SetupError } from '../../problem.js';
import { type Draft, type Fail, quote } from './draft.js';
import { parseGraphml } from './graphml.js';
import { parseLinkList } from './link-list.js';
import { pathFinder } from './shortest-paths.js';
import type { Link, Topology } from './topology.js';

export const MAX_TOPOLOGY_BYTES = 5_000_000;
export const MAX_NODES = 5000;
const MAX_LINKS = 50_000;
const MAX_NAME_LENGTH = 80;
/** Of every link, where none has a delay. */
const FALLBACK_DELAY_MS = 1;

/** Reads GraphML or a list of links, whichever the text is. */
export function parseTopology(name: string, text: string): Topology {
  const fail: Fail = (cause) => {
    throw new SetupError(`${name} is not a topology: ${printable(cause).replace(/\.$/, '')}.`);
  };
  const start = text.trimStart();
  if (/^([{[]\s*["{[]|(strict\s+)?(di)?graph\b[^\n]*[{[]\s*$)/m.test(start.slice(0, 200))) {
    fail('it looks like JSON, GML or DOT. Save it as GraphML, or as a list of links');
  }
  if (/[^\P{Cc}\s]/u.test(start.slice(0, 1000).replaceAll('\x1a', ''))) {
    fail('it is not text. Unpack it, or save it as GraphML or CSV');
  }
  const isXml = /^<([?!]|[\w:]+\s+[\w:]+=|(\w+:)?graphml\b|(\w+)>\s*<)/.test(start);
  const topology = { name, ...tidy(isXml ? parseGraphml(start, fail) : parseLinkList(text, fail)) };
  const { nodes, links } = topology;
  if (links.length === 0) {
    fail('it has no link between two nodes');
  }
  if (nodes.length > MAX_NODES || links.length > MAX_LINKS) {
    fail(
      `it has ${nodes.length} nodes and ${links.length} links, and the limits are ${MAX_NODES} and ${MAX_LINKS}`,
    );
  }
  const cutOff = nodes[pathFinder(topology, 'hops')(0).hops.indexOf(Infinity)];
  return cutOff === undefined
    ? topology
    : fail(`no links lead from ${quote(nodes[0] ?? '')} to ${quote(cutOff)}`);
}

/** Leaves out loops, all but the quickest of parallel links, and nodes with no link. */
function tidy(draft: Draft): Omit<Topology, 'name'> {
  const real = draft.links.filter(({ from, to }) => from !== to);
  const known = real.flatMap(({ delayMs }) => delayMs ?? []).sort((a, b) => a - b);
  const medianMs = known[known.length >> 1] ?? FALLBACK_DELAY_MS;
  const linked = [...new Set(real.flatMap(({ from, to }) => [from, to]))].sort((a, b) => a - b);
  const numbers = new Map(linked.map((node, index) => [node, index]));
  const quickest = new Map<number, Link>();
  for (const link of real) {
    const [from, to] = [numbers.get(link.from) ?? 0, numbers.get(link.to) ?? 0];
    const pair = Math.min(from, to) * linked.length + Math.max(from, to);
    const delayMs = Math.min(link.delayMs ?? Infinity, quickest.get(pair)?.delayMs ?? Infinity);
    quickest.set(pair, { from, to, delayMs });
  }
  return {
    nodes: distinct(linked.map((node) => printable(draft.nodes[node] ?? '').slice(0, MAX_NAME_LENGTH))),
    links: [...quickest.values()].map((link) =>
      link.delayMs < Infinity ? link : { ...link, delayMs: medianMs },
    ),
  };
}

function distinct(names: readonly string[]): string[] {
  const uses = new Map<string, number>();
  return names.map((name) => {
    let unique = name;
    while (uses.has(unique)) {
      uses.set(name, (uses.get(name) ?? 0) + 1);
      unique = `${name} (${uses.get(name)})`;
    }
    uses.set(unique, 1);
    return unique;
  });
}

function printable(text: string): string {
  return text.replace(/[\p{Cc}\s]+/gu, ' ');
}
