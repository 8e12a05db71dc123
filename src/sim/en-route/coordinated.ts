import {
  chooseCachingNodes,
  costsAtServer,
  descend,
  type PlacedCopy,
  type PlacementHop,
} from '../../policy/ccra/en-route-placement.js';
import type { TitleVersion, VersionMasks } from './library.js';
import type { Delivery, Placer, SetUp } from './placers.js';
import { cpuCostAt, type Hop } from './routes.js';

/** A cache that knows what its objects are worth. */
export interface CostedCache {
  readonly holdings: VersionMasks;
  count(wanted: TitleVersion, hop: Hop, nowSeconds: number): void;
  /** By version. All caches of a network use one unit. */
  ratesOf(title: number): number[];
  lossFor(sizeBytes: number): number;
  keep(wanted: TitleVersion, hop: Hop, missCosts: readonly number[]): void;
  passOver(sizeBytes: number): void;
  /** It has made a version from its own full one, and may keep it. @param missCost Of making it again. */
  offerMade(wanted: TitleVersion, hop: Hop, missCost: number): void;
}

/** The serving node places the copies, or with `isLocal` each node on the way down decides alone. */
export function coordinated(setUp: SetUp, create: () => CostedCache, isLocal: boolean): Placer {
  const { alpha } = setUp;
  const caches = Array.from({ length: setUp.caches }, create);

  const sendDown = ({ route, server, wanted, full }: Delivery, heldAtServer: number) => {
    const path: (PlacementHop & { cache: CostedCache; hop: Hop })[] = [];
    for (const hop of route.slice(0, server).reverse()) {
      const cache = caches[hop.cache];
      if (cache) {
        const held = cache.holdings.masks[wanted.title] ?? 0;
        const linkCosts = wanted.sizesMb.map((sizeMb) => hop.delay * sizeMb);
        const loss = cache.lossFor(wanted.sizeBytes);
        path.push({ cache, hop, rates: cache.ratesOf(wanted.title), held, linkCosts, loss });
      }
    }
    const copy: PlacedCopy = { version: wanted.version, alpha, cpuCosts: wanted.cpuCosts };
    const cpuCosts = wanted.sizesMb.map((_, version) => cpuCostAt(heldAtServer, full, version));
    let above = costsAtServer(alpha, cpuCosts);
    const cachingNodes = isLocal ? undefined : chooseCachingNodes(above, path, copy);
    for (const [position, node] of path.entries()) {
      const keeps = cachingNodes
        ? cachingNodes.includes(position)
        : chooseCachingNodes(above, [node], copy).length > 0;
      const { costs, missCosts } = descend(above, node, copy, keeps);
      above = costs;
      if (keeps) {
        node.cache.keep(wanted, node.hop, missCosts);
      } else {
        node.cache.passOver(wanted.sizeBytes);
      }
    }
  };

  return {
    masks: caches.map(({ holdings }) => holdings.masks),
    deliver(delivery) {
      const { route, server, wanted, full, isMade, nowSeconds } = delivery;
      for (const hop of route.slice(0, server + 1)) {
        caches[hop.cache]?.count(wanted, hop, nowSeconds);
      }
      const hop = route[server];
      const serving = hop && caches[hop.cache];
      if (server > 0) {
        // The origin holds the full version alone.
        sendDown(delivery, serving?.holdings.masks[wanted.title] ?? 1);
      }
      if (hop && isMade) {
        serving?.offerMade(wanted, hop, (1 - alpha) * cpuCostAt(1, full, wanted.version));
      }
    },
  };
}
