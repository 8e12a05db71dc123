import type { Demand } from '../demand/demand.js';
import { cheapestSource } from '../fill/source-choice.js';
import type { CacheDigest } from '../model/cache-digest.js';
import { cpuToMake, SOURCE } from '../model/graph.js';
import type { LadderRecord } from '../model/ladders.js';
import type { ResourceWeights } from '../model/resource-weights.js';
import { type Route, transferSeconds } from '../model/routes.js';
import type { ObjectRow } from '../rac/object-table.js';
import type { Neighbours } from '../rac/valuer.js';
import { addCopy, benefitOf, takeTurn } from './sequential-add.js';

/** What one node knows of another, or of itself. */
export interface MeshNode {
  name: string;
  digest: CacheDigest;
  demand: Demand;
  /** CPU seconds a second. */
  cpuCapacity: number;
  /** The copies of a node that is being drained can be used, but not counted on. */
  load: { isDraining: boolean };
  /** From it to each node that it can reach. */
  routes: ReadonlyMap<string, Route>;
}

/** A segment. Its size may be an estimate. */
export type Segment = Pick<
  ObjectRow,
  'titleHash' | 'version' | 'slot' | 'span' | 'effort' | 'sizeBytes' | 'originBytes'
> & {
  record: LadderRecord;
};

/** A node that holds a segment, or a higher one to make it from. Costs are weighted seconds. */
export interface PeerCopy {
  name: string;
  isExact: boolean;
  cost: number;
}

/** The mesh from one node: where the cheapest copy is, and what a copy here is worth to all. */
export class MeshView implements Neighbours {
  readonly #self: MeshNode;
  readonly #weights: ResourceWeights;
  readonly #others: () => readonly MeshNode[];

  /** @param others The nodes that are up, and have the same encoding profile. */
  constructor(self: MeshNode, weights: ResourceWeights, others: () => readonly MeshNode[]) {
    this.#self = self;
    this.#weights = weights;
    this.#others = others;
  }

  /** Of carrying so many bytes from a node to this one. Infinite if there is no route. */
  transferCost(name: string, bytes: number): number {
    return this.#transferCost(this.#self, name, bytes);
  }

  /** The other nodes' copies, cheapest first. */
  copiesOf(segment: Segment): PeerCopy[] {
    return this.#usableCopies(segment, this.#others())
      .map(({ name, isExact, cost }) => ({
        name,
        isExact,
        cost: cost + this.transferCost(name, segment.sizeBytes),
      }))
      .filter(({ cost }) => cost < Infinity)
      .sort((one, other) => one.cost - other.cost);
  }

  /**
   * This node's turn in Sequential Add.
   * @param cachingNodes The node that will serve it, and those before this one on the path that will keep it.
   * @param remakeCost Of making it here, from what is here.
   */
  willKeep(segment: Segment, cachingNodes: readonly string[], remakeCost: number, loss: number): boolean {
    const nodes = [this.#self, ...this.#others()];
    const nearest = this.#nearest(nodes, segment, remakeCost, this.#lastingCopies(segment));
    for (const name of cachingNodes) {
      addCopy(nearest, this.#distances(nodes, name, segment));
    }
    return takeTurn(
      ratesOf(nodes, segment, false),
      nearest,
      this.#distances(nodes, this.#self.name, segment),
      loss,
    );
  }

  lossWithout(item: ObjectRow, alone: { loss: number; rate: number; remakeCost: number }): number {
    const record = this.#self.demand.ladders.saved[item.ladder];
    const nodes = [this.#self, ...this.#others()];
    if (!record || nodes.length === 1) {
      return alone.loss;
    }
    const segment = { ...item, record };
    const copies = this.#lastingCopies(segment);
    const nearest = this.#nearest(nodes, segment, alone.remakeCost, copies);
    const forItself = benefitOf(
      ratesOf(nodes, segment, true),
      nearest,
      this.#distances(nodes, this.#self.name, segment),
    );
    // What it saves by way of lower versions is lost only if no other node can stand in.
    const isReplaceable = copies.some(({ isExact }) => isExact);
    return forItself + (isReplaceable ? 0 : Math.max(0, alone.loss - alone.rate * alone.remakeCost));
  }

  #lastingCopies(segment: Segment): PeerCopy[] {
    return this.#usableCopies(
      segment,
      this.#others().filter(({ load }) => !load.isDraining),
    );
  }

  /** With the cost of converting each, where it lies. */
  #usableCopies(
    { titleHash, slot, span, version, effort, record }: Segment,
    nodes: readonly MeshNode[],
  ): PeerCopy[] {
    const copies: PeerCopy[] = [];
    for (const { name, digest, cpuCapacity } of nodes) {
      const { held, parents } = digest.at(titleHash, slot);
      const from = held & (1 << version) ? version : cheapestSource(record.ladder, parents, version);
      if (from !== SOURCE) {
        const seconds = (cpuToMake(record.ladder, from, version) * effort * span) / cpuCapacity;
        copies.push({ name, isExact: from === version, cost: (1 - this.#weights.alpha) * seconds });
      }
    }
    return copies;
  }

  /** Each node's cost with no copy here. Another's route to the origin is taken to be like this one's. */
  #nearest(
    nodes: readonly MeshNode[],
    segment: Segment,
    remakeCost: number,
    copies: readonly PeerCopy[],
  ): Float64Array {
    const { record, version, effort, span, originBytes, sizeBytes } = segment;
    const cpuSeconds = cpuToMake(record.ladder, SOURCE, version) * effort * span;
    const fromSource = Math.max(
      remakeCost,
      this.#weights.weigh(this.#weights.alpha, cpuSeconds, originBytes),
    );
    return Float64Array.from(nodes, (node) =>
      copies.reduce(
        (least, { name, cost }) => Math.min(least, cost + this.#transferCost(node, name, sizeBytes)),
        node === this.#self ? remakeCost : fromSource,
      ),
    );
  }

  #distances(nodes: readonly MeshNode[], to: string, { sizeBytes }: Segment): number[] {
    return nodes.map((node) => this.#transferCost(node, to, sizeBytes));
  }

  #transferCost({ routes }: MeshNode, name: string, bytes: number): number {
    const route = routes.get(name);
    return route ? this.#weights.alpha * transferSeconds(route, bytes) : Infinity;
  }
}

function ratesOf(
  nodes: readonly MeshNode[],
  { titleHash, record, version, slot }: Segment,
  isHeld: boolean,
): number[] {
  return nodes.map(({ demand }) => {
    // A node of an earlier release reports the title's demand under its core ladder.
    const name = record.coreName && !demand.ladders.named(record.name) ? record.coreName : record.name;
    return demand.versionRate(titleHash, name, version, slot, isHeld);
  });
}
