import type { ResourceLimits } from '../cgroup.js';

/** The defaults that follow from the node's limits. The allowances are those of docs/reference/deployment.md. */

const MEGABYTE = 1e6;
const MAX_MEMORY_TIER_MEGABYTES = 512;
const MEMORY_TIER_SHARE = 1 / 8;
/** With the process that reads a folder. */
const SERVER_MEGABYTES = 590;
const WORKER_MEGABYTES = 400;

export function defaultMemoryMegabytes({ memoryBytes }: ResourceLimits): number {
  return Math.min(MAX_MEMORY_TIER_MEGABYTES, Math.floor((MEMORY_TIER_SHARE * memoryBytes) / MEGABYTE));
}

/** A part of a core gets a worker too, or that part of the quota would go unused. */
export function defaultWorkers(limits: ResourceLimits): number {
  const spareMegabytes = limits.memoryBytes / MEGABYTE - SERVER_MEGABYTES - defaultMemoryMegabytes(limits);
  return Math.max(1, Math.min(Math.ceil(limits.cores), Math.floor(spareMegabytes / WORKER_MEGABYTES)));
}
