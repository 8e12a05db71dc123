import type { EvictionPolicy } from './eviction.js';
import { Lru } from './lru.js';

export const POLICY_NAMES = ['lru'] as const;
export type PolicyName = (typeof POLICY_NAMES)[number];

export const EVICTION_POLICIES: Record<PolicyName, (capacityBytes: number) => EvictionPolicy> = {
  lru: (capacityBytes) => new Lru(capacityBytes),
};
