import { execFile } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { promisify } from 'node:util';
import { z } from 'zod';
import { freePort } from '#support/nats.js';
import { startVarnish } from '#support/varnish.js';
import { scratch, startWeir } from '#support/weir.js';
import { printTable } from './measure.js';
import { launch, startNginx } from './peers.js';
import { present } from './present.js';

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

const suiteTest = z.object({
  id: z.string(),
  kind: z.string().default('required'),
  depends_on: z.array(z.string()).default([]),
  browser_only: z.boolean().optional(),
});
const suite = z.object({ tests: z.array(suiteTest) });
/** By a test's id: true, or why it failed. */
const suiteResults = z.record(z.string(), z.unknown());

interface Cache {
  url: string;
  stop(): Promise<unknown>;
}

/** Each peer has its defaults, but for the settings that bring it nearer to the RFC. */
const CACHES: Record<string, (originPort: number) => Promise<Cache>> = {
  async Weir(originPort) {
    const weir = await startWeir(`http://127.0.0.1:${originPort}`);
    return { url: `${weir.url}/raw`, stop: weir.stop };
  },
  nginx: (originPort) => startNginx(originPort, { proxy: 'proxy_cache_revalidate on;' }),
  // Left as they are, it keeps everything for two minutes and serves it stale for ten seconds more.
  Varnish: (originPort) =>
    startVarnish({ backend: `http://127.0.0.1:${originPort}` }, [
      'default_ttl=0',
      'default_grace=0',
      'default_keep=3600',
    ]),
};

/** As the suite counts: a test passes only if those that it depends on pass too. */
function score(tests: z.output<typeof suiteTest>[], results: z.output<typeof suiteResults>, kind: string) {
  const passes = (id: string): boolean =>
    results[id] === true &&
    present(
      tests.find((test) => test.id === id),
      id,
    ).depends_on.every(passes);
  const relevant = tests.filter((test) => test.kind === kind && !test.browser_only);
  const failed = relevant.map(({ id }) => id).filter((id) => !passes(id));
  return { failed, text: `${relevant.length - failed.length} of ${relevant.length}` };
}

export async function cacheTests(): Promise<void> {
  const folder = scratch();
  await run('npm', ['install', '--prefix', folder, '--ignore-scripts', '--no-audit', '--no-fund', SUITE]);
  const cwd = join(folder, 'node_modules/http-cache-tests');
  const load = async (file: string): Promise<unknown> =>
    (await import(pathToFileURL(join(cwd, 'tests', file)).href)).default;
  const tests = [
    ...suite.array().parse(await load('index.mjs')),
    suite.parse(await load('surrogate-control.mjs')),
  ].flatMap((each) => each.tests);
  const port = await freePort();
  writeFileSync(join(folder, 'loopback.cjs'), ON_LOOPBACK);
  const env = {
    ...process.env,
    npm_config_protocol: 'http',
    npm_config_port: String(port),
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
      const { stdout } = await run(process.execPath, ['--no-warnings', 'cli.mjs'], options).finally(
        cache.stop,
      );
      const results = suiteResults.parse(JSON.parse(stdout));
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
