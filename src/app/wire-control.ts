import type { Logger } from 'pino';
import { Election } from '../cluster/control/election.js';
import { choreTurn, type DrainProgress, drainProgress } from '../cluster/control/rebalance-messages.js';
import { Foreman } from '../cluster/control/rebalance-scheduler.js';
import { Roster } from '../cluster/control/roster.js';
import type { Tables } from '../cluster/control/state.js';
import { Dispatcher } from '../cluster/control/viewer-router.js';
import type { Members } from '../cluster/membership/members.js';
import { SUBJECTS } from '../cluster/membership/reports.js';
import type { PurgeLog } from '../cluster/purge/purge-log.js';
import type { Bus } from '../cluster/transport/bus.js';
import type { PeerClient } from '../cluster/transport/peer-client.js';
import type { Settings } from '../config/schema.js';
import type { Signer } from '../http/auth/signatures.js';
import type { Draining } from '../peering/draining.js';
import { ChoreHand } from '../peering/mesh/rebalance-executor.js';
import { controllersFor } from '../policy/mcscp/controllers.js';
import type { Heat } from '../policy/mcscp/heat.js';
import type { Store } from '../store/store.js';

export interface ControlParts {
  bus: Bus;
  tables: Tables;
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
export function controlOf(settings: Settings, parts: ControlParts) {
  const { bus, tables, members, heat, client, purges, store, signer, draining, log } = parts;
  const { controllers, 'node-availability': nodeAvailability } = settings;
  const roster = new Roster(bus);
  const election = new Election({
    bus,
    tables,
    roster,
    heartbeatSeconds: settings.heartbeat / 1000,
    groupSize: controllers < 1 ? controllersFor(controllers, nodeAvailability) : controllers,
    log,
  });
  const dispatcher = new Dispatcher({
    bus,
    tables,
    members,
    election,
    client,
    verify: (token, path) => signer.verify(token, path),
  });
  const hand = new ChoreHand(store, tables, client, purges);
  const onOwnDrain = (progress: DrainProgress) => draining.hear(progress);
  bus.answer(SUBJECTS.chores(tables.self.id), choreTurn, (turn) => hand.takeTurn(turn));
  bus.listen(SUBJECTS.drains(tables.self.id), drainProgress, onOwnDrain);
  const foreman = new Foreman({
    bus,
    tables,
    election,
    heat,
    bytesPerSecond: settings['background-bandwidth'],
    doOwnTurn: (turn) => hand.takeTurn(turn),
    onOwnDrain,
  });
  return { roster, election, dispatcher, hand, foreman };
}
