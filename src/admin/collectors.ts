import { Counter, Gauge, type Registry } from 'prom-client';
import { RESOURCES } from '../policy/model/resource-weights.js';
import type { ApiDeps } from './api/operation.js';

const TIERS = ['memory', 'disk'] as const;

/** One figure, or one for each value of a label. */
type Read = () => number | (readonly [string, number])[];

/** Adds the metrics that are read off the running parts at each scrape. */
export function addCollectors(
  registry: Registry,
  {
    origin,
    store,
    pool,
    vod,
    refiner,
    loadMonitor,
    policyState,
    cluster,
    draining,
    metrics,
    sentBytes,
    stalledPaths,
  }: ApiDeps,
): void {
  const add = (name: string, help: string, read: Read, label?: string) => {
    const Kind = name.endsWith('_total') ? Counter : Gauge;
    new Kind({
      name,
      help,
      labelNames: label ? [label] : [],
      registers: [registry],
      collect(this: Counter | Gauge) {
        const figures = read();
        this.reset();
        for (const [value, figure] of typeof figures === 'number' ? [['', figures] as const] : figures) {
          this.inc(label ? { [label]: value } : {}, figure);
        }
      },
    });
  };
  const byTier = (figure: 'usedBytes' | 'capacityBytes' | 'count') => () =>
    TIERS.map((tier) => [tier, store.usage(tier)[figure]] as const);
  const byCause = (decision: 'steered' | 'refused') => () =>
    RESOURCES.map((resource) => [resource, loadMonitor.decisions[decision][resource]] as const);
  const jobs: Read = () => [
    ['queued', pool.queuedJobs],
    ['running', pool.runningJobs],
  ];
  const reserved: Read = () => {
    const amounts = vod.admission.reserved;
    return RESOURCES.map((resource) => [resource, amounts[resource] / loadMonitor.limits[resource]]);
  };

  add('weir_transcode_cpu_seconds_total', 'CPU time of all worker jobs.', () => metrics.totals.cpuSeconds);
  add(
    'weir_responses_total',
    'Media responses, by how they were served.',
    () => Object.entries(metrics.totals.responses),
    'detail',
  );
  add(
    'weir_requests_total',
    'Requests, by whether the fast path or the router took them.',
    () => Object.entries(metrics.totals.requests),
    'path',
  );
  add(
    'weir_playlists_built_total',
    'Playlists and manifests that had to be written.',
    () => vod.manifests.built,
  );
  add('weir_sent_bytes_total', 'Bytes sent to viewers and other nodes.', sentBytes);
  add('weir_workers', 'How many jobs can run at once.', () => pool.workers);
  add('weir_cache_capacity_bytes', 'Bytes that each tier may hold.', byTier('capacityBytes'), 'tier');
  add('weir_origin_bytes_total', 'Bytes read from the origin.', () => origin.limiter.bytesRead);
  add('weir_origin_stalled_paths', 'Folders and files of the library that do not answer.', stalledPaths);
  add('weir_cache_bytes', 'Bytes that each tier holds.', byTier('usedBytes'), 'tier');
  add('weir_cache_objects', 'Objects that each tier holds.', byTier('count'), 'tier');
  add(
    'weir_cache_writes_dropped_total',
    'Objects that the disk was too slow or too full to take.',
    () => store.droppedWrites,
  );
  add('weir_active_jobs', 'Jobs in the queue and on workers.', jobs, 'state');
  add(
    'weir_saved_cpu_seconds_total',
    'CPU time that hits and deriving have spared.',
    () => store.saved.cpuSeconds,
  );
  add(
    'weir_saved_origin_bytes_total',
    'Origin bytes that hits and deriving have spared.',
    () => store.saved.originBytes,
  );
  add(
    'weir_refine_saved_bytes_total',
    'Bytes that viewers were not sent, since segments were refined.',
    () => metrics.totals.refineSavedBytes,
  );
  add(
    'weir_refine_shrunk_bytes_total',
    'Bytes by which cached segments have shrunk.',
    () => refiner.shrunkBytes,
  );
  add('weir_refine_cpu_seconds_total', 'CPU time of refining.', () => refiner.cpuSeconds);
  add(
    'weir_refine_active_jobs',
    'Segments that are being refined, or wait for idle time.',
    () => refiner.activeJobs,
  );
  add(
    'weir_refinements_total',
    'Segments that refining was tried on.',
    () => Object.entries(refiner.counts),
    'result',
  );
  add('weir_alpha', "The weight of the origin's bandwidth against CPU.", policyState.alpha);
  add(
    'weir_demand_half_life_turnovers',
    'How slowly demand fades, in fillings of the cache.',
    () => policyState.demand.halfLifeTurnovers,
  );
  add('weir_viewers', 'Viewers who are playing.', () => vod.admission.viewers);
  add(
    'weir_reserved_ratio',
    'The share of each resource that they are expected to need.',
    reserved,
    'resource',
  );
  add('weir_viewers_admitted_total', 'Viewers who were let in.', () => loadMonitor.decisions.admitted);
  add('weir_steered_total', 'Manifests that left out rungs, by what was short.', byCause('steered'), 'cause');
  add(
    'weir_blocked_total',
    "Newcomers' requests that were refused, by what was short.",
    byCause('refused'),
    'cause',
  );
  add(
    'weir_work_ahead_shed_total',
    'Times that a prefetch for a viewer was not begun.',
    () => loadMonitor.decisions.shed,
  );
  add('weir_intervals', 'Intervals between viewers that memory holds.', () => store.intervals.held);
  add('weir_interval_bytes', 'Memory that they take.', () => store.intervals.bytes);
  add(
    'weir_interval_overloads_total',
    'Times that they outgrew the memory.',
    () => store.intervals.overloads,
  );

  const byState =
    (kind: 'nodes' | 'parents'): Read =>
    () => {
      const nodes = cluster.describe()[kind];
      const up = nodes.filter((node) => node.up).length;
      return Object.entries({ up, down: nodes.length - up });
    };
  const traffic =
    (kind: 'peerBytes' | 'natsBytes'): Read =>
    () =>
      Object.entries({ ...cluster.counts()[kind] });
  add('weir_cluster_nodes', 'Nodes of the mesh, this one included.', byState('nodes'), 'state');
  add('weir_parents', 'Parents that can and cannot be used.', byState('parents'), 'state');
  add(
    'weir_peer_bytes_total',
    'Bytes exchanged with other nodes over HTTP.',
    traffic('peerBytes'),
    'direction',
  );
  add('weir_nats_bytes_total', 'Bytes of messages exchanged with NATS.', traffic('natsBytes'), 'direction');
  add('weir_in_mesh', 'Whether the node is set up for NATS.', () => Number(cluster.counts().isInMesh));
  add('weir_nats_connected', 'Whether NATS is connected.', () => Number(cluster.counts().isNatsConnected));
  add(
    'weir_jobs_handed_over_total',
    'Jobs that this node had another run.',
    () => cluster.counts().handedOver,
  );
  add(
    'weir_peer_fallbacks_total',
    'Requests that a node of the mesh declined or failed.',
    () => cluster.counts().fallbacks,
  );

  const each =
    (kind: 'choices' | 'redirects' | 'rebalance'): Read =>
    () =>
      Object.entries(cluster.counts()[kind]);
  const roles: Read = () => {
    const { self, master, controllers } = cluster.describe();
    const holds = {
      store: cluster.isStore,
      master: master === self,
      backup: master !== self && controllers.includes(self),
      draining: draining.isDraining,
    };
    return Object.entries(holds).map(([role, isHeld]) => [role, Number(isHeld)]);
  };
  add('weir_role', 'What this node is now.', roles, 'role');
  add('weir_elections_total', 'New masters that this node has seen.', () => cluster.counts().elections);
  add(
    'weir_controller_choices_total',
    'Times that this node chose the controllers.',
    each('choices'),
    'reason',
  );
  add(
    'weir_redirects_total',
    'Viewers who came to /go, by whose word they went on.',
    each('redirects'),
    'by',
  );
  add(
    'weir_background_objects_total',
    'Objects that background work copied to this node, or trimmed.',
    each('rebalance'),
    'chore',
  );
  add('weir_background_bytes_total', 'Bytes that it copied.', () => cluster.counts().rebalanceBytes);
}
