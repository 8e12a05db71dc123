import { isIPv6 } from 'node:net';
import { join } from 'node:path';
import type { FastifyInstance } from 'fastify';
import { pino } from 'pino';
import { Edge } from '../edge/edge.js';
import { Metrics } from '../http/metrics.js';
import { buildServer } from '../http/server.js';
import { makeDemoLibrary } from '../media/demo.js';
import { WorkerPool } from '../media/pool/pool.js';
import { DEFAULT_RECIPE } from '../media/recipe.js';
import { FolderOrigin } from '../origin/folder.js';
import { Lru } from '../policy/lru.js';
import { EVICTION_POLICIES } from '../policy/policies.js';
import { errorCode, errorMessage, SetupError } from '../problem.js';
import { claimCacheFolder, unusableFolder } from '../store/cache-folder.js';
import { Store } from '../store/store.js';
import type { Settings } from './schema.js';

type OnStop = (step: () => unknown) => void;

/** Runs the server until it is told to stop. */
export async function serve(settings: Settings): Promise<void> {
  const stopSteps: (() => unknown)[] = [];
  try {
    await start(settings, (step) => stopSteps.unshift(step));
    await new Promise((resolve) => {
      process.once('SIGINT', resolve);
      process.once('SIGTERM', resolve);
    });
  } finally {
    for (const step of stopSteps) {
      await step();
    }
  }
}

/** The one place where the parts are wired together. */
async function start(settings: Settings, onStop: OnStop): Promise<void> {
  const log = pino({ base: undefined, timestamp: pino.stdTimeFunctions.isoTime }, pino.destination(2));
  const metrics = new Metrics();
  const given = settings.origin === undefined ? undefined : await FolderOrigin.open(settings.origin);
  const folder = await claimCacheFolder(settings['cache-dir']);
  const unusable = (error: unknown) => Promise.reject(unusableFolder(folder.path, error));
  onStop(folder.release);
  const adminToken = settings['admin-token'] ?? (await folder.adminToken().catch(unusable));

  const store = await Store.open({
    folder: folder.path,
    policies: {
      memory: new Lru(settings['memory-size']),
      disk: EVICTION_POLICIES[settings.policy](settings['cache-size']),
    },
    onError(error) {
      metrics.countDiskError();
      log.warn({ cause: errorMessage(error) }, 'The cache folder failed, so an object is not cached');
    },
  }).catch(unusable);
  onStop(() => store.close());

  const pool = new WorkerPool(settings.workers, {
    jobEnded: (job, result, cpuSeconds) => metrics.countJob(job, result, cpuSeconds),
    workerDied(death) {
      metrics.countWorkerDeath();
      log.warn(death, 'A worker died');
    },
  });
  onStop(() => pool.close());
  await pool.start();

  const origin = given ?? (await FolderOrigin.open(await makeDemoLibrary(join(folder.path, 'demo'))));
  metrics.observe(origin, store, pool);
  const edge = new Edge({ origin, store, pool, recipe: DEFAULT_RECIPE, revalidateMs: settings.revalidate });
  onStop(() => edge.close());
  const server = buildServer({ edge, origin, metrics, log, adminToken });
  onStop(() => server.close());
  const url = await listen(server, settings);

  // A token that the operator chose is theirs to keep out of logs.
  const fragment = settings['admin-token'] === undefined ? `#token=${adminToken}` : '';
  console.log(`Weir is serving ${settings.origin ?? 'a demo library'}\nOpen ${url}/${fragment}`);
}

async function listen(server: FastifyInstance, { host, port }: Settings): Promise<string> {
  try {
    await server.listen({ host, port });
  } catch (error) {
    const advice: Record<string, string> = {
      EADDRINUSE: `Port ${port} on ${host} is already in use. Stop what is using it, or choose another with --port.`,
      EACCES: `This user may not listen on port ${port}. Choose one above 1023 with --port.`,
    };
    const code = errorCode(error) ?? errorMessage(error);
    throw new SetupError(
      advice[code] ?? `Cannot listen on ${host} (${code}). Give an address of this machine in --host.`,
    );
  }
  const reachable = host === '0.0.0.0' || host === '::' ? '127.0.0.1' : host;
  const [address] = server.addresses();
  return `http://${isIPv6(reachable) ? `[${reachable}]` : reachable}:${typeof address === 'object' ? address.port : port}`;
}
