import type { Logger } from 'pino';
import { Election } from '../cluster/control/election.js';
import { type DrainProgress, drainProgress, rebalanceBatch } from '../cluster/control/rebalance-messages.js';
import { RebalanceScheduler } from '../cluster/control/rebalance-scheduler.js';
import { Roster } from '../cluster/control/roster.js';
import type { ClusterState } from '../cluster/control/state.js';
import { ViewerRouter } from '../cluster/control/viewer-router.js';
import type { Members } from '../cluster/membership/members.js';
import { SUBJECTS } from '../cluster/membership/reports.js';
import type { PurgeLog } from '../cluster/purge/purge-log.js';
import type { Bus } from '../cluster/transport/bus.js';
import type { PeerClient } from '../cluster/transport/peer-client.js';
import type { Settings } from '../config/schema.js';
import type { Signer } from '../http/auth/signatures.js';
import type { Draining } from '../peering/draining.js';
import { RebalanceExecutor } from '../peering/mesh/rebalance-executor.js';
import { controllersFor } from '../policy/mcscp/controllers.js';
import type { Heat } from '../policy/mcscp/heat.js';
import type { Store } from '../store/store.js';

export interface ControlDeps {
  bus: Bus;
  state: ClusterState;
  members: Members;
  heat: Heat;
  client: PeerClient;
  purges: PurgeLog;
  store: Store;
  signer: Signer;
  draining: Draining;
  log: Logger;
}

/** Wires up MCSCP: the election, redirects and background work. To be called before the bus starts. */
export function controlOf(settings: Settings, deps: ControlDeps) {
  const { bus, state, members, heat, client, purges, store, signer, draining, log } = deps;
  const { controllers, 'node-availability': nodeAvailability } = settings;
  const roster = new Roster(bus);
  const election = new Election({
    bus,
    state,
    roster,
    heartbeatSeconds: settings.heartbeat / 1000,
    groupSize: controllers < 1 ? controllersFor(controllers, nodeAvailability) : controllers,
    log,
  });
  const router = new ViewerRouter({
    bus,
    state,
    members,
    election,
    client,
    verify: (token, path) => signer.verify(token, path),
  });
  const executor = new RebalanceExecutor(store, state, client, purges);
  const onOwnDrain = (progress: DrainProgress) => draining.hear(progress);
  bus.answer(SUBJECTS.rebalance(state.self.id), rebalanceBatch, (batch) => executor.runBatch(batch));
  bus.listen(SUBJECTS.drains(state.self.id), drainProgress, onOwnDrain);
  const scheduler = new RebalanceScheduler({
    bus,
    state,
    election,
    heat,
    bytesPerSecond: settings['background-bandwidth'],
    runOwnBatch: (batch) => executor.runBatch(batch),
    onOwnDrain,
  });
  return { roster, election, router, executor, scheduler };
}
