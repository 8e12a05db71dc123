import { Demand } from '../policy/demand/demand.js';
import type { EvictionPolicy } from '../policy/eviction.js';
import type { Ladder } from '../policy/model/graph.js';
import type { ResourceWeights } from '../policy/model/resource-weights.js';
import { EVICTION_POLICIES, POLICY_NAMES } from '../policy/policies.js';
import { choice } from './scenario.js';

/** The name of the one ladder that all simulated titles have. */
export const LADDER = 'ladder';
const CHOOSE_FOR_THEMSELVES = ['rac', 'rac-paper', 'fvo', 'fvo-tvo'];

export const OFFERED = choice(
  ['outputs', 'all'],
  'what the policies that know no graph may keep: what viewers asked for, or fetched originals too',
);

export interface CacheUnderTest {
  policy: EvictionPolicy;
  /** Stays empty under a policy that goes by none. */
  demand: Demand;
  /** Whether an original that was fetched to make something else is offered to it. */
  takesOriginals: boolean;
}

/** One of the server's policies, made as the server makes it. */
export function cacheUnderTest(
  name: string,
  setUp: { capacityBytes: number; ladder: Ladder; weights: ResourceWeights; offered: string },
): CacheUnderTest {
  const known = POLICY_NAMES.find((each) => each === name);
  if (!known) {
    throw new RangeError(`There is no policy called ${name}`);
  }
  const demand = new Demand();
  demand.ladders.describe(LADDER, setUp.ladder);
  return {
    policy: EVICTION_POLICIES[known](setUp.capacityBytes, { demand, weights: setUp.weights }),
    demand,
    takesOriginals: setUp.offered === 'all' || CHOOSE_FOR_THEMSELVES.includes(name),
  };
}
