import { LfuGdsf } from '../../policy/baselines/lfu-gdsf.js';
import { Lru } from '../../policy/baselines/lru.js';
import { WTinyLfu } from '../../policy/baselines/wtinylfu.js';
import type { EvictionPolicy } from '../../policy/eviction.js';
import type { Random } from '../random.js';
import { type TitleVersion, VersionMasks } from './library.js';
import type { Hop } from './routes.js';

const COPY_CHANCE = 0.2;

/** A request that has been served. */
export interface Delivery {
  route: readonly Hop[];
  /** The position in the route that served it. The route's length stands for the origin. */
  server: number;
  wanted: TitleVersion;
  full: TitleVersion;
  /** A cache made it from the full version. */
  isMade: boolean;
  nowSeconds: number;
}

/** All the caches of a network, under one policy. */
export interface Placer {
  /** By cache, then by title: the versions held. */
  readonly masks: readonly Uint8Array[];
  deliver(delivery: Delivery): void;
}

export interface SetUp {
  caches: number;
  titles: number;
  capacityBytes: number;
  alpha: number;
  random: Random;
}

/** Whether a cache keeps a copy. @param below How far it is below the server, which is 0 if it made the copy. */
type Rule = (below: number, random: Random) => boolean;

const everywhere: Rule = () => true;
const oneDown: Rule = (below) => below <= 1;
const byChance: Rule = (_, random) => random.uniform() < COPY_CHANCE;
const lru = (bytes: number) => new Lru(bytes);
const lfu = (bytes: number) => new LfuGdsf(bytes);

export const BASELINES: Record<string, (setUp: SetUp) => Placer> = {
  'lce-lru': byRule(everywhere, lru),
  'lce-lfu': byRule(everywhere, lfu),
  'lcd-lru': byRule(oneDown, lru),
  'lcd-lfu': byRule(oneDown, lfu),
  'prob-lru': byRule(byChance, lru),
  'prob-lfu': byRule(byChance, lfu),
  wtinylfu: byRule(everywhere, (bytes) => new WTinyLfu(bytes)),
};

function byRule(keeps: Rule, create: (capacityBytes: number) => EvictionPolicy): (setUp: SetUp) => Placer {
  return ({ caches, titles, capacityBytes, random }) => {
    const nodes = Array.from({ length: caches }, () => ({
      policy: create(capacityBytes),
      holdings: new VersionMasks(titles),
    }));
    return {
      masks: nodes.map(({ holdings }) => holdings.masks),
      deliver({ route, server, wanted, full, isMade, nowSeconds }) {
        for (let position = Math.min(server, route.length - 1); position >= 0; position--) {
          const node = nodes[route[position]?.cache ?? 0];
          node?.policy.recordUse(wanted, 'start', nowSeconds);
          if (position === server && isMade) {
            node?.policy.recordUse(full, 'input', nowSeconds);
          }
          if ((position < server || isMade) && keeps(server - position, random)) {
            node?.holdings.record(wanted, node.policy.admit(wanted));
          }
        }
      },
    };
  };
}
