import type { Survey } from '../../cluster/membership/topology.js';
import { PRIORITY, type Priority } from '../../media/protocol.js';
import type { Copy, MeshView } from '../../policy/sequential-add/mesh-view.js';
import type { Pressure } from '../../vod/admission/load-monitor.js';
import type { Production } from '../../vod/fill/fill.js';
import type { Order } from '../../vod/fill/object-spec.js';
import type { Chain } from '../chain/chain.js';
import { isPlaced, type Placed, type Prices } from '../costs.js';

/**
 * An encode, or a read from a remote origin, is done a second time only if carrying the result costs
 * this many times as much. All costs are estimates, and a link to a peer is only waited for.
 */
const POOLING_FACTOR = 4;
/** What even the smallest of those takes, which a node that has done none does not know. */
const MIN_COST = 0.05;

export interface ChoiceParts {
  survey: Survey;
  view: MeshView;
  prices: Prices;
  pressure: Pressure;
  chain: Chain;
  workers: number;
  isOriginRemote: boolean;
}

/** Where in the mesh a segment should come from or be made, and whether this node should keep it. */
export class MeshChoices {
  readonly #parts: ChoiceParts;
  /** What this node's workers are encoding, or about to. */
  readonly #encoding = new Set<Production>();

  constructor(parts: ChoiceParts) {
    this.#parts = parts;
  }

  /** The job is to run here. */
  noteJob(order: Order, production: Production): void {
    if (isEncoded(order)) {
      const forget = () => this.#encoding.delete(production);
      this.#encoding.add(production);
      production.whole.then(forget, forget);
    }
  }

  /** A node with a cheaper copy. Failing that, if this one is short of CPU, the nearest that is idle. */
  betterPlaceFor(
    order: Placed,
    { priority }: Production,
    avoid: readonly string[],
  ): Pick<Copy, 'name' | 'isExact'> | undefined {
    const { survey, view, prices, pressure } = this.#parts;
    const isShort = priority === PRIORITY.ahead ? pressure.isStrained : this.isShortFor(order, priority);
    const idle = survey.reachable.filter(
      ({ name, member }) => member.freeWorkers > 0 && !avoid.includes(name),
    );
    const ownCost = prices.ownCost(order);
    const copy = this.copiesOf(order).find(({ name, isExact, cost }) =>
      isExact
        ? cost < this.fetchLimit(order) && !avoid.includes(name)
        : (cost < ownCost || isShort) && idle.some((node) => node.name === name),
    );
    const carryCost = ({ name }: { name: string }) => view.carryCost(name, prices.sizeOf(order));
    const canHandOver = isShort && isEncoded(order);
    const [nearest] = canHandOver ? idle.sort((one, other) => carryCost(one) - carryCost(other)) : [];
    const chosen = copy ?? (nearest && { name: nearest.name, isExact: false });
    // Until its next report, so that a burst of jobs is spread.
    for (const { member } of idle.filter(({ name }) => name === chosen?.name && !chosen.isExact)) {
      member.freeWorkers--;
    }
    return chosen;
  }

  /** Whether a job of that priority would have to wait for a worker. With a parent to do the work, none would. */
  isShortFor(order: Order, priority: Priority): boolean {
    const { workers, pressure, chain } = this.#parts;
    const before = [...this.#encoding].filter((other) => other.priority <= priority);
    return (
      isEncoded(order) &&
      !chain.isSupplied &&
      !chain.has(order) &&
      (before.length >= workers || pressure.behind === 'cpu')
    );
  }

  /** The most that it is worth paying to have another node send it. */
  fetchLimit(order: Order): number {
    const { prices, isOriginRemote } = this.#parts;
    if (!isPlaced(order)) {
      return Infinity;
    }
    const ownCost = prices.ownCost(order);
    const isDear = isEncoded(order) || (isOriginRemote && prices.sourceCost(order).fetchCost > 0);
    return isDear ? POOLING_FACTOR * Math.max(ownCost, MIN_COST) : ownCost;
  }

  copiesOf(order: Order): Copy[] {
    const segment = isPlaced(order) ? this.#parts.prices.segmentOf(order) : undefined;
    return segment ? this.#parts.view.copiesOf(segment) : [];
  }

  willKeep(order: Placed, keepers: readonly string[]): boolean {
    const { view, prices } = this.#parts;
    const [segment, loss] = [prices.segmentOf(order), prices.lossFor(order)];
    return !segment || loss === 0 || view.willKeep(segment, keepers, prices.ownCost(order), loss);
  }
}

function isEncoded({ ref }: Order): boolean {
  return ref?.rendition.kind === 'encoded';
}
