import { beginSearch, climb, offerCopy, type Search } from '../../policy/ccra/ccra.js';
import { pathFinder, pathFrom } from '../topology/shortest-paths.js';
import { meanDelayMs, type Topology } from '../topology/topology.js';
import type { TitleVersion } from './library.js';

/** A topology, with the nodes that have a part in it. */
export interface CacheNetwork {
  topology: Topology;
  origins: number[];
  caches: number[];
}

/** A cache on the route to an origin. */
export interface Hop {
  /** Its position in the network's `caches`. */
  cache: number;
  /** To the next cache, or from the last to the origin. */
  delay: number;
  delayToOrigin: number;
}

/** Where a request is served. */
export interface Found {
  /** A position in the route, whose length stands for the origin. */
  node: number;
  cost: number;
}

/** By origin, then by requester: the caches on the quickest path, with delays scaled to a mean for a link. */
export function routesOf({ topology, origins, caches }: CacheNetwork, meanDelay: number): Hop[][][] {
  const scale = meanDelay / (meanDelayMs(topology) || 1);
  const cacheAt = new Map(caches.map((node, cache) => [node, cache]));
  const pathsTo = pathFinder(topology, 'delay');
  return origins.map((origin) => {
    const paths = pathsTo(origin);
    const delayOf = (node = origin) => scale * (paths.delaysMs[node] ?? 0);
    return caches.map((start) =>
      [...pathFrom(start, paths), origin]
        .filter((node) => cacheAt.has(node))
        .map((node, index, nodes) => ({
          cache: cacheAt.get(node) ?? 0,
          delay: delayOf(node) - delayOf(nodes[index + 1]),
          delayToOrigin: delayOf(node),
        })),
    );
  });
}

/** Of making a version at a node that holds a mask of versions. */
export function cpuCostAt(held: number, full: TitleVersion, version: number): number {
  if (held & (1 << version)) {
    return 0;
  }
  return held & 1 ? (full.cpuCosts[version] ?? Infinity) : Infinity;
}

/** CCRA, or with `isLazy` the first usable copy. @param masks By cache, then by title. */
export function findCopy(
  route: readonly Hop[],
  masks: readonly Uint8Array[],
  { full, version }: { full: TitleVersion; version: number },
  { alpha, isLazy }: { alpha: number; isLazy: boolean },
): Found {
  let search: Search = beginSearch(alpha);
  for (const { cache, delay } of route) {
    search = offerCopy(search, cpuCostAt(masks[cache]?.[full.title] ?? 0, full, version));
    const next = climb(search, delay * (full.sizesMb[version] ?? 0));
    if (search.best && (isLazy || !next)) {
      return search.best;
    }
    search = next ?? search;
  }
  return offerCopy(search, cpuCostAt(1, full, version)).best ?? { node: route.length, cost: Infinity };
}
