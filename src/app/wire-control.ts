import { setTimeout } from 'node:timers/promises';
import { MS_PER_SECOND } from '../clock.js';
import { Election } from '../cluster/control/election.js';
import { type DrainProgress, drainProgress, rebalanceBatch } from '../cluster/control/rebalance-messages.js';
import { RebalanceScheduler } from '../cluster/control/rebalance-scheduler.js';
import { Roster } from '../cluster/control/roster.js';
import { isStore } from '../cluster/control/state.js';
import { ViewerRouter } from '../cluster/control/viewer-router.js';
import { Reporter } from '../cluster/membership/reporter.js';
import { SUBJECTS } from '../cluster/membership/reports.js';
import { SharedPurges } from '../cluster/purge/shared-purges.js';
import type { Settings } from '../config/schema.js';
import { Draining } from '../peering/draining.js';
import { RebalanceExecutor } from '../peering/mesh/rebalance-executor.js';
import { controllersFor } from '../policy/mcscp/controllers.js';
import type { ClusterDeps } from './wire-cluster.js';
import type { Membership } from './wire-membership.js';
import type { Peering } from './wire-miss-path.js';

/** After its goodbye a node takes requests for this long, for viewers who were sent to it just before. */
const LINGER_MS = 500;

type ControlDeps = ClusterDeps & Membership & Pick<Peering, 'client' | 'purges'>;

export type Control = ReturnType<typeof wireControl>;

/** A mesh's control plane: reports, purges, and MCSCP's election, redirects and rebalancing. */
export function wireControl(settings: Settings, deps: ControlDeps) {
  const { self, bus, state, members, topology, client, purges, store, signer, gauge, clock } = deps;
  const { controllers, 'node-availability': nodeAvailability } = settings;
  const sharedPurges = new SharedPurges(bus, purges);
  const reporter = wireReporter(deps);
  const roster = new Roster(bus, clock);
  const election = new Election({
    ...deps,
    roster,
    heartbeatSeconds: settings.heartbeat / MS_PER_SECOND,
    groupSize: controllers < 1 ? controllersFor(controllers, nodeAvailability) : controllers,
  });
  // The master is not told the route. The node that was asked has checked that the token suits it.
  const verify = (token: string | undefined, path: string) => signer.verify(token, path, 'rendition');
  const router = new ViewerRouter({ ...deps, election, verify });
  const draining = new Draining(gauge, clock, {
    isStore: isStore(self),
    announce: () => reporter.reportSoon(),
    hasOtherStore: () => state.stores.some(({ load }) => !load.isDraining),
    hasMaster: () => election.master !== undefined,
  });
  const executor = new RebalanceExecutor(store, state, client, purges, clock);
  const onOwnDrain = (progress: DrainProgress) => draining.noteProgress(progress);
  bus.answer(SUBJECTS.rebalance(self.id), rebalanceBatch, (batch) => executor.runBatch(batch));
  bus.listen(SUBJECTS.drains(self.id), drainProgress, onOwnDrain);
  const scheduler = new RebalanceScheduler({
    ...deps,
    election,
    bytesPerSecond: settings['background-bandwidth'],
    runOwnBatch: (batch) => executor.runBatch(batch),
    onOwnDrain,
  });
  return {
    roster,
    election,
    router,
    executor,
    draining,
    async start() {
      await bus.start();
      await Promise.all([sharedPurges.settled(), election.loadPersisted()]);
    },
    announce() {
      reporter.start();
      election.start();
      void scheduler.run();
    },
    async leave() {
      gauge.load.isDraining = true;
      draining.isStopping = true;
      for (const part of [scheduler, election, reporter]) {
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

function wireReporter(deps: ControlDeps): Reporter {
  const { self, load, bus, state, members, topology, digest, demand, store, pool, gauge, onDemand } = deps;
  const reporter = new Reporter(bus, {
    id: self.id,
    digest: digest,
    demand,
    profile: () => ({
      name: self.name,
      url: self.url,
      startedMs: self.startedMs,
      recipeId: self.recipeId,
      roles: self.roles,
      cpuCapacity: state.self.cpuCapacity,
      declaredLinks: self.links.filter(({ from, to }) => from === self.name || to === self.name),
      measuredLinks: topology.measuredLinks,
    }),
    freeWorkers: () =>
      isStore(self) && !load.isDraining ? Math.max(0, pool.workers - pool.runningJobs - pool.queuedJobs) : 0,
    load: () => gauge.read(),
    onDemand,
  });
  store.demandWatchers.push((place, isStart) => {
    const record = demand.ladders.named(place.ladder);
    if (record && place.version < record.ladder.length) {
      reporter.demand.add(place, record, isStart);
    }
  });
  members.onChange.push((_, isNew) => isNew && reporter.reportSoon());
  topology.onChange.push(() => reporter.reportSoon());
  bus.onConnect.push(() => reporter.reportSoon());
  return reporter;
}
