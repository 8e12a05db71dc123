import type { Demand } from '../../policy/demand/demand.js';
import type { Holdings } from '../../policy/model/cache-digest.js';
import type { Identity } from '../membership/identity.js';
import { isUp, type Members } from '../membership/members.js';
import type { Load, Role } from '../membership/reports.js';
import type { Survey } from '../membership/topology.js';

/** For two nodes with no known way between them. */
const UNKNOWN_DELAY_SECONDS = 1;

export interface NodeRow extends Pick<Identity, 'id' | 'name' | 'url' | 'recipeId'> {
  roles: readonly Role[];
  cpuCapacity: number;
  load: Load;
  holdings: Holdings;
  demand: Demand;
  /** Whether its holdings are known in full. */
  isInventoried: boolean;
}

/** What a controller steers by. Every node keeps its own copy from the reports, so a backup has nothing to fetch. */
export class Tables {
  readonly self: NodeRow;
  readonly #members: Members;
  readonly #survey: Survey;

  constructor(self: NodeRow, members: Members, survey: Survey) {
    this.self = self;
    this.#members = members;
    this.#survey = survey;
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
    return this.#survey.isMeasured;
  }

  delaySeconds(from: string, to: string): number {
    return from === to
      ? 0
      : ((this.#survey.wayBetween(from, to) ?? this.#survey.wayBetween(to, from))?.delaySeconds ??
          UNKNOWN_DELAY_SECONDS);
  }

  areNeighbours(one: string, other: string): boolean {
    return this.isMeasured || this.#survey.wayBetween(one, other)?.hops.length === 1;
  }
}

export function isStore({ roles }: Pick<NodeRow, 'roles'>): boolean {
  return roles.includes('store');
}

export function canControl({ roles, load }: NodeRow): boolean {
  return roles.includes('controller') && !load.isDraining;
}
