import type { z } from 'zod';
import type * as schemas from '../admin/api/schemas.js';
import type { Holders } from '../admin/copies.js';
import type { Newcomer } from '../cluster/control/viewer-router.js';
import type { PeerDeps } from './routes/peer-routes.js';

type Traffic = Record<'sent' | 'received', number>;

export interface ClusterCounts {
  peerBytes: Traffic;
  natsBytes: Traffic;
  isInMesh: boolean;
  isNatsConnected: boolean;
  handedOver: number;
  fallbacks: number;
  elections: number;
  choices: Record<string, number>;
  redirects: Record<string, number>;
  rebalance: Record<string, number>;
  rebalanceBytes: number;
}

export type ClusterDescription = z.input<typeof schemas.cluster>;

/** What the routes need of the cluster. A lone node has these too. */
export interface ClusterFacts {
  /** Unset without a cluster secret. */
  peers: PeerDeps | undefined;
  isStore: boolean;
  /** The URL of the store for a viewer. Undefined outside a mesh. */
  direct(viewer: Newcomer): Promise<string | undefined>;
  /** The URLs of the nodes to name in a title's playlists. */
  mirrorsFor(path: string): string[];
  /** And of all that might be named. */
  mirrorUrls(): string[];
  describe(): ClusterDescription;
  holders(): Holders;
  counts(): ClusterCounts;
}
