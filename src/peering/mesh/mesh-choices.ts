import type { MeshTopology } from '../../cluster/membership/topology.js';
import { PRIORITY, type Priority } from '../../media/protocol.js';
import { hashText } from '../../policy/collections/hash.js';
import type { MeshView, PeerCopy } from '../../policy/sequential-add/mesh-view.js';
import type { Store } from '../../store/store.js';
import type { LoadMonitor } from '../../vod/admission/load-monitor.js';
import type { SpeedModel } from '../../vod/admission/speed-model.js';
import type { Fill } from '../../vod/fill/fill.js';
import type { ObjectSpec } from '../../vod/fill/object-spec.js';
import { findSourceSegment } from '../../vod/fill/plan-job.js';
import type { Chain } from '../chain/chain.js';
import { isPlaced, type Placed, type SegmentCosts } from '../costs.js';

/**
 * An encode, or a read from a remote origin, is done a second time only if carrying the result costs
 * this many times as much. All costs are estimates, and a link to a peer is only waited for.
 */
const POOLING_FACTOR = 4;
/** What even the smallest of those takes, which a node that has done none does not know. */
const MIN_COST = 0.05;

export interface ChoiceDeps {
  topology: MeshTopology;
  view: MeshView;
  segmentCosts: SegmentCosts;
  loadMonitor: LoadMonitor;
  speeds: SpeedModel;
  store: Store;
  chain: Chain;
  workers: number;
  isOriginRemote(path: string): boolean;
}

/** Where in the mesh a segment should come from or be made, and whether this node should keep it. */
export class MeshChoices {
  readonly #deps: ChoiceDeps;
  /** What this node's workers are encoding, or about to. */
  readonly #encoding = new Set<Fill>();

  constructor(deps: ChoiceDeps) {
    this.#deps = deps;
  }

  /** The job is to run here. */
  noteJob(spec: ObjectSpec, fill: Fill): void {
    if (isEncoded(spec)) {
      const forget = () => this.#encoding.delete(fill);
      this.#encoding.add(fill);
      fill.result.then(forget, forget);
    }
  }

  /** A node with a cheaper copy. Failing that, if this one is short of CPU, the nearest that is idle. */
  betterPlaceFor(
    spec: Placed,
    { priority }: Fill,
    avoid: readonly string[],
  ): Pick<PeerCopy, 'name' | 'isExact'> | undefined {
    const { topology, view, segmentCosts, loadMonitor } = this.#deps;
    const isShort =
      this.#needsPeers(spec) ||
      (priority === PRIORITY.prefetch ? loadMonitor.isShedding : this.isShortFor(spec, priority));
    const idle = topology.reachable.filter(
      ({ name, member }) => member.freeWorkers > 0 && !avoid.includes(name),
    );
    const ownCost = segmentCosts.ownCost(spec);
    const copy = this.copiesOf(spec).find(({ name, isExact, cost }) =>
      isExact
        ? cost < this.fetchLimit(spec) && !avoid.includes(name)
        : (cost < ownCost || isShort) && idle.some((node) => node.name === name),
    );
    const transferCost = ({ name }: { name: string }) => view.transferCost(name, segmentCosts.sizeOf(spec));
    const canHandOver = isShort && isEncoded(spec);
    const [nearest] = canHandOver ? idle.sort((one, other) => transferCost(one) - transferCost(other)) : [];
    const chosen = copy ?? (nearest && { name: nearest.name, isExact: false });
    // Until its next report, so that a burst of jobs is spread.
    for (const { member } of idle.filter(({ name }) => name === chosen?.name && !chosen.isExact)) {
      member.freeWorkers--;
    }
    return chosen;
  }

  /** Whether a job of that priority would have to wait for a worker. With a parent to do the work, none would. */
  isShortFor(spec: ObjectSpec, priority: Priority): boolean {
    const { workers, loadMonitor, chain } = this.#deps;
    const before = [...this.#encoding].filter((other) => other.priority <= priority);
    return (
      isEncoded(spec) &&
      !chain.isSupplied &&
      !chain.has(spec) &&
      (before.length >= workers || loadMonitor.backloggedOn === 'cpu')
    );
  }

  /** A rung that is too slow for one node keeps up when its next segments are made side by side. */
  #needsPeers(spec: Placed): boolean {
    const { speeds, store, chain } = this.#deps;
    const { segment } = spec;
    return (
      this.#encoding.size > 0 &&
      segment.rendition.kind === 'encoded' &&
      !chain.isSupplied &&
      !chain.has(spec) &&
      speeds.needsPeers(segment, segment.rendition, findSourceSegment(segment, store)?.rung)
    );
  }

  /** The most that it is worth paying to have another node send it. */
  fetchLimit(spec: ObjectSpec): number {
    const { segmentCosts, isOriginRemote } = this.#deps;
    if (!isPlaced(spec)) {
      return Infinity;
    }
    const ownCost = segmentCosts.ownCost(spec);
    const isExpensive =
      isEncoded(spec) ||
      (isOriginRemote(spec.asset.source.path) && segmentCosts.sourceCost(spec).fetchCost > 0);
    return isExpensive ? POOLING_FACTOR * Math.max(ownCost, MIN_COST) : ownCost;
  }

  copiesOf(spec: ObjectSpec): PeerCopy[] {
    const { view, segmentCosts } = this.#deps;
    const segment = isPlaced(spec) ? segmentCosts.segmentOf(spec) : undefined;
    if (!segment || !isPlaced(spec)) {
      return [];
    }
    const underOtherLadders = spec.segment.graph
      .aliasesOf(segment.version)
      .flatMap(({ title, version }) => view.copiesOf({ ...segment, titleHash: hashText(title), version }))
      .filter(({ isExact }) => isExact);
    return [...view.copiesOf(segment), ...underOtherLadders].sort((one, other) => one.cost - other.cost);
  }

  willKeep(spec: Placed, keepers: readonly string[]): boolean {
    const { view, segmentCosts } = this.#deps;
    const [segment, loss] = [segmentCosts.segmentOf(spec), segmentCosts.lossFor(spec)];
    return !segment || loss === 0 || view.willKeep(segment, keepers, segmentCosts.ownCost(spec), loss);
  }
}

function isEncoded({ segment }: ObjectSpec): boolean {
  return segment?.rendition.kind === 'encoded';
}
