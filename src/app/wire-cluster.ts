import type { Settings } from '../config/schema.js';
import type { Signer } from '../http/auth/signatures.js';
import type { ClusterFacts } from '../http/cluster-facts.js';
import { rawResponseFor } from '../http/routes/raw-response.js';
import type { WorkerPool } from '../media/pool/pool.js';
import { Draining } from '../peering/draining.js';
import type { LoadGauge } from '../peering/load-gauge.js';
import { peerHandlers } from '../peering/peer-service.js';
import { titleMatcher } from '../peering/purging.js';
import type { RawSource } from '../proxy/answer.js';
import type { Purged, Store } from '../store/store.js';
import type { Recipes } from '../vod/assets/recipes.js';
import type { VodService } from '../vod/service.js';
import { clusterView } from './cluster-view.js';
import type { MissPath, Peering } from './wire-miss-path.js';
import type { NetworkDeps } from './wire-network.js';
import type { Refining } from './wire-refiner.js';

export interface ClusterDeps extends NetworkDeps, Refining, Pick<MissPath, 'origin' | 'hits' | 'peering'> {
  store: Store;
  pool: WorkerPool;
  vod: VodService;
  recipes: Recipes;
  raw: RawSource;
  gauge: LoadGauge;
  signer: Signer;
}

/** What a node does for others, and what it says of itself. A lone node is a cluster of one. */
export interface Cluster {
  facts: ClusterFacts;
  draining: Draining;
  purge(prefix: string): Promise<Purged>;
  /** Resolves when the node has caught up with the purges that it missed. */
  start(): Promise<void>;
  /** The node is listening. */
  announce(): void;
  /** It is about to stop taking requests. */
  leave(): Promise<void>;
  close(): Promise<void>;
}

export async function wireCluster(settings: Settings, deps: ClusterDeps): Promise<Cluster> {
  return deps.peering ? clustered(settings, deps.peering, deps) : standalone(deps);
}

function standalone({ self, store, gauge, clock }: ClusterDeps): Cluster {
  return {
    facts: { peers: undefined, ...clusterView({ self, gauge, mirrors: 0 }) },
    draining: new Draining(gauge, clock),
    purge: (prefix) => store.purge(titleMatcher([prefix])),
    async start() {},
    announce() {},
    async leave() {},
    async close() {},
  };
}

async function clustered(settings: Settings, peering: Peering, deps: ClusterDeps): Promise<Cluster> {
  const { self, raw, gauge, clock } = deps;
  const { secret, client, membership, parents, purges, mesh } = peering;
  const control =
    membership &&
    (await import('./wire-control.js')).wireControl(settings, { ...deps, ...membership, client, purges });
  const handlers = peerHandlers({
    ...deps,
    ...peering,
    executor: control?.executor,
    answerRaw: (request, onClose) => rawResponseFor(raw, request, onClose),
  });
  const countSent = (bytes: number) => {
    client.bytes.sent += bytes;
  };
  const joined = membership && control && mesh && { ...membership, ...control, mesh };
  return {
    facts: {
      peers: { secret, handlers, countSent },
      ...clusterView({ self, gauge, mirrors: settings.mirrors, client, parents, joined }),
    },
    draining: control?.draining ?? new Draining(gauge, clock),
    purge: (prefix) => purges.issue(prefix),
    async start() {
      await Promise.all([control?.start(), parents.start()]);
    },
    announce: () => control?.announce(),
    leave: async () => control?.leave(),
    async close() {
      parents.close();
      await control?.close();
      client.close();
    },
  };
}
