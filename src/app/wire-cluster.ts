import { randomBytes } from 'node:crypto';
import { hostname } from 'node:os';
import type { Logger } from 'pino';
import type { Identity } from '../cluster/membership/identity.js';
import { Parents } from '../cluster/membership/parents.js';
import { ROLES } from '../cluster/membership/reports.js';
import { PurgeLog } from '../cluster/purge/purge-log.js';
import { PeerClient } from '../cluster/transport/peer-client.js';
import { Secret } from '../cluster/transport/secret.js';
import type { Settings } from '../config/schema.js';
import type { Signer } from '../http/auth/signatures.js';
import type { ClusterFacts } from '../http/cluster-facts.js';
import { rawResponseFor } from '../http/routes/raw-response.js';
import { recipeId } from '../media/encoding-profile.js';
import { type Exclusions, withExclusions } from '../origin/exclusions.js';
import type { Origin } from '../origin/origin.js';
import { Chain } from '../peering/chain/chain.js';
import { UpstreamDemand } from '../peering/chain/upstream-demand.js';
import { type RawQuestion, UpstreamOrigin } from '../peering/chain/upstream-origin.js';
import { SegmentCosts, type SegmentCostsDeps } from '../peering/costs.js';
import type { Draining } from '../peering/draining.js';
import { PeerFetcher } from '../peering/fetcher.js';
import type { LoadGauge } from '../peering/load-gauge.js';
import { peerHandlers } from '../peering/peer-service.js';
import { purgeTarget, titleMatcher } from '../peering/purging.js';
import { errorMessage, SetupError } from '../problem.js';
import type { RawSource } from '../proxy/answer.js';
import { FolderFiles } from '../proxy/folder-files.js';
import { readPurges } from '../store/purge-file.js';
import type { Purged } from '../store/store.js';
import type { IsSupplied } from '../vod/admission/cost-estimator.js';
import type { LoadMonitor } from '../vod/admission/load-monitor.js';
import type { MissHandler } from '../vod/fill/fill-table.js';
import { localTranscoder } from '../vod/fill/local-transcoder.js';
import type { VodService } from '../vod/service.js';
import { advertisedUrl } from './address.js';
import { clusterView } from './cluster-view.js';

export interface NodeDeps extends SegmentCostsDeps {
  /** Unset for an edge, which has only parents. */
  origin: Origin | undefined;
  exclusions: Exclusions;
  loadMonitor: LoadMonitor;
  signer: Signer;
  gauge: LoadGauge;
  draining: Draining;
  folder: string;
  log: Logger;
}

/** How a node comes by what it lacks, alone or with others. */
export interface ClusterMode {
  origin: Origin;
  handleMiss: MissHandler;
  transcodeLocally: MissHandler;
  isSupplied: IsSupplied;
  purge(prefix: string): Promise<Purged>;
  facts(vod: VodService, raw: RawSource): ClusterFacts;
  /** The node is listening. */
  announce(port: number): void;
  /** It is about to stop taking requests. */
  leave(): Promise<void>;
  close(): Promise<void>;
}

export function checkClusterSettings(settings: Settings): void {
  const flag = (['parent', 'nats'] as const).find((name) => settings[name].length > 0);
  if (flag && settings['cluster-secret'] === undefined) {
    throw new SetupError(`--${flag} needs --cluster-secret: 32 random characters, the same on every node.`);
  }
  if (!settings.role.includes('store') && (settings.nats.length === 0 || settings.role.length === 0)) {
    throw new SetupError(
      'A node that is not a store must be a controller in a mesh. Add store to --role, or give --nats.',
    );
  }
}

export function wireCluster(settings: Settings, deps: NodeDeps): Promise<ClusterMode> | ClusterMode {
  const secret = settings['cluster-secret'];
  const { origin } = deps;
  return secret === undefined && origin
    ? standalone(settings, withExclusions(origin, deps.exclusions), deps)
    : clustered(settings, new Secret(secret ?? ''), deps);
}

