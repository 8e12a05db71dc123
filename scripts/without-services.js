import { spawnSync } from 'node:child_process';
import { existsSync } from 'node:fs';

/** What Debian starts with each package, on every address and at every boot. The tests start their own. */
const SERVICES = {
  caddy: ['caddy'],
  'nats-server': ['nats-server'],
  nginx: ['nginx'],
  varnish: ['varnish', 'varnishncsa'],
};

/** Calls `install` so that the packages' services neither start nor stay enabled. */
export function withoutServices(packages, asRoot, install) {
  const units = packages.flatMap((name) => SERVICES[name] ?? []).map((name) => `${name}.service`);
  if (units.length === 0 || !existsSync('/run/systemd/system')) {
    install();
    return;
  }
  const systemctl = (...args) => {
    const [command, ...rest] = [...asRoot, 'systemctl', '--quiet', ...args];
    spawnSync(command, rest, { stdio: 'inherit' });
  };
  systemctl('mask', '--runtime', ...units);
  // A failed install ends the process.
  process.once('exit', () => {
    systemctl('unmask', '--runtime', ...units);
    for (const unit of units) {
      systemctl('disable', unit);
    }
  });
  install();
}
