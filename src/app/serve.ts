import { join } from 'node:path';
import type { FastifyInstance } from 'fastify';
import type { Logger } from 'pino';
import { Catalogue } from '../admin/catalogue.js';
import { History } from '../admin/history.js';
import { Warmer } from '../admin/warm.js';
import { SYSTEM_CLOCK } from '../clock.js';
import type { Settings } from '../config/schema.js';
import { warningsAbout } from '../config/warnings.js';
import { cdnWindowOf } from '../http/auth/cdn-window.js';
import { Signer } from '../http/auth/signatures.js';
import { ConnectionTracker } from '../http/connections.js';
import { buildServer } from '../http/server.js';
import { makeDemoLibrary } from '../media/demo.js';
import { checkEncoder } from '../media/pool/encoder-check.js';
import { WorkerPool } from '../media/pool/pool.js';
import { BandwidthLimiter } from '../origin/bandwidth-limiter.js';
import { Exclusions } from '../origin/exclusions.js';
import { describeOrigin, libraryPath } from '../origin/location.js';
import { LoadGauge } from '../peering/load-gauge.js';
import { EVICTION_POLICIES, MEMORY_POLICIES } from '../policy/policies.js';
import { errorCode, errorMessage, SetupError } from '../problem.js';
import { passesWrites, restricted } from '../proxy/access.js';
import { rawByOrigin } from '../proxy/by-origin.js';
import { Blocks, recentBlockBytes } from '../store/blocks/blocks.js';
import { claimCacheFolder, unusableFolder } from '../store/cache-folder.js';
import { Store } from '../store/store.js';
import { AccessLog } from '../telemetry/access-log.js';
import { limitErrors } from '../telemetry/error-limit.js';
import { openLog } from '../telemetry/log.js';
import { Metrics } from '../telemetry/metrics.js';
import { RecentErrors } from '../telemetry/recent-errors.js';
import { LoadMonitor } from '../vod/admission/load-monitor.js';
import { VodService } from '../vod/service.js';
import { localUrl } from './address.js';
import { BaseLadder } from './base-ladder.js';
import { localNode } from './identity.js';
import { type OnStop, runUntilStopped } from './lifecycle.js';
import { NodeTls } from './node-tls.js';
import { notifySystemd } from './notify-systemd.js';
import { openLibrary, openRoot } from './open-library.js';
import { packageInfo } from './package-info.js';
import { pathRules } from './path-rules.js';
import { openPolicyState } from './policy-state.js';
import { wireCluster } from './wire-cluster.js';
import { wireMissPath } from './wire-miss-path.js';
import { checkClusterSettings, wireNetwork } from './wire-network.js';
import { wireRefiner } from './wire-refiner.js';

/** Runs the server until it is told to stop. */
export async function serve(settings: Settings): Promise<void> {
  const errors = new RecentErrors();
  const log = openLog(errors, settings['log-level']);
  const isClean = await runUntilStopped((onStop) => start(settings, log, errors, onStop), log);
  // Reads ahead may still be waiting on the origin, for nobody.
  process.exit(isClean ? 0 : 1);
}

