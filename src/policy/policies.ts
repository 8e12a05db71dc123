import { OneRole } from './baselines/fvo-tvo.js';
import { Frequency } from './baselines/lfu-gdsf.js';
import { Lru } from './baselines/lru.js';
import { S3Fifo } from './baselines/s3fifo.js';
import { WTinyLfu } from './baselines/wtinylfu.js';
import type { Demand } from './demand/demand.js';
import type { EvictionPolicy } from './eviction.js';
import type { Scarcity } from './model/resource-weights.js';
import { Rac } from './rac/rac.js';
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
export interface Knowledge {
  demand: Demand;
  scarcity: Scarcity;
}

type Create = (capacityBytes: number, knowledge: Knowledge) => EvictionPolicy;

export const EVICTION_POLICIES: Record<PolicyName, Create> = {
  rac: (bytes, { demand, scarcity }) => new Rac(bytes, demand, scarcity, 'alpha'),
  'rac-paper': (bytes, { demand, scarcity }) => new Rac(bytes, demand, scarcity, 'networkShare'),
  fvo: (bytes) => new OneRole(bytes, () => 'original'),
  tvo: (bytes) => new OneRole(bytes, () => 'output'),
  'fvo-tvo': (bytes, { scarcity }) =>
    new OneRole(bytes, () => (scarcity.networkShare > 0.5 ? 'original' : 'output')),
  lru: (bytes) => new Lru(bytes),
  lfu: (bytes) => new Frequency(bytes),
  gdsf: (bytes, { scarcity }) =>
    new Frequency(bytes, ({ cost }) => scarcity.weigh(0.5, cost.cpuSeconds, cost.originBytes)),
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
