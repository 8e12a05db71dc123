import type { Identity } from '../cluster/membership/identity.js';
import type { Parents } from '../cluster/membership/parents.js';
import type { Load } from '../cluster/membership/reports.js';
import type { PeerClient } from '../cluster/transport/peer-client.js';
import type { ClusterCounts, ClusterDescription, ClusterFacts } from '../http/cluster-facts.js';
import type { LoadGauge } from '../peering/load-gauge.js';
import type { Joined } from './wire-mesh.js';

const NO_TRAFFIC = { sent: 0, received: 0 };

/** Whichever of these a node has. */
export interface ViewedParts {
  self: Identity;
  gauge: LoadGauge;
  mirrors: number;
  client?: PeerClient;
  parents?: Parents;
  joined?: Joined | undefined;
}

/** The cluster as the routes see it. */
export function clusterView(parts: ViewedParts): Omit<ClusterFacts, 'peers'> {
  const { self, joined, mirrors } = parts;
  return {
    isStore: self.roles.includes('store'),
    direct: async (viewer) => joined?.dispatcher.direct(viewer),
    mirrorsFor: (path) => joined?.dispatcher.mirrorsFor(path, mirrors) ?? [],
    mirrorUrls: () => (joined && mirrors > 0 ? joined.members.all.map(({ url }) => url) : []),
    describe: () => describe(parts),
    holders: () => ({ ownName: self.name, others: joined?.survey.reachable ?? [] }),
    counts: () => countsOf(parts),
  };
}

function describe({ self, gauge, parents, joined }: ViewedParts): ClusterDescription {
  const listed = (joined?.roster.members ?? []).map(({ name, url, roles }) => ({
    name,
    url,
    roles,
    up: false,
    trouble: 'is not heard from',
  }));
  const others = (joined?.members.all ?? []).map(
    ({ name, url, roles, isHeard, hasLeft, trouble, recipeId, load }) => {
      const differs = recipeId === self.recipeId ? undefined : 'has other encoding settings';
      const absence = hasLeft ? 'has stopped' : 'is not heard from';
      const up = isHeard && trouble === undefined;
      return {
        name,
        url,
        roles,
        up,
        trouble: isHeard ? (trouble ?? differs) : absence,
        load: up ? shown(load) : undefined,
      };
    },
  );
  const own = { name: self.name, url: self.url, roles: self.roles, up: true, load: shown(gauge.read()) };
  const nodes = [...new Map([...listed, ...others, own].map((node) => [node.name, node])).values()];
  const links = [...(parents?.links ?? []), ...(joined?.survey.links ?? [])];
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
    parents: (parents?.all ?? []).map(({ name, url, trouble }) => ({
      name,
      url,
      up: trouble === undefined,
      trouble,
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

function countsOf({ client, joined }: ViewedParts): ClusterCounts {
  return {
    peerBytes: client?.bytes ?? NO_TRAFFIC,
    natsBytes: joined?.bus.bytes ?? NO_TRAFFIC,
    isInMesh: joined !== undefined,
    isNatsConnected: joined?.bus.isConnected ?? false,
    ...(joined?.mesh.counts ?? { handedOver: 0, fallbacks: 0 }),
    ...(joined?.election.counts ?? { elections: 0, choices: {} }),
    redirects: joined?.dispatcher.counts ?? {},
    chores: joined?.hand.counts ?? {},
    choreBytes: joined?.hand.bytesCopied ?? 0,
  };
}