/** Builds the parts from the bottom up. Each is complete when it is constructed, and they stop in reverse. */
async function start(settings: Settings, log: Logger, errors: RecentErrors, onStop: OnStop): Promise<void> {
  checkClusterSettings(settings);
  const signer = new Signer(settings['signing-key']);
  const cdnWindow = cdnWindowOf(signer, settings['cdn-window']);
  if (settings.encoding.hardware) {
    await checkEncoder(settings.encoding.hardware);
  }
  const clock = SYSTEM_CLOCK;
  const tls = new NodeTls(settings, clock, log);
  const metrics = new Metrics();
  const library = await openLibrary(settings, log);
  const given = library.origin;
  const accessLog = openAccessLog(settings['access-log'], log);
  onStop(() => accessLog?.close());
  const folder = await claimCacheFolder(settings['cache-dir']);
  const unusable = (error: unknown) => Promise.reject(unusableFolder(folder.path, error));
  onStop(folder.release);
  const adminToken = settings['admin-token'] ?? (await folder.adminToken().catch(unusable));

  const hasParents = settings.parent.length > 0;
  const isRemote = library.isAnyRemote || hasParents;
  const { encoding: profile, policy, 'origin-bandwidth': bandwidth } = settings;
  // Beside remote origins the network has a price, which a folder's bytes pay only under a limit that counts them.
  const isSourceFree = (path: string) =>
    isRemote && !hasParents && bandwidth === undefined && !given?.remoteOf(path);
  const policyState = await openPolicyState(folder.path, settings, isRemote, log);
  const { costs, demand, weights } = policyState;
  const baseLadder = new BaseLadder(settings, folder.path, clock, log);
  const node = { ...localNode(settings, baseLadder, clock), demand, weights, clock, log };
  const network = await wireNetwork(settings, node);
  network?.client.trust(tls.authorities);
  const membership = network?.membership;

  const logDiskError = limitErrors((error) =>
    log.warn({ cause: errorMessage(error) }, 'The cache folder failed, so an object is not cached'),
  );
  const store = await Store.open({
    folder: folder.path,
    policies: {
      memory: MEMORY_POLICIES[settings['memory-policy']](settings['memory-size']),
      disk: EVICTION_POLICIES[settings.policy](settings['cache-size'], {
        demand,
        weights,
        neighbours: membership?.view,
      }),
    },
    clock,
    digest: membership?.digest,
    isSourceFree,
    onError(error) {
      metrics.countDiskError();
      logDiskError(error);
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

  const demo = given || hasParents ? undefined : await makeDemoLibrary(join(folder.path, 'demo'));
  const own = demo === undefined ? given : (await openRoot(demo, settings, log)).origin;
  await baseLadder.load(store, own);
  const limiter = own?.limiter ?? new BandwidthLimiter();
  limiter.limitBytesPerSecond = bandwidth ?? Infinity;
  const loadMonitor = new LoadMonitor({
    pool,
    limiter,
    weights,
    measuresBandwidth: isRemote && bandwidth === undefined,
    spareCores: () => membership?.topology.spareCores ?? 0,
    clock,
  });
  onStop(() => loadMonitor.close());
  onStop(
    policyState.keepSaving(
      () => store.uses,
      () => loadMonitor.measuredBytesPerSecond,
    ),
  );

  const scopeOf = (path: string) => (hasParents ? '' : (own?.scopeOf?.(path) ?? ''));
  const blocks = new Blocks(
    store,
    recentBlockBytes(settings['memory-size'], settings.workers),
    clock,
    scopeOf,
  );
  const exclusions = new Exclusions(settings.exclude, settings.mounts);
  const { revalidateMsOf, rawModeOf } = pathRules(settings);
  const base = { ...node, store, blocks, pool, loadMonitor, isSourceFree, recipes: baseLadder.recipes };
  const missPath = await wireMissPath(settings, {
    ...base,
    origin: own,
    network,
    exclusions,
    folder: folder.path,
  });
  const { origin } = missPath;
  const vod = new VodService({ ...base, ...missPath, profile, revalidateMsOf, costs });
  const raw = restricted(rawByOrigin({ ...base, origin, revalidateMsOf }), rawModeOf, exclusions);

  const connections = new ConnectionTracker();
  const gauge = new LoadGauge({
    ...base,
    admission: vod.admission,
    sentBytes: connections.sentBytes,
    fetched: network?.client.receivedFrom ?? new Map(),
  });
  const refining = wireRefiner(settings, { ...base, ...missPath, vod });
  const { refiner } = refining;
  const cluster = await wireCluster(settings, { ...base, ...missPath, ...refining, vod, raw, gauge, signer });
  onStop(cluster.close);
  onStop(() => vod.close());
  onStop(() => refiner.close());
  await cluster.start();

  const about = {
    version: packageInfo.version,
    origin: describeOrigin(
      settings.origin ??
        (hasParents ? settings.parent.join(', ') : demo ? 'a demo library' : 'mounted origins'),
    ),
    policy,
  };
  const isWritable = (path: string) => passesWrites(rawModeOf(path), origin.remoteOf(path), signer.isEnabled);
  const tops = [...library.tops, { prefix: '', location: own?.realLocation }];
  const isAtTop = async (name: string) =>
    (await origin.namesIn('', name).catch(() => undefined))?.includes(name) ?? false;
  const warmer = new Warmer(vod, origin, store, refiner);
  const history = new History(() => ({
    atMs: clock.wallMs(),
    viewers: gauge.read().viewers,
    alpha: policyState.alpha(),
    jobs: { running: pool.runningJobs, queued: pool.queuedJobs },
    sentBytes: connections.sentBytes(),
    originBytes: limiter.bytesRead,
    saved: { ...store.saved },
    ...structuredClone(metrics.totals),
  }));
  onStop(() => history.close());
  const { app: server, drain } = buildServer({
    catalogue: new Catalogue(origin, SYSTEM_CLOCK, () => vod.ladderSizes.opened()),
    history,
    errors,
    sentBytes: connections.sentBytes,
    origin,
    store,
    pool,
    vod,
    loadMonitor,
    policyState,
    raw,
    passesWrites: isWritable,
    libraryPath: (path) => libraryPath(path, tops, isAtTop),
    describeMounts: library.describeMounts,
    stalledPaths: () => own?.stalledPaths ?? 0,
    warmer,
    refiner,
    signer,
    cdnWindow,
    nextFile: settings['next-file'],
    metrics,
    log,
    accessLog,
    adminToken,
    trustedProxies: settings['trust-proxy'],
    tls: tls.pair?.pem,
    about,
    clock,
    purge: cluster.purge,
    draining: cluster.draining,
    cluster: cluster.facts,
  });
  connections.watch(server.server);
  onStop(drain);
  const port = await listen(server, settings);
  const url = localUrl(settings, port);
  node.setPort(port);
  await tls.start(server.server, url, network?.client);
  onStop(() => tls.stop());
  tls.checkAdvertised(node.self.url);
  cluster.announce();
  onStop(cluster.leave);
  const isAnyWritable = ['', ...settings.mounts.map(({ prefix }) => prefix)].some(isWritable);
  for (const warning of warningsAbout(settings, isAnyWritable)) {
    log.warn(warning);
  }

  // A token that the operator chose is theirs to keep out of logs.
  const fragment = settings['admin-token'] === undefined ? `#token=${adminToken}` : '';
  console.log(`Weir is ready. Open ${tls.forBrowser(url)}/${fragment}`);
  const sizes = { cores: weights.capacity.cpu, workers: pool.workers, memoryBytes: settings['memory-size'] };
  log.info({ url, ...about, ...sizes, signing: signer.isEnabled }, 'Started');
  notifySystemd(log);
}

async function listen(server: FastifyInstance, { host, port }: Settings): Promise<number> {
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
  const [address] = server.addresses();
  return typeof address === 'object' ? address.port : port;
}

function openAccessLog(file: string | undefined, log: Logger): AccessLog | undefined {
  if (file === undefined) {
    return undefined;
  }
  const accessLog = new AccessLog(file, (error) =>
    log.warn({ cause: errorMessage(error) }, 'The access log failed'),
  );
  process.on('SIGHUP', () => accessLog.reopen());
  return accessLog;
}
