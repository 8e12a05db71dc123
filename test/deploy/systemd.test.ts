import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { cpSync, existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { until } from '../support/cluster.js';
import { makeBaseTree } from '../support/deploy/base-tree.js';
import { makeCgroup } from '../support/deploy/cgroup.js';
import { FRAMES, makeLibrary, play } from '../support/deploy/play.js';
import { run } from '../support/deploy/run.js';
import { childrenOf, ROOT } from '../support/weir.js';

const MASTER = 'http://127.0.0.1:8080/v/film.mp4/master.m3u8';
const env = { HOME: '/root', PATH: '/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin' };
let tree;
let cgroup;
let machine;
let init;

/** The first commands that follow some words of the manual. */
function commandsAfter(words, page = 'guides/production.md') {
  const [, rest] = readFileSync(join(ROOT, 'docs', page), 'utf8').split(words);
  return /```sh[^\n]*\n(.+?)```/s.exec(rest)[1];
}

const inside = (script) => run('nsenter', ['--all', '--target', init, 'sh', '-ec', script], { env });
const playInside = (url) => play(url, ['nsenter', '--net', '--target', init]);
const property = (name) => inside(`systemctl show --value --property ${name} weir`);

async function boot() {
  const flags = [
    '--keep-unit',
    '--register=no',
    '--private-network',
    '--link-journal=no',
    '--quiet',
    '--console=passive',
  ];
  const [command, ...args] = [
    ...cgroup.through,
    'systemd-nspawn',
    ...flags,
    '--machine=localhost',
    '--directory',
    tree,
    '--boot',
  ];
  const child = spawn(command, args, { stdio: ['ignore', 'ignore', 'inherit'] });
  const exited = once(child, 'exit');
  machine = { shutDown: () => child.kill() && exited };
  await until(() => childrenOf(child.pid, /systemd\/systemd|init/).length > 0);
  init = String(childrenOf(child.pid, /systemd\/systemd|init/)[0]);
  await until(async () => /running|degraded/.test(await inside('systemctl is-system-running || true')));
}

beforeAll(async () => {
  tree = await makeBaseTree(['systemd', 'systemd-sysv', 'dbus', 'sudo', 'logrotate']);
  cpSync(await makeLibrary(), join(tree, 'srv/videos'), { recursive: true });
  await run('npm', ['pack', '--ignore-scripts', '--pack-destination', tree], { cwd: ROOT });
  // The booted machine has no network.
  await run('chroot', [tree, 'sh', '-ec', commandsAfter('On the server, install it')], { env });
  cgroup = makeCgroup({ cores: 2, memoryBytes: 2 ** 32 });
  await boot();
});
afterAll(async () => {
  await machine?.shutDown();
  await cgroup?.remove();
});

test("the manual's commands start a Weir that plays, and is not root", async () => {
  expect(await inside(commandsAfter('## Start the service'))).toMatch(/Weir is ready.*\/srv\/videos/s);
  expect(await playInside(MASTER)).toEqual(FRAMES);
  expect(await inside(`stat --format %U /proc/${await property('MainPID')}`)).not.toBe('root');
  expect(await inside('systemd-analyze verify /etc/systemd/system/weir.service 2>&1')).toBe('');
});

test('rotating the log reloads the same process, which then writes a new file', async () => {
  const pid = await property('MainPID');
  await inside(`${commandsAfter('### Rotate the access log')}logrotate --force /etc/logrotate.conf`);
  await playInside(MASTER);
  await expect.poll(() => inside('cat /var/log/weir/access.log')).toContain('master.m3u8');
  expect(existsSync(join(tree, 'var/log/private/weir/access.log.1'))).toBe(true);
  expect(await property('MainPID')).toBe(pid);
});

test('after a restart it plays at once, from its cache', async () => {
  await inside('systemctl restart weir');
  expect(await playInside(MASTER)).toEqual(FRAMES);
  const metrics = await inside(
    `node --eval "fetch('http://127.0.0.1:8080/metrics').then((r) => r.text()).then(console.log)"`,
  );
  expect(metrics).toMatch(/detail="disk"} [1-9]/);
  expect(metrics).not.toMatch(/detail="(transcode|remux)"} [1-9]/);
});

test('it comes back after a crash, and after a boot', async () => {
  await inside('systemctl kill --kill-whom=main --signal=KILL weir');
  await until(
    async () => (await property('NRestarts')) === '1' && (await property('ActiveState')) === 'active',
  );
  expect(await playInside(MASTER)).toEqual(FRAMES);
  await machine.shutDown();
  await boot();
  expect(await playInside(MASTER)).toEqual(FRAMES);
});

test('it reads a library by its group, and a key from a file that only root can read', async () => {
  await inside(
    'cd /srv/videos; cp film.mp4 group.mp4; mv group.mp4 film.mp4; chgrp -R video .; chmod -R o= .',
  );
  await inside(commandsAfter('### A library that only a group may read', 'reference/deployment.md'));
  expect(await playInside(await inside(commandsAfter('## Require signed URLs')))).toEqual(FRAMES);
  await expect(playInside(MASTER)).rejects.toThrow('403');
});

test('it stops cleanly, and has logged no warning', async () => {
  await inside('systemctl stop weir');
  expect([await property('Result'), await property('ExecMainStatus')]).toEqual(['success', '0']);
  expect(await inside('journalctl --unit weir')).not.toMatch(/"level":"(warn|error)"|Warning|left-over/);
});

test('a wrong setting fails the start, and the journal names it', async () => {
  await expect(inside('echo "cache-sise: 1GB" >> /etc/weir.yaml; systemctl start weir')).rejects.toThrow(
    'failed',
  );
  await expect.poll(() => inside('journalctl --unit weir')).toContain('Did you mean cache-size?');
});
