import type { Demand } from '../../policy/demand/demand.js';
import type { CacheDigest } from '../../policy/model/cache-digest.js';
import type { Identity } from '../membership/identity.js';
import { isUp, type Members } from '../membership/members.js';
import type { Load, Role } from '../membership/reports.js';
import type { MeshTopology } from '../membership/topology.js';

/** For two nodes with no known way between them. */
const UNKNOWN_DELAY_SECONDS = 1;

export interface NodeRow extends Pick<Identity, 'id' | 'name' | 'url' | 'recipeId'> {
  roles: readonly Role[];
  cpuCapacity: number;
  load: Load;
  digest: CacheDigest;
  demand: Demand;
  /** Whether its digest is known in full. */
  hasFullDigest: boolean;
}

/** What a controller steers by. Every node keeps its own copy from the reports, so a backup has nothing to fetch. */
export class ClusterState {
  readonly self: NodeRow;
  readonly #members: Members;
  readonly #topology: MeshTopology;

  constructor(self: NodeRow, members: Members, topology: MeshTopology) {
    this.self = self;
    this.#members = members;
    this.#topology = topology;
  }

  /** This node, and the others whose reports are coming. */
  get heard(): NodeRow[] {
    return [this.self, ...this.#members.all.filter(({ isHeard }) => isHeard)];
  }

  /** Those that are up, whether or not they are being drained. */
  get stores(): NodeRow[] {
    return [this.self, ...this.#members.all.filter(isUp)].filter(isStore);
  }

  /** For viewers. With no store up, those last known are better than none: it may be NATS that has failed. */
  get openStores(): NodeRow[] {
    const isOpen = (node: NodeRow) => isStore(node) && !node.load.isDraining;
    const open = this.stores.filter(isOpen);
    return open.length > 0 ? open : this.#members.all.filter((member) => isOpen(member) && !member.hasLeft);
  }

  get isMeasured(): boolean {
    return this.#topology.isMeasured;
  }

  delaySeconds(from: string, to: string): number {
    return from === to
      ? 0
      : ((this.#topology.routeBetween(from, to) ?? this.#topology.routeBetween(to, from))?.delaySeconds ??
          UNKNOWN_DELAY_SECONDS);
  }

  areNeighbours(one: string, other: string): boolean {
    return this.isMeasured || this.#topology.routeBetween(one, other)?.hops.length === 1;
  }
}

export function isStore({ roles }: Pick<NodeRow, 'roles'>): boolean {
  return roles.includes('store');
}

export function canControl({ roles, load }: NodeRow): boolean {
  return roles.includes('controller') && !load.isDraining;
}
