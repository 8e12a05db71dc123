import { randomUUID } from 'node:crypto';
import { existsSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { rmdir } from 'node:fs/promises';
import { join } from 'node:path';
import { until } from '../cluster.js';

const PERIOD_MICROSECONDS = 100_000;

/**
 * A new cgroup with limits. `through` is a command that runs another in it.
 * @param {{ cores: number, memoryBytes: number }} limits
 */
export function makeCgroup({ cores, memoryBytes }) {
  if (existsSync('/run/systemd/system')) {
    const properties = [`CPUQuota=${cores * 100}%`, `MemoryMax=${memoryBytes}`, 'Delegate=yes'];
    return {
      through: ['systemd-run', '--scope', '--quiet', ...properties.map((each) => `--property=${each}`)],
      remove() {},
    };
  }
  if (!existsSync('/sys/fs/cgroup/memory')) {
    throw new Error('A cgroup with limits needs a running systemd, or cgroup v1.');
  }
  const [name, own] = [`weir-test-${randomUUID()}`, readFileSync('/proc/self/cgroup', 'utf8')];
  // Each is below this process's own, whose limits go on applying. A booted systemd makes its groups in the last two.
  const folders = Object.entries({ cpu: 'cpu', memory: 'memory', systemd: 'name=systemd', unified: '' })
    .filter(([mount]) => existsSync(join('/sys/fs/cgroup', mount)))
    .map(([mount, controller]) => {
      const [, path] = new RegExp(`^\\d+:${controller}(?:,[^:]+)?:(.*)$`, 'm').exec(own);
      return join('/sys/fs/cgroup', mount, path, name);
    });
  for (const folder of folders) {
    mkdirSync(folder);
  }
  writeFileSync(join(folders[0], 'cpu.cfs_period_us'), String(PERIOD_MICROSECONDS));
  writeFileSync(join(folders[0], 'cpu.cfs_quota_us'), String(cores * PERIOD_MICROSECONDS));
  writeFileSync(join(folders[1], 'memory.limit_in_bytes'), String(memoryBytes));
  const enter = folders.map((folder) => `echo $$ > '${folder}/cgroup.procs'`);
  return {
    through: ['sh', '-ec', [...enter, 'exec "$@"'].join(';'), 'sh'],
    remove: () => Promise.all(folders.map(removeTree)),
  };
}

async function removeTree(folder) {
  for (const entry of readdirSync(folder, { withFileTypes: true }).filter((each) => each.isDirectory())) {
    await removeTree(join(folder, entry.name));
  }
  // It is busy until its last thread has gone.
  await until(() =>
    rmdir(folder).then(
      () => true,
      (error) => error.code !== 'EBUSY' && Promise.reject(error),
    ),
  );
}
