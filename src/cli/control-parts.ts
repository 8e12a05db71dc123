import type { Logger } from 'pino';
import type { Bus } from '../cluster/bus.js';
import { choreTurn, type DrainProgress, drainProgress } from '../cluster/chore-messages.js';
import { Dispatcher } from '../cluster/dispatcher.js';
import { Election } from '../cluster/election.js';
import { Foreman } from '../cluster/foreman.js';
import type { Members } from '../cluster/members.js';
import type { PeerClient } from '../cluster/peer-client.js';
import type { PurgeLog } from '../cluster/purge-log.js';
import { SUBJECTS } from '../cluster/reports.js';
import { Roster } from '../cluster/roster.js';
import type { Tables } from '../cluster/tables.js';
import type { Draining } from '../edge/draining.js';
import { ChoreHand } from '../edge/peers/chore-hand.js';
import type { Signer } from '../http/signatures.js';
import { controllersFor } from '../policy/controllers.js';
import type { Heat } from '../policy/heat.js';
import type { Store } from '../store/store.js';
import type { Settings } from './schema.js';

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
