import { hashText } from '../policy/collections/hash.js';
import type { Cost } from '../policy/eviction.js';
import { CacheDigest } from '../policy/model/cache-digest.js';
import type { Ladder, SegmentPosition } from '../policy/model/graph.js';
import type { ResourceWeights } from '../policy/model/resource-weights.js';
import { Rac } from '../policy/rac/rac.js';
import { type MeshNode, MeshView } from '../policy/sequential-add/mesh-view.js';
import { type PathTree, pathFrom } from '../sim/topology/shortest-paths.js';
import { type CacheChoice, CacheNode, objectOf, type Wanted, wantedOf } from './cache-node.js';
import type { Workload } from './workload.js';

/** A node values a copy for itself and this many of the nearest, since the work grows as their square. */
export const NEIGHBOURS = 7;
/** 1 Gb/s. */
const LINK_SECONDS_PER_BYTE = 8e-9;
/** A mesh knows only titles, so any other object is a title of one segment. */
const WHOLE = 'whole';
const WHOLE_LADDER: Ladder = [
  { track: 0, fromSourceSeconds: 0, decodeSeconds: Infinity, encodeSeconds: Infinity },
];

interface Member extends MeshNode {
  node: CacheNode;
}

/** Nodes that serve each other's misses, and place copies by the server's Sequential Add. */
export class Mesh {
  /** Of the requests that a peer served, and the delay to those peers. */
  readonly peers = { hits: 0, bytes: 0, delayMs: 0 };
  readonly #workload: Workload;
  readonly #paths: readonly PathTree[];
  readonly #weights: ResourceWeights;
  readonly #members: Member[];
  readonly #views: MeshView[];
  /** By node, all the others, nearest first. */
  readonly #byDistance: number[][];

  constructor(workload: Workload, paths: readonly PathTree[], choice: CacheChoice, weights: ResourceWeights) {
    this.#workload = workload;
    this.#paths = paths;
    this.#weights = weights;
    this.#members = paths.map(({ delaysMs, hops }, site) => {
      const node = new CacheNode(workload, choice, weights);
      node.demand.ladders.describe(WHOLE, WHOLE_LADDER);
      const routeTo = (other: number) => ({
        hops: [],
        delaySeconds: (delaysMs[other] ?? 0) / 1000,
        secondsPerByte: (hops[other] ?? 0) * LINK_SECONDS_PER_BYTE,
      });
      return {
        name: String(site),
        node,
        demand: node.demand,
        digest: new CacheDigest(),
        cpuCapacity: weights.capacity.cpu,
        load: { isDraining: false },
        routes: new Map(paths.map((_, other) => [String(other), routeTo(other)])),
      };
    });
    this.#byDistance = paths.map(({ delaysMs }, site) =>
      [...paths.keys()]
        .filter((other) => other !== site)
        .sort((one, other) => (delaysMs[one] ?? 0) - (delaysMs[other] ?? 0)),
    );
    this.#views = this.#members.map((member, site) => {
      const nearest = this.#byDistance[site]?.slice(0, NEIGHBOURS) ?? [];
      const others = nearest.flatMap((other) => this.#members[other] ?? []);
      const view = new MeshView(member, weights, () => others);
      if (member.node.policy instanceof Rac) {
        member.node.policy.valuer.neighbours = view;
      }
      return view;
    });
  }

  serve(wanted: Wanted, site: number, now: number): Cost | undefined {
    const place = wanted.place ?? wholePlace(wanted);
    wanted.isStart ||= !wanted.place;
    wanted.place = place;
    const member = this.#members[site];
    if (!member || member.node.ask(wanted, now)) {
      return undefined;
    }
    const holder = this.#byDistance[site]?.find((other) => this.#members[other]?.node.policy.has(wanted.key));
    const toHolder = holder === undefined ? undefined : this.#paths[holder];
    if (!toHolder) {
      const cost = member.node.price(wanted);
      this.#keep(member, wanted, place);
      return cost;
    }
    this.peers.hits++;
    this.peers.bytes += wanted.sizeBytes;
    this.peers.delayMs += toHolder.delaysMs[site] ?? 0;
    const cachingNodes = [String(holder)];
    // Without RAC a node has no losses to weigh, so the requester keeps a copy.
    for (const hop of member.node.policy instanceof Rac ? pathFrom(site, toHolder) : [site]) {
      const atHop = this.#members[hop];
      if (atHop && !atHop.node.policy.has(wanted.key) && this.#willKeep(hop, wanted, place, cachingNodes)) {
        this.#keep(atHop, wanted, place);
        cachingNodes.push(atHop.name);
      }
    }
    return undefined;
  }

  #willKeep(site: number, wanted: Wanted, place: SegmentPosition, cachingNodes: readonly string[]): boolean {
    const node = this.#members[site]?.node;
    const record = node?.demand.ladders.named(place.ladder);
    const cost = node?.price(wanted) ?? wanted.cost;
    if (!record || !(node?.policy instanceof Rac)) {
      return true;
    }
    const { sizeBytes } = wanted;
    const loss = node.policy.lossFor(sizeBytes);
    const segment = {
      ...place,
      titleHash: hashText(place.title),
      sizeBytes,
      originBytes: place.sourceBytes,
      record,
    };
    const remakeCost = this.#weights.weigh(this.#weights.alpha, cost.cpuSeconds, cost.originBytes);
    const keeps = loss === 0 || this.#views[site]?.willKeep(segment, cachingNodes, remakeCost, loss) === true;
    if (!keeps) {
      node.policy.passOver(sizeBytes);
    }
    return keeps;
  }

  #keep({ node, digest }: Member, wanted: Wanted, place: SegmentPosition): void {
    const victims = node.keep(wanted);
    if (!(node.policy instanceof Rac)) {
      return;
    }
    digest.mark(place.title, place, wanted.canBeSource === true, true);
    for (const key of victims) {
      const victim = wantedOf(this.#workload, objectOf(key), 0, false);
      const { title, version, slot, span } = victim.place ?? wholePlace(victim);
      digest.remove(hashText(title), version, slot, span);
    }
    // Every node reads these holdings directly, so their changes go nowhere.
    digest.takeChanges(Infinity);
  }
}

function wholePlace({ key, sizeBytes }: Wanted): SegmentPosition {
  return {
    title: `#${key}`,
    ladder: WHOLE,
    version: 0,
    slot: 0,
    span: 1,
    slots: 1,
    sourceBytes: sizeBytes,
    effort: 1,
  };
}
