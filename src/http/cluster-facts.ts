import type { z } from 'zod';
import type { Identity } from '../cluster/identity.js';
import { isUp, type Members } from '../cluster/members.js';
import type { Parents } from '../cluster/parents.js';
import type { Survey } from '../cluster/survey.js';
import type { Holders } from '../edge/copies.js';
import type * as schemas from './api/schemas.js';
import type { PeerParts } from './peer-routes.js';

interface Traffic {
  sent: number;
  received: number;
}

/** What the routes need of the cluster. A lone node has these too. */
export interface ClusterFacts {
  /** Unset without a cluster secret. */
  peers: PeerParts | undefined;
  describe(): z.input<typeof schemas.cluster>;
  holders(): Holders;
  counts(): {
    peerBytes: Traffic;
    natsBytes: Traffic;
    isNatsConnected: boolean;
    handedOver: number;
    fallbacks: number;
  };
}

export function describeCluster(
  self: Identity,
  parents: Parents | undefined,
  mesh: { members: Members; survey: Survey } | undefined,
): z.input<typeof schemas.cluster> {
  const others = (mesh?.members.all ?? []).map((member) => {
    const { name, url, isHeard, recipeId } = member;
    const differs = recipeId === self.recipeId ? undefined : 'has other encoding settings';
    return {
      name,
      url,
      role: 'store',
      up: isUp(member),
      trouble: isHeard ? (member.trouble ?? differs) : 'is not heard from',
    };
  });
  const nodes = [{ name: self.name, url: self.url, role: 'store', up: true }, ...others];
  const upward = parents?.links ?? [];
  return {
    master: null,
    nodes: nodes.sort((one, other) => one.name.localeCompare(other.name)),
    self: self.name,
    parents: (parents?.all ?? []).map(({ name, url, trouble }) => ({
      name,
      url,
      up: trouble === undefined,
      trouble,
    })),
    links: [...upward, ...(mesh?.survey.links ?? [])].map(({ from, to, delaySeconds, secondsPerByte }) => ({
      from,
      to,
      delaySeconds,
      bytesPerSecond: Math.round(1 / secondsPerByte),
    })),
  };
}
