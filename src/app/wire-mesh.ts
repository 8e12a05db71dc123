import { setTimeout } from 'node:timers/promises';
import type { Logger } from 'pino';
import { ClusterState, isStore } from '../cluster/control/state.js';
import { Members } from '../cluster/membership/members.js';
import { RangeOwners } from '../cluster/membership/range-owners.js';
import { Reporter } from '../cluster/membership/reporter.js';
import { MeshTopology } from '../cluster/membership/topology.js';
import { SharedPurges } from '../cluster/purge/shared-purges.js';
import { Bus } from '../cluster/transport/bus.js';
import type { PeerClient } from '../cluster/transport/peer-client.js';
import type { Secret } from '../cluster/transport/secret.js';
import type { Settings } from '../config/schema.js';
import type { Signer } from '../http/auth/signatures.js';
import type { SegmentCostsDeps } from '../peering/costs.js';
import type { Draining } from '../peering/draining.js';
import type { LoadGauge } from '../peering/load-gauge.js';
import { Mesh, type MeshDeps } from '../peering/mesh/mesh.js';
import type { DemandRow } from '../policy/demand/demand-batch.js';
import { Heat } from '../policy/mcscp/heat.js';
import { MeshView } from '../policy/sequential-add/mesh-view.js';
import { errorMessage } from '../problem.js';
import { natsAccess } from './nats-access.js';
import { controlOf } from './wire-control.js';

/** After its goodbye a node takes requests for this long, for viewers who were sent to it just before. */
const LINGER_MS = 500;

export type Joined = Awaited<ReturnType<typeof joinMesh>>;

type Given = SegmentCostsDeps &
  Pick<
    MeshDeps,
    | 'self'
    | 'purges'
    | 'segmentCosts'
    | 'fetcher'
    | 'loadMonitor'
    | 'chain'
    | 'upstreamDemand'
    | 'isOriginRemote'
  > & {
    secret: Secret;
    client: PeerClient;
    signer: Signer;
    gauge: LoadGauge;
    draining: Draining;
    log: Logger;
  };

/** Wires a node into a mesh. It has caught up with the purges when this resolves, and others hear of it after `announce`. */
export async function joinMesh(settings: Settings, given: Given) {
  const { self, secret, client, store, pool, weights, demand, purges, gauge, draining, log } = given;
  const bus = new Bus(natsAccess(settings), secret, log);
  const members = new Members(bus, self, log);
  const topology = new MeshTopology(self, members, client);
  const rangeOwners = new RangeOwners(bus, self, members);
  const sharedPurges = new SharedPurges(bus, purges);
  const holdings = store.trackHoldings((error) =>
    log.warn({ cause: errorMessage(error) }, 'The index could not be read'),
  );
  const cpuCapacity = weights.capacity.cpu;
  const heat = new Heat(settings.encoding.segmentSeconds);
  const onDemand = (rows: readonly DemandRow[]) => heat.record(rows, performance.now() / 1000);
  members.onDemand = onDemand;
  const reporter = new Reporter(bus, {
    id: self.id,
    holdings,
    demand,
    profile: () => ({
      name: self.name,
      url: self.url,
      startedMs: self.startedMs,
      recipeId: self.recipeId,
      roles: self.roles,
      cpuCapacity,
      declaredLinks: self.links.filter(({ from, to }) => from === self.name || to === self.name),
      measuredLinks: topology.measuredLinks,
    }),
    freeWorkers: () =>
      isStore(self) && !draining.isDraining
        ? Math.max(0, pool.workers - pool.runningJobs - pool.queuedJobs)
        : 0,
    load: () => gauge.read(),
    onDemand,
  });
  const ownNode = {
    ...self,
    holdings,
    demand,
    cpuCapacity,
    load: gauge.load,
    isInventoried: true,
    get name() {
      return self.name;
    },
    get url() {
      return self.url;
    },
    get routes() {
      return topology.routes;
    },
  };
  const state = new ClusterState(ownNode, members, topology);
  const control = controlOf(settings, { ...given, bus, state, members, heat });
  draining.help = {
    isStore: isStore(self),
    announce: () => reporter.reportSoon(),
    hasOtherStore: () => state.stores.some(({ load }) => !load.isDraining),
    hasMaster: () => control.election.master !== undefined,
  };
  const view = new MeshView(ownNode, weights, () => topology.reachable);
  store.valueWith(view);
  store.demandWatchers.push((place, isStart) => {
    const record = demand.ladders.named(place.ladder);
    if (record && place.version < record.ladder.length) {
      reporter.demand.add(place, record, isStart);
    }
  });
  members.onChange.push((_, isNew) => isNew && reporter.reportSoon());
  topology.onNews = () => reporter.reportSoon();
  bus.onConnect.push(
    () => reporter.reportSoon(),
    () => rangeOwners.prepare(),
  );
  await bus.start();
  await Promise.all([sharedPurges.settled(), control.election.recall()]);
  return {
    mesh: new Mesh({ ...given, members, topology, rangeOwners, view, workers: pool.workers }),
    bus,
    members,
    topology,
    ...control,
    announce() {
      reporter.start();
      control.election.start();
      void control.scheduler.run();
    },
    async leave() {
      gauge.load.isDraining = true;
      draining.isStopping = true;
      for (const part of [control.scheduler, control.election, reporter]) {
        part.close();
      }
      await setTimeout(state.heard.length > 1 ? LINGER_MS : 0);
    },
    async close() {
      for (const part of [reporter, topology, members, sharedPurges]) {
        part.close();
      }
      await bus.close();
    },
  };
}
