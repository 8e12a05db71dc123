import { isStore } from '../cluster/control/state.js';
import { Parents } from '../cluster/membership/parents.js';
import { PurgeLog } from '../cluster/purge/purge-log.js';
import type { Settings } from '../config/schema.js';
import { rawResponseFor } from '../http/routes/raw-response.js';
import { type Exclusions, withExclusions } from '../origin/exclusions.js';
import type { Origin } from '../origin/origin.js';
import { Chain } from '../peering/chain/chain.js';
import { UpstreamDemand } from '../peering/chain/upstream-demand.js';
import { type RelayedRawRequest, UpstreamOrigin } from '../peering/chain/upstream-origin.js';
import { SegmentCosts, type SegmentCostsDeps } from '../peering/costs.js';
import { PeerFetcher } from '../peering/fetcher.js';
import { Mesh } from '../peering/mesh/mesh.js';
import { purgeTarget } from '../peering/purging.js';
import { errorMessage } from '../problem.js';
import { FolderFiles } from '../proxy/folder-files.js';
import { readPurges } from '../store/purge-file.js';
import type { Purged } from '../store/store.js';
import type { IsSupplied } from '../vod/admission/cost-estimator.js';
import type { LoadMonitor } from '../vod/admission/load-monitor.js';
import { SpeedModel } from '../vod/admission/speed-model.js';
import { FillTable, type MissHandler } from '../vod/fill/fill-table.js';
import { Hits } from '../vod/fill/hits.js';
import { localTranscoder } from '../vod/fill/local-transcoder.js';
import type { Network, NetworkDeps } from './wire-network.js';

export interface MissPathDeps extends SegmentCostsDeps, Pick<NetworkDeps, 'self' | 'clock' | 'log'> {
  /** Unset for a child that has only parents. */
  origin: Origin | undefined;
  network: Network | undefined;
  exclusions: Exclusions;
  loadMonitor: LoadMonitor;
  folder: string;
}

/** How a node comes by what it lacks. */
export interface MissPath {
  /** Where source files are read: at the origin, or through a parent. */
  origin: Origin;
  fills: FillTable;
  hits: Hits;
  handleMiss: MissHandler;
  transcodeLocally: MissHandler;
  isSupplied: IsSupplied;
  speeds: SpeedModel;
  /** Unset for a lone node. */
  peering: Peering | undefined;
}

export interface Peering extends Network {
  purges: PurgeLog<Purged>;
  parents: Parents;
  upstreamDemand: UpstreamDemand;
  chain: Chain;
  mesh: Mesh | undefined;
}

/** A miss goes to the mesh, then to the parents, then to this node's workers. A node skips what it does not have. */
export async function wireMissPath(settings: Settings, deps: MissPathDeps): Promise<MissPath> {
  const { origin: own, network, exclusions, self, store, pool, demand, clock, log } = deps;
  const peers = () =>
    (network?.membership?.topology.reachable ?? [])
      .filter(({ member }) => isStore(member) && !member.load.isDraining)
      .map(({ cpuCapacity }) => cpuCapacity);
  const speeds = new SpeedModel({ own: deps.weights.capacity.cpu, peers });
  const transcodeLocally = localTranscoder(store, pool, speeds);
  const local = { fills: new FillTable(), hits: new Hits(store), transcodeLocally, speeds };
  if (!network) {
    if (!own) {
      throw new Error('A node with no origin has parents, and so a cluster secret');
    }
    const origin = withExclusions(own, exclusions);
    return { ...local, origin, handleMiss: transcodeLocally, isSupplied: () => false, peering: undefined };
  }

  const { client, membership } = network;
  const hasParents = settings.parent.length > 0;
  const purges = await openPurgeLog(deps);
  const parents = new Parents(settings.parent, self, client, purges, log, clock);
  const origin = withExclusions(
    own && !hasParents ? own : new UpstreamOrigin(parents, client, own && directAccess(own)),
    exclusions,
  );
  const shared = {
    ...deps,
    ...local,
    segmentCosts: new SegmentCosts(deps),
    fetcher: new PeerFetcher(client, store, clock),
    upstreamDemand: new UpstreamDemand(
      demand,
      hasParents ? parents.demand : undefined,
      store.demandWatchers,
      clock,
    ),
  };
  const chain = new Chain({ ...shared, parents, hasOrigin: own !== undefined });
  const isOriginRemote = (path: string) => origin.remoteOf(path) !== undefined;
  const mesh =
    membership &&
    new Mesh({ ...shared, ...membership, chain, purges, workers: pool.workers, isOriginRemote });
  return {
    ...local,
    origin,
    handleMiss: mesh?.handleMiss ?? chain.handleMiss,
    isSupplied: (place) => chain.isSupplied || mesh?.isSupplied(place) === true,
    peering: { ...network, purges, parents, upstreamDemand: shared.upstreamDemand, chain, mesh },
  };
}

async function openPurgeLog({ store, folder, clock, log }: MissPathDeps): Promise<PurgeLog<Purged>> {
  const onError = (error: unknown) =>
    log.warn({ cause: errorMessage(error) }, 'The list of purges in the cache folder failed');
  const stored = await readPurges(folder).catch(onError);
  return new PurgeLog(stored ?? new Map(), purgeTarget(store, folder, onError), clock.wallMs);
}

/** For when no parent can be used. */
function directAccess(origin: Origin) {
  return {
    origin,
    answerRaw: (request: RelayedRawRequest) =>
      rawResponseFor(new FolderFiles(origin), request, (listener) => listener()),
  };
}
