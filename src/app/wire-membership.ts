import { nowSeconds } from '../clock.js';
import { ClusterState } from '../cluster/control/state.js';
import { Members } from '../cluster/membership/members.js';
import { RangeOwners } from '../cluster/membership/range-owners.js';
import { MeshTopology } from '../cluster/membership/topology.js';
import { Bus } from '../cluster/transport/bus.js';
import type { PeerClient } from '../cluster/transport/peer-client.js';
import type { Secret } from '../cluster/transport/secret.js';
import type { Settings } from '../config/schema.js';
import type { DemandRow } from '../policy/demand/demand-batch.js';
import { Heat } from '../policy/mcscp/heat.js';
import { CacheDigest } from '../policy/model/cache-digest.js';
import { MeshView } from '../policy/sequential-add/mesh-view.js';
import { natsAccess } from './nats-access.js';
import type { NetworkDeps } from './wire-network.js';

export type Membership = ReturnType<typeof wireMembership>;

/** What a node knows of its mesh. It comes before the store, whose policy counts the other nodes' copies. */
export function wireMembership(settings: Settings, secret: Secret, client: PeerClient, deps: NetworkDeps) {
  const { self, load, demand, weights, clock, log } = deps;
  const bus = new Bus(natsAccess(settings), secret, log, clock);
  const heat = new Heat(settings.encoding.segmentSeconds);
  const onDemand = (rows: readonly DemandRow[]) => heat.record(rows, nowSeconds(clock));
  const members = new Members({ bus, self, log, clock, onDemand });
  const topology = new MeshTopology(self, members, client);
  const rangeOwners = new RangeOwners(bus, self, members, clock);
  bus.onConnect.push(() => rangeOwners.prepare());
  const digest = new CacheDigest();
  const ownNode = {
    ...self,
    digest: digest,
    demand,
    cpuCapacity: weights.capacity.cpu,
    load,
    hasFullDigest: true,
    get name() {
      return self.name;
    },
    get url() {
      return self.url;
    },
    get recipeId() {
      return self.recipeId;
    },
    get routes() {
      return topology.routes;
    },
  };
  const state = new ClusterState(ownNode, members, topology);
  const view = new MeshView(ownNode, weights, () => topology.reachable);
  return { bus, heat, onDemand, members, topology, rangeOwners, digest, state, view };
}
