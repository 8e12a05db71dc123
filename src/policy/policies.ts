import { FvoTvo } from './baselines/fvo-tvo.js';
import { LfuGdsf } from './baselines/lfu-gdsf.js';
import { Lru } from './baselines/lru.js';
import { S3Fifo } from './baselines/s3fifo.js';
import { WTinyLfu } from './baselines/wtinylfu.js';
import type { Demand } from './demand/demand.js';
import type { EvictionPolicy } from './eviction.js';
import type { ResourceWeights } from './model/resource-weights.js';
import { Rac } from './rac/rac.js';
import type { Neighbours } from './rac/valuer.js';
import { IntervalCache } from './roc/interval-cache.js';

export const POLICY_NAMES = [
  'rac',
  'rac-paper',
  'fvo',
  'tvo',
  'fvo-tvo',
  'lru',
  'lfu',
  'gdsf',
  's3fifo',
  'wtinylfu',
] as const;
export type PolicyName = (typeof POLICY_NAMES)[number];

/** What a node knows, for the policies that can use it. */
export interface PolicyState {
  demand: Demand;
  weights: ResourceWeights;
  /** Set in a mesh, where eviction also counts what the other nodes would lose. */
  neighbours?: Neighbours | undefined;
}

type Create = (capacityBytes: number, policyState: PolicyState) => EvictionPolicy;

export const EVICTION_POLICIES: Record<PolicyName, Create> = {
  rac: (bytes, { demand, weights, neighbours }) => new Rac(bytes, demand, weights, 'alpha', neighbours),
  'rac-paper': (bytes, { demand, weights, neighbours }) =>
    new Rac(bytes, demand, weights, 'paperAlpha', neighbours),
  fvo: (bytes) => new FvoTvo(bytes, () => 'original'),
  tvo: (bytes) => new FvoTvo(bytes, () => 'output'),
  'fvo-tvo': (bytes, { weights }) =>
    new FvoTvo(bytes, () => (weights.networkShare > 0.5 ? 'original' : 'output')),
  lru: (bytes) => new Lru(bytes),
  lfu: (bytes) => new LfuGdsf(bytes),
  gdsf: (bytes, { weights }) =>
    new LfuGdsf(bytes, ({ cost }) => weights.weigh(0.5, cost.cpuSeconds, cost.originBytes)),
  s3fifo: (bytes) => new S3Fifo(bytes),
  wtinylfu: (bytes) => new WTinyLfu(bytes),
};

export const MEMORY_POLICY_NAMES = ['roc', 'lru'] as const;

export const MEMORY_POLICIES: Record<
  (typeof MEMORY_POLICY_NAMES)[number],
  (capacityBytes: number) => EvictionPolicy
> = {
  roc: (bytes) => new IntervalCache(bytes),
  lru: (bytes) => new Lru(bytes),
};
