import type { Logger } from 'pino';
import { Bus } from '../cluster/bus.js';
import { Makers } from '../cluster/makers.js';
import { Members } from '../cluster/members.js';
import type { PeerClient } from '../cluster/peer-client.js';
import { Reporter } from '../cluster/reporter.js';
import type { Secret } from '../cluster/secret.js';
import { SharedPurges } from '../cluster/shared-purges.js';
import { Survey } from '../cluster/survey.js';
import { Mesh, type MeshParts } from '../edge/peers/mesh.js';
import type { PriceParts } from '../edge/peers/prices.js';
import { MeshView } from '../policy/mesh-view.js';
import { errorMessage } from '../problem.js';
import { natsAccess } from './nats-access.js';
import type { Settings } from './schema.js';

type Given = PriceParts &
  Pick<MeshParts, 'self' | 'purges' | 'prices' | 'courier' | 'pressure' | 'chain'> & {
    secret: Secret;
    client: PeerClient;
    log: Logger;
  };

/** Wires a node into a mesh. It has caught up with the purges when this resolves, and others hear of it after `announce`. */
export async function joinMesh(settings: Settings, given: Given) {
  const { self, secret, client, store, pool, scarcity, demand, purges, log } = given;
  const bus = new Bus(natsAccess(settings), secret, log);
  const members = new Members(bus, self, log);
  const survey = new Survey(self, members, client);
  const makers = new Makers(bus, self, members);
  const sharedPurges = new SharedPurges(bus, purges);
  const holdings = store.trackHoldings((error) =>
    log.warn({ cause: errorMessage(error) }, 'The index could not be read'),
  );
  const cpuCapacity = scarcity.capacity.cpu;
  const reporter = new Reporter(bus, {
    id: self.id,
    holdings,
    demand,
    profile: () => ({
      name: self.name,
      url: self.url,
      startedMs: self.startedMs,
      recipeId: self.recipeId,
      cpuCapacity,
      declaredLinks: self.links.filter(({ from, to }) => from === self.name || to === self.name),
      measuredLinks: survey.measuredLinks,
    }),
    freeWorkers: () => Math.max(0, pool.workers - pool.runningJobs - pool.queuedJobs),
  });
  const ownNode = {
    holdings,
    demand,
    cpuCapacity,
    get name() {
      return self.name;
    },
    get ways() {
      return survey.ways;
    },
  };
  const view = new MeshView(ownNode, scarcity, () => survey.reachable);
  store.valueWith(view);
  store.demandWatchers.push((place, isStart) => {
    const record = demand.ladders.named(place.ladder);
    if (record && place.version < record.ladder.length) {
      reporter.demand.add(place, record, isStart);
    }
  });
  members.onChange.push((_, isNew) => isNew && reporter.reportSoon());
  survey.onNews = () => reporter.reportSoon();
  bus.onConnect.push(
    () => reporter.reportSoon(),
    () => makers.prepare(),
  );
  await bus.start();
  await sharedPurges.settled();
  return {
    mesh: new Mesh({ ...given, members, survey, makers, view, workers: pool.workers }),
    bus,
    members,
    survey,
    announce: () => reporter.start(),
    leave: () => reporter.close(),
    async close() {
      for (const part of [reporter, survey, members, sharedPurges]) {
        part.close();
      }
      await bus.close();
    },
  };
}