function identityOf(settings: Settings): { self: Identity; settle(port: number): void } {
  const at = (port: number) => ({
    name: settings.name ?? `${hostname().slice(0, 58)}:${port}`,
    url: settings.advertise ?? advertisedUrl(settings.host, port),
  });
  const self = {
    id: randomBytes(9).toString('base64url'),
    startedMs: Date.now(),
    recipeId: recipeId(settings.encoding),
    links: settings.links,
    roles: ROLES.filter((role) => settings.role.includes(role)),
    ...at(settings.port),
  };
  return { self, settle: (port) => void Object.assign(self, at(port)) };
}

function standalone(settings: Settings, origin: Origin, { store, pool, gauge }: NodeDeps): ClusterMode {
  const { self, settle } = identityOf(settings);
  const transcodeLocally = localTranscoder(store, pool);
  return {
    origin,
    handleMiss: transcodeLocally,
    transcodeLocally,
    isSupplied: () => false,
    purge: (prefix) => store.purge(titleMatcher([prefix])),
    facts: () => ({ peers: undefined, ...clusterView({ self, gauge, mirrors: 0 }) }),
    announce: settle,
    async leave() {},
    async close() {},
  };
}

async function clustered(settings: Settings, secret: Secret, deps: NodeDeps): Promise<ClusterMode> {
  const { origin: own, store, pool, demand, loadMonitor, folder, log } = deps;
  const { self, settle } = identityOf(settings);
  const onError = (error: unknown) =>
    log.warn({ cause: errorMessage(error) }, 'The list of purges in the cache folder failed');
  const stored = await readPurges(folder).catch((error) => onError(error));
  const purges = new PurgeLog(stored ?? new Map(), purgeTarget(store, folder, onError));
  const client = new PeerClient(secret);
  deps.gauge.fetched = client.receivedFrom;
  const parents = new Parents(settings.parent, self, client, purges, log);
  const hasParents = settings.parent.length > 0;
  const direct = own && {
    origin: own,
    answerRaw: (question: RawQuestion) =>
      rawResponseFor(new FolderFiles(own), question, (listener) => listener()),
  };
  const origin = withExclusions(
    own && !hasParents ? own : new UpstreamOrigin(parents, client, direct),
    deps.exclusions,
  );
  const segmentCosts = new SegmentCosts(deps);
  const fetcher = new PeerFetcher(client, store);
  const upstreamDemand = new UpstreamDemand(
    demand,
    hasParents ? parents.demand : undefined,
    store.demandWatchers,
  );
  const transcodeLocally = localTranscoder(store, pool);
  const chain = new Chain({
    self,
    parents,
    store,
    segmentCosts,
    fetcher,
    loadMonitor,
    upstreamDemand,
    hasOrigin: own !== undefined,
    transcodeLocally,
  });
  const [joined] = await Promise.all([
    settings.nats.length > 0
      ? // The NATS client is loaded only by a node that needs it.
        import('./wire-mesh.js').then(({ joinMesh }) =>
          joinMesh(settings, {
            ...deps,
            self,
            secret,
            client,
            purges,
            segmentCosts,
            fetcher,
            chain,
            upstreamDemand,
            isOriginRemote: origin.remote !== undefined,
          }),
        )
      : undefined,
    parents.start(),
  ]);
  const mesh = joined?.mesh;
  loadMonitor.spareCores = () => mesh?.spareCores ?? 0;
  return {
    origin,
    handleMiss: mesh?.handleMiss ?? chain.handleMiss,
    transcodeLocally,
    isSupplied: (place) => chain.isSupplied || mesh?.isSupplied(place) === true,
    purge: (prefix) => purges.issue(prefix),
    facts: (vod, raw) => ({
      peers: {
        secret,
        handlers: peerHandlers({
          self,
          origin,
          store,
          vod,
          parents,
          purges,
          upstreamDemand,
          chain,
          mesh,
          executor: joined?.executor,
          answerRaw: (question, onClose) => rawResponseFor(raw, question, onClose),
        }),
        countSent(bytes) {
          client.bytes.sent += bytes;
        },
      },
      ...clusterView({ self, gauge: deps.gauge, mirrors: settings.mirrors, client, parents, joined }),
    }),
    announce(port) {
      settle(port);
      joined?.announce();
    },
    leave: async () => joined?.leave(),
    async close() {
      parents.close();
      await joined?.close();
      client.close();
    },
  };
}
