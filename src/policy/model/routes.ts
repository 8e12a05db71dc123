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

export function secondsToCarry({ delaySeconds, secondsPerByte }: LinkCost, bytes = USUAL_BYTES): number {
  return delaySeconds + secondsPerByte * bytes;
}

/** The cheapest way from one node to each that the links lead to, itself included. */
export function routesFrom(start: string, links: readonly NamedLink[]): Map<string, Route> {
  const neighbours = new Map<string, [string, LinkCost][]>();
  for (const link of links) {
    neighbours.set(link.from, [...(neighbours.get(link.from) ?? []), [link.to, link]]);
    neighbours.set(link.to, [...(neighbours.get(link.to) ?? []), [link.from, link]]);
  }
  const settled = new Map<string, Route>();
  const open = new Map<string, Route>([[start, { hops: [], delaySeconds: 0, secondsPerByte: 0 }]]);
  while (open.size > 0) {
    const [node, way] = [...open].reduce((best, each) =>
      secondsToCarry(each[1]) < secondsToCarry(best[1]) ? each : best,
    );
    open.delete(node);
    settled.set(node, way);
    for (const [next, link] of neighbours.get(node) ?? []) {
      const longer = {
        hops: [...way.hops, next],
        delaySeconds: way.delaySeconds + link.delaySeconds,
        secondsPerByte: way.secondsPerByte + link.secondsPerByte,
      };
      const known = open.get(next);
      if (!settled.has(next) && (!known || secondsToCarry(longer) < secondsToCarry(known))) {
        open.set(next, longer);
      }
    }
  }
  return settled;
}

/** The ways of a node that reaches each other one directly. @param links From that node. */
export function directRoutesFrom(start: string, links: readonly NamedLink[]): Map<string, Route> {
  const routes = links.map(
    ({ to, delaySeconds, secondsPerByte }) =>
      [to, { hops: [to], delaySeconds, secondsPerByte }] satisfies [string, Route],
  );
  return new Map([...routes, [start, { hops: [], delaySeconds: 0, secondsPerByte: 0 }]]);
}
