import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { chmodSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { dirname, join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { pathToFileURL } from 'node:url';
import { promisify } from 'node:util';
import { scratch, startWeir } from '../test/support/weir.js';
import { printTable } from './measure.js';

/** The HTTP caching conformance suite, against /raw and against nginx and Varnish. */

// Installed here and not as a dependency, because it brings an old npm that would shadow the real one.
const SUITE = 'http-cache-tests@0.4.5';
/** The suite's server would listen on every interface. */
const ON_LOOPBACK = `
  const { Server } = require('node:net');
  const { listen } = Server.prototype;
  Server.prototype.listen = function (port) { return listen.call(this, port, '127.0.0.1'); };
`;
const run = promisify(execFile);

async function freePort() {
  const probe = createServer().listen(0, '127.0.0.1');
  await once(probe, 'listening');
  const { port } = probe.address();
  await once(probe.close(), 'close');
  return port;
}

/** Starts a server, and resolves when it answers on its port. */
async function launch(port, command, args, options) {
  const child = spawn(command, args, { stdio: ['ignore', 'ignore', 'inherit'], ...options });
  const exited = once(child, 'exit');
  const url = `http://127.0.0.1:${port}`;
  for (let tries = 0; !(await fetch(`${url}/state/none`).catch(() => undefined)); tries++) {
    if (tries === 200 || child.exitCode !== null) {
      child.kill();
      throw new Error(`${command} did not start`);
    }
    await setTimeout(100);
  }
  return { url, stop: () => child.kill() && exited };
}

/** A folder that a server can still reach after it has dropped its privileges. */
function openFolder() {
  const folder = scratch();
  chmodSync(dirname(folder), 0o755);
  chmodSync(folder, 0o777);
  return folder;
}

/** Each peer has its defaults, but for the settings that bring it nearer to the RFC. */
const CACHES = {
  async Weir(originPort) {
    const weir = await startWeir(`http://127.0.0.1:${originPort}`);
    return { url: `${weir.url}/raw`, stop: weir.stop };
  },
  async nginx(originPort) {
    const [folder, port] = [openFolder(), await freePort()];
    const temporary = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'].map(
      (name) => `${name}_temp_path ${folder}/${name};`,
    );
    const proxy = `proxy_pass http://127.0.0.1:${originPort}; proxy_cache tests; proxy_cache_revalidate on; proxy_http_version 1.1;`;
    const http = `access_log off; ${temporary.join(' ')} proxy_cache_path ${folder}/cache keys_zone=tests:8m;`;
    const config = `daemon off; pid ${folder}/pid; events {} http { ${http} server { listen 127.0.0.1:${port}; location / { ${proxy} } } }`;
    writeFileSync(join(folder, 'nginx.conf'), config);
    return launch(port, 'nginx', ['-c', join(folder, 'nginx.conf'), '-e', join(folder, 'error.log')]);
  },
  async Varnish(originPort) {
    const port = await freePort();
    // Left as they are, it keeps everything for two minutes and serves it stale for ten seconds more.
    const parameters = ['default_ttl=0', 'default_grace=0', 'default_keep=3600'].flatMap((parameter) => [
      '-p',
      parameter,
    ]);
    const args = [
      '-F',
      '-T',
      'none',
      '-a',
      `127.0.0.1:${port}`,
      '-b',
      `127.0.0.1:${originPort}`,
      '-n',
      join(openFolder(), 'work'),
    ];
    return launch(port, 'varnishd', [...args, ...parameters], { stdio: 'ignore' });
  },
};

/** As the suite counts: a test passes only if those that it depends on pass too. */
function score(tests, results, kind) {
  const passes = (id) =>
    results[id] === true && (tests.find((test) => test.id === id).depends_on ?? []).every(passes);
  const relevant = tests.filter((test) => (test.kind ?? 'required') === kind && !test.browser_only);
  const failed = relevant.map(({ id }) => id).filter((id) => !passes(id));
  return { failed, text: `${relevant.length - failed.length} of ${relevant.length}` };
}

export async function cacheTests() {
  const folder = scratch();
  await run('npm', ['install', '--prefix', folder, '--ignore-scripts', '--no-audit', '--no-fund', SUITE]);
  const cwd = join(folder, 'node_modules/http-cache-tests');
  const load = async (file) => (await import(pathToFileURL(join(cwd, 'tests', file)))).default;
  const tests = [...(await load('index.mjs')), await load('surrogate-control.mjs')].flatMap(
    (suite) => suite.tests,
  );
  const port = await freePort();
  writeFileSync(join(folder, 'loopback.cjs'), ON_LOOPBACK);
  const env = {
    ...process.env,
    npm_config_protocol: 'http',
    npm_config_port: port,
    npm_config_pidfile: join(folder, 'pid'),
  };
  const origin = await launch(
    port,
    process.execPath,
    ['-r', join(folder, 'loopback.cjs'), 'server/server.mjs'],
    { cwd, env },
  );
  const rows = [];
  try {
    for (const [name, start] of Object.entries(CACHES)) {
      const cache = await start(port);
      const options = {
        cwd,
        env: { ...env, npm_config_base: cache.url, npm_package_config_id: '' },
        timeout: 300_000,
      };
      const results = JSON.parse(
        (await run(process.execPath, ['--no-warnings', 'cli.mjs'], options).finally(cache.stop)).stdout,
      );
      const required = score(tests, results, 'required');
      rows.push({ Cache: name, Required: required.text, Optimal: score(tests, results, 'optimal').text });
      if (name === 'Weir') {
        console.log(required.failed.map((id) => `Weir fails ${id}: ${results[id]}`).join('\n'));
      }
    }
  } finally {
    await origin.stop();
  }
  printTable(SUITE, rows);
}
