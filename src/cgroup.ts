import { readFileSync } from 'node:fs';
import { availableParallelism, cpus } from 'node:os';
import { posix } from 'node:path';

/** What a process and its children may use. */
export interface ResourceLimits {
  /** A fraction under a CPU quota. */
  cores: number;
  /** Infinite if no cgroup limits it. */
  memoryBytes: number;
}

/**
 * The tightest limits of a process's cgroup and its ancestors, in version 1 or 2. What cannot be read is no limit.
 * @param processFolder The process's folder in `/proc`.
 */
export function readLimits(processFolder: string): ResourceLimits {
  const quota = Math.min(...cgroupFolders(processFolder, 'cpu').map(quotaIn));
  return {
    // Later releases of Node count a quota in `availableParallelism`, but drop its fraction.
    cores: quota < Infinity ? Math.min(quota, allowedCores(processFolder)) : availableParallelism(),
    memoryBytes: Math.min(...cgroupFolders(processFolder, 'memory').flatMap(memoryLimitsIn)),
  };
}

/** This process's, as they were when it started. */
export const LIMITS = readLimits('/proc/self');

/** Those of the process's cgroup and of each ancestor that is mounted. See cgroups(7) and proc_pid_mountinfo(5). */
function cgroupFolders(processFolder: string, controller: string): string[] {
  const groups = [...read(processFolder, 'cgroup').matchAll(/^\d+:([^:\n]*):(\/.*)$/gm)];
  const version1 = groups.find(([, controllers]) => controllers?.split(',').includes(controller));
  const path = (version1 ?? groups.find(([, controllers]) => controllers === ''))?.[2];
  // A process that was moved out of its cgroup namespace sees none of its own cgroups.
  if (path === undefined || path.split('/').includes('..')) {
    return [];
  }
  const mounts = read(processFolder, 'mountinfo').matchAll(
    /^(?:\S+ ){3}(\S+) (\S+) .* - (cgroup2?) \S+ (\S+)$/gm,
  );
  return [...mounts].flatMap(([, root = '', point = '', type, options = '']) => {
    const hasController = version1 ? options.split(',').includes(controller) : type === 'cgroup2';
    const steps = posix.relative(unescaped(root), path).split('/').filter(Boolean);
    if (!hasController || steps.includes('..')) {
      return [];
    }
    const top = unescaped(point);
    return [top, ...steps.map((_, index) => posix.join(top, ...steps.slice(0, index + 1)))];
  });
}

/** In cores. */
function quotaIn(folder: string): number {
  const [quota, period] = read(folder, 'cpu.max').split(' ');
  return Math.min(
    asLimit(Number(quota) / Number(period)),
    asLimit(Number(read(folder, 'cpu.cfs_quota_us')) / Number(read(folder, 'cpu.cfs_period_us'))),
  );
}

function memoryLimitsIn(folder: string): number[] {
  const own = ['memory.max', 'memory.high', 'memory.limit_in_bytes'].map((name) => read(folder, name));
  // Version 1 also tells the limit of ancestors that a container cannot see.
  const inherited = /^hierarchical_memory_limit (\d+)$/m.exec(read(folder, 'memory.stat'))?.[1];
  return [...own, inherited].map((text) => asLimit(Number(text)));
}

/** The kernel keeps this list within the cpuset. It may name cores that are offline. */
function allowedCores(processFolder: string): number {
  const list = /^Cpus_allowed_list:(.*)$/m.exec(read(processFolder, 'status'))?.[1] ?? '';
  const count = [...list.matchAll(/(\d+)(?:-(\d+))?/g)].reduce(
    (sum, [, first, last = first]) => sum + Number(last) - Number(first) + 1,
    0,
  );
  return Math.min(asLimit(count), asLimit(cpus().length));
}

/** No limit is written as `max`, as -1, or as nearly 2^63. */
function asLimit(value: number): number {
  return value > 0 && value <= Number.MAX_SAFE_INTEGER ? value : Infinity;
}

function unescaped(path: string): string {
  return path.replace(/\\([0-7]{3})/g, (_, octal) => String.fromCharCode(Number.parseInt(octal, 8)));
}

function read(folder: string, name: string): string {
  try {
    return readFileSync(posix.join(folder, name), 'utf8');
  } catch {
    return '';
  }
}
