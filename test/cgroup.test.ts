import { mkdirSync, writeFileSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { dirname, join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { readLimits } from '../src/cgroup.js';
import { defaultMemoryMegabytes, defaultWorkers } from '../src/config/sizing.js';
import { scratch, startWeir } from './support/weir.js';

const GIB = 2 ** 30;
const V1_UNLIMITED = '9223372036854771712';

/** A stand-in for a process's folder in `/proc`, with the cgroup file systems beneath it. */
function processFolder(cgroup, mounts, files) {
  const folder = scratch();
  const mountinfo = mounts
    .map(
      ([root, point, type, options]) =>
        `35 24 0:30 ${root} ${folder}/${point} rw shared:9 - ${type} cgroup ${options}`,
    )
    .join('\n');
  for (const [name, content] of Object.entries({ cgroup, mountinfo, ...files })) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), `${content}\n`);
  }
  return folder;
}

const version2 = (files, path = '/pods/weir') =>
  processFolder(`0::${path}`, [['/', 'fs', 'cgroup2', 'rw']], files);

test('under cgroup v2 the tightest limit of the cgroup and its ancestors holds', () => {
  const folder = version2({
    'fs/pods/cpu.max': '25000 50000',
    'fs/pods/memory.max': 2 * GIB,
    'fs/pods/weir/cpu.max': '75000 100000',
    'fs/pods/weir/memory.max': 'max',
    'fs/pods/other/memory.max': 1000,
  });
  expect(readLimits(folder)).toEqual({ cores: 0.5, memoryBytes: 2 * GIB });
  expect(readLimits(version2({ 'fs/memory.max': 2 * GIB, 'fs/memory.high': GIB }, '/')).memoryBytes).toBe(
    GIB,
  );
});

test("under cgroup v1 a container's own folder is the top of the mount, and hidden ancestors count for memory", () => {
  const root = '/docker/a\\040b';
  const folder = processFolder(
    '5:cpuset:/\n4:memory:/docker/a b\n3:cpu,cpuacct:/docker/a b\n0::/',
    [
      [root, 'cpu', 'cgroup', 'rw,cpu,cpuacct'],
      [root, 'memory', 'cgroup', 'rw,memory'],
      ['/docker/other', 'other', 'cgroup', 'rw,memory'],
      ['/', 'unified', 'cgroup2', 'rw'],
    ],
    {
      'cpu/cpu.cfs_quota_us': 25_000,
      'cpu/cpu.cfs_period_us': 100_000,
      'memory/memory.limit_in_bytes': V1_UNLIMITED,
      'memory/memory.stat': `cache 0\nhierarchical_memory_limit ${GIB}`,
      'other/memory.limit_in_bytes': 1000,
    },
  );
  expect(readLimits(folder)).toEqual({ cores: 0.25, memoryBytes: GIB });
});

test('a cpuset holds where it is tighter than the quota', () => {
  const folder = version2({ 'fs/pods/cpu.max': '150000 100000', status: 'Cpus_allowed_list:\t3' });
  expect(readLimits(folder).cores).toBe(1);
});

test('what is unlimited, missing, garbled or of another cgroup is no limit', () => {
  const folders = [
    scratch(),
    version2({ 'fs/pods/cpu.max': 'max 100000', 'fs/pods/memory.max': 'max' }),
    version2({ 'fs/pods/cpu.max': '5 0', 'fs/pods/weir/cpu.max': '', 'fs/pods/memory.max': 'much' }),
    version2({ 'fs/memory.max': GIB }, '/../elsewhere'),
    processFolder('1:cpu,memory:/', [['/', 'fs', 'cgroup', 'rw,cpu,memory']], {
      'fs/cpu.cfs_quota_us': -1,
      'fs/cpu.cfs_period_us': 100_000,
      'fs/memory.limit_in_bytes': V1_UNLIMITED,
    }),
  ];
  expect(folders.map(readLimits)).toEqual(
    Array(5).fill({ cores: availableParallelism(), memoryBytes: Infinity }),
  );
});

test.each([
  [0.5, GIB / 2, 1, 67],
  [1.5, 2 * GIB, 2, 268],
  [16, 4 * GIB, 7, 512],
  [16, Infinity, 16, 512],
])('%d cores and %d bytes give %d workers and %d MB', (cores, memoryBytes, workers, megabytes) => {
  const limits = { cores, memoryBytes };
  expect([defaultWorkers(limits), defaultMemoryMegabytes(limits)]).toEqual([workers, megabytes]);
});

test('a server sizes itself by its cgroup, unless it is told otherwise', async () => {
  const folder = version2({ 'fs/pods/cpu.max': '50000 100000', 'fs/pods/weir/memory.max': 2 * GIB });
  // In a mount namespace of its own, so that only this server sees the stand-ins.
  const script =
    'for name in cgroup mountinfo; do mount --bind "$0/$name" /proc/$$/$name || exit; done; exec "$@"';
  const sizesWith = async (args) => {
    const through = ['unshare', '-rm', 'sh', '-c', script, folder];
    const weir = await startWeir(scratch(), { args, through, env: { WEIR_WORKERS: undefined } });
    onTestFinished(() => weir.stop());
    await expect.poll(() => weir.output.stderr).toContain('"Started"');
    return {
      cores: JSON.parse(/^.*"Started".*$/m.exec(weir.output.stderr)[0]).cores,
      workers: await weir.metric('weir_workers'),
      memoryBytes: await weir.metric('weir_cache_capacity_bytes', { tier: 'memory' }),
    };
  };
  expect(await Promise.all([[], ['--workers', '2', '--memory-size', '1GB']].map(sizesWith))).toEqual([
    { cores: 0.5, workers: 1, memoryBytes: 268e6 },
    { cores: 0.5, workers: 2, memoryBytes: 1e9 },
  ]);
});
