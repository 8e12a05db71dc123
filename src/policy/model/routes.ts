import { shortestPathTree } from './shortest-paths.js';

/** Routes are chosen for an object of this size. */
const USUAL_BYTES = 1_000_000;

/** What crossing a link, or several, takes. */
export interface LinkCost {
  delaySeconds: number;
  secondsPerByte: number;
}

/** It carries both ways. */
export interface NamedLink extends LinkCost {
  from: string;
  to: string;
}

export interface Route extends LinkCost {
  /** The nodes after the first, to the last. */
  hops: string[];
}

export function transferSeconds({ delaySeconds, secondsPerByte }: LinkCost, bytes = USUAL_BYTES): number {
  return delaySeconds + secondsPerByte * bytes;
}

/** The cheapest route from one node to each that the links lead to, itself included. */
export function routesFrom(start: string, links: readonly NamedLink[]): Map<string, Route> {
  const linksAt = new Map<string, NamedLink[]>();
  for (const link of links.flatMap((each) => [each, { ...each, from: each.to, to: each.from }])) {
    linksAt.set(link.from, [...(linksAt.get(link.from) ?? []), link]);
  }
  const toItself: Route = { hops: [], delaySeconds: 0, secondsPerByte: 0 };
  const routes = new Map([[start, toItself]]);
  for (const link of shortestPathTree(start, (node: string) => linksAt.get(node) ?? [], transferSeconds)) {
    const before = routes.get(link.from) ?? toItself;
    routes.set(link.to, {
      hops: [...before.hops, link.to],
      delaySeconds: before.delaySeconds + link.delaySeconds,
      secondsPerByte: before.secondsPerByte + link.secondsPerByte,
    });
  }
  return routes;
}

/** The routes of a node that reaches each other one directly. @param links From that node. */
export function directRoutesFrom(start: string, links: readonly NamedLink[]): Map<string, Route> {
  const routes = links.map(
    ({ to, delaySeconds, secondsPerByte }) =>
      [to, { hops: [to], delaySeconds, secondsPerByte }] satisfies [string, Route],
  );
  return new Map([...routes, [start, { hops: [], delaySeconds: 0, secondsPerByte: 0 }]]);
}
