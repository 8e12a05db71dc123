import type { Identity } from '../cluster/membership/identity.js';
import type { Parents } from '../cluster/membership/parents.js';
import type { Load } from '../cluster/membership/reports.js';
import type { PeerClient } from '../cluster/transport/peer-client.js';
import type { ClusterCounts, ClusterDescription, ClusterFacts } from '../http/cluster-facts.js';
import type { LoadGauge } from '../peering/load-gauge.js';
import type { Mesh } from '../peering/mesh/mesh.js';
import type { Control } from './wire-control.js';
import type { Membership } from './wire-membership.js';

const NO_TRAFFIC = { sent: 0, received: 0 };

/** Whichever of these a node has. */
export interface ViewDeps {
  self: Identity;
  gauge: LoadGauge;
  mirrors: number;
  client?: PeerClient;
  parents?: Parents;
  joined?: (Membership & Control & { mesh: Mesh }) | undefined;
}

/** The cluster as the routes see it. */
export function clusterView(deps: ViewDeps): Omit<ClusterFacts, 'peers'> {
  const { self, joined, mirrors } = deps;
  return {
    isStore: self.roles.includes('store'),
    direct: async (viewer) => joined?.router.direct(viewer),
    mirrorsFor: (path) => joined?.router.mirrorsFor(path, mirrors) ?? [],
    mirrorUrls: () => (joined && mirrors > 0 ? joined.members.all.map(({ url }) => url) : []),
    describe: () => describe(deps),
    holders: () => ({ ownName: self.name, others: joined?.topology.reachable ?? [] }),
    counts: () => countsOf(deps),
  };
}

function describe({ self, gauge, parents, joined }: ViewDeps): ClusterDescription {
  const listed = (joined?.roster.members ?? []).map(({ name, url, roles }) => ({
    name,
    url,
    roles,
    up: false,
    trouble: 'is not heard from',
  }));
  const others = (joined?.members.all ?? []).map(
    ({ name, url, roles, isHeard, hasLeft, lastError, recipeId, load }) => {
      const differs = recipeId === self.recipeId ? undefined : 'has other encoding settings';
      const absence = hasLeft ? 'has stopped' : 'is not heard from';
      const up = isHeard && lastError === undefined;
      return {
        name,
        url,
        roles,
        up,
        trouble: isHeard ? (lastError ?? differs) : absence,
        load: up ? shown(load) : undefined,
      };
    },
  );
  const own = { name: self.name, url: self.url, roles: self.roles, up: true, load: shown(gauge.read()) };
  const nodes = [...new Map([...listed, ...others, own].map((node) => [node.name, node])).values()];
  const links = [...(parents?.links ?? []), ...(joined?.topology.links ?? [])];
  return {
    master: joined?.election.master?.name ?? null,
    nodes: nodes
      .map(({ roles, ...node }) => ({ ...node, role: roles.join() }))
      .sort((one, other) => one.name.localeCompare(other.name)),
    controllers: joined?.election.group.names ?? [],
    elections: (joined?.election.changes ?? []).map(({ atMs, master }) => ({
      at: new Date(atMs).toISOString(),
      master,
    })),
    self: self.name,
    nats: joined && (joined.bus.isConnected ? 'connected' : 'unreachable'),
    parents: (parents?.all ?? []).map(({ name, url, lastError }) => ({
      name,
      url,
      up: lastError === undefined,
      trouble: lastError,
    })),
    children: [...(parents?.children.keys() ?? [])].sort(),
    links: links.map(({ from, to, delaySeconds, secondsPerByte }) => ({
      from,
      to,
      delaySeconds,
      bytesPerSecond: Math.round(1 / secondsPerByte),
    })),
  };
}

function shown({ drains, ...load }: Load): Omit<Load, 'drains'> {
  return load;
}

function countsOf({ client, joined }: ViewDeps): ClusterCounts {
  return {
    peerBytes: client?.bytes ?? NO_TRAFFIC,
    natsBytes: joined?.bus.bytes ?? NO_TRAFFIC,
    isInMesh: joined !== undefined,
    isNatsConnected: joined?.bus.isConnected ?? false,
    ...(joined?.mesh.counts ?? { handedOver: 0, fallbacks: 0 }),
    ...(joined?.election.counts ?? { elections: 0, choices: {} }),
    redirects: joined?.router.counts ?? {},
    rebalance: joined?.executor.counts ?? {},
    rebalanceBytes: joined?.executor.bytesCopied ?? 0,
  };
}
