import type { Clock } from '../../clock.js';
import type { Identity } from '../../cluster/membership/identity.js';
import type { Hold, Parent, Parents } from '../../cluster/membership/parents.js';
import { PeerFailure } from '../../cluster/transport/peer-failure.js';
import { type ChainRoute, MAX_HOPS, type PlacementDecision } from '../../cluster/transport/protocol.js';
import { Cancelled } from '../../media/pool/task.js';
import { beginSearch, climb, offerCopy, type Search } from '../../policy/ccra/ccra.js';
import {
  chooseCachingNodes,
  costsAtServer,
  descend,
  placeNewCopy,
} from '../../policy/ccra/en-route-placement.js';
import { transferSeconds } from '../../policy/model/routes.js';
import { isProblem, Problem } from '../../problem.js';
import type { ObjectFacts } from '../../store/object.js';
import type { Store } from '../../store/store.js';
import type { Trace } from '../../trace.js';
import type { LoadMonitor } from '../../vod/admission/load-monitor.js';
import type { Fill, FillResult } from '../../vod/fill/fill.js';
import type { FillTable, MissHandler } from '../../vod/fill/fill-table.js';
import type { Hits } from '../../vod/fill/hits.js';
import { fillFromStore } from '../../vod/fill/local-transcoder.js';
import type { ObjectSpec } from '../../vod/fill/object-spec.js';
import { isPlaced, type SegmentCosts } from '../costs.js';
import type { PeerFetcher } from '../fetcher.js';
import {
  Declined,
  type ObjectResponse,
  type Retain,
  respondFromCache,
  respondFromFill,
} from '../response.js';
import { UnknownRenditions } from '../unknown-renditions.js';
import type { UpstreamDemand } from './upstream-demand.js';

/** After a parent has left work to this node, viewers are admitted as if it would again, for this long. */
const DECLINE_LASTS_MS = 5000;

const NO_LINK = { delaySeconds: 0, secondsPerByte: 0 };

const NODE_FAILURES = [
  'origin-failed',
  'origin-timeout',
  'busy',
  'loop',
  'conflict',
  'worker-crashed',
  'worker-hung',
  'internal',
] as const;

export interface ChainDeps {
  self: Identity;
  parents: Parents;
  store: Store;
  hits: Hits;
  fills: FillTable;
  clock: Clock;
  segmentCosts: SegmentCosts;
  fetcher: PeerFetcher;
  loadMonitor: LoadMonitor;
  upstreamDemand: UpstreamDemand;
  hasOrigin: boolean;
  transcodeLocally: MissHandler;
}

/** A node's part in a chain: CCRA on the way up, and en-route placement on the way down. With no parents it is the top. */
export class Chain {
  readonly #deps: ChainDeps;
  /** The decision for each fill, from a parent or this node's own, as it leaves this node. */
  readonly #decisions = new WeakMap<Fill, PlacementDecision>();
  readonly #unknown: UnknownRenditions;
  #declinedAtMs = -Infinity;

  constructor(deps: ChainDeps) {
    this.#deps = deps;
    this.#unknown = new UnknownRenditions(deps.clock);
  }

  /** Whether misses can be expected to cost this node no work. */
  get isSupplied(): boolean {
    const hasSupplier = this.#suppliers.length > 0 || this.#awaitsSupplier;
    return hasSupplier && this.#deps.clock.now() > this.#declinedAtMs + DECLINE_LASTS_MS;
  }

  /** For this node's own miss. */
  readonly handleMiss: MissHandler = (spec, fill) => fill.pipeFrom(this.join(spec, fill.trace));

  has(spec: ObjectSpec): boolean {
    return this.#deps.fills.has('upstream', spec);
  }

  /** The caller must retain the fill before it awaits anything. */
  join(spec: ObjectSpec, trace: Trace): Fill {
    return this.#join(spec, undefined, trace).fill;
  }

  /** For a child's request. */
  async serve(spec: ObjectSpec, route: ChainRoute, retain: Retain, trace: Trace): Promise<ObjectResponse> {
    const { self, hits } = this.#deps;
    if (route.via.includes(self.id) || route.via.length >= MAX_HOPS) {
      throw new Problem(
        'loop',
        `The request came back to ${self.name}, or passed ${MAX_HOPS} nodes. Check --parent.`,
      );
    }
    const lookup = hits.take(spec, trace);
    const hit = lookup && (await lookup);
    if (hit) {
      return respondFromCache(hit.object, (making) => this.#place(spec, route, making, undefined));
    }
    const { fill, collapsed } = this.#join(spec, route, trace);
    retain(fill);
    return respondFromFill(fill, (making) => {
      const decision = this.#decisions.get(fill);
      return decision && !collapsed ? decision : this.#place(spec, route, making, decision);
    });
  }

  get #suppliers(): Parent[] {
    return this.#deps.parents.usable.filter(({ hasSameRecipe }) => hasSameRecipe);
  }

  /** With no origin, the source too would have to wait for the parent, so nothing is gained by working here. */
  get #awaitsSupplier(): boolean {
    const { hasOrigin, parents } = this.#deps;
    return !hasOrigin && parents.isOneExpected && parents.all.some(({ hasSameRecipe }) => hasSameRecipe);
  }

  /** @param below The child's request, if it is one. */
  #join(spec: ObjectSpec, below: ChainRoute | undefined, trace: Trace) {
    return this.#deps.fills.join(spec, { stage: 'upstream', joiner: 'other', trace }, (_, fill) =>
      this.#obtain(spec, fill, below, this.#deps.parents.hold()),
    );
  }

  async #obtain(
    spec: ObjectSpec,
    fill: Fill,
    below: ChainRoute | undefined,
    hold: Hold,
  ): Promise<FillResult> {
    const { parents, segmentCosts, store, transcodeLocally } = this.#deps;
    const placed = isPlaced(spec) ? spec : undefined;
    let search =
      placed &&
      offerCopy(below?.probe?.search ?? beginSearch(segmentCosts.alpha), segmentCosts.deriveCost(placed));
    let isTop = true;
    const suppliers = this.#suppliers.filter(({ url }) => !this.#unknown.has(url, spec));
    // An encode that no parent knows is this node's work, as if they had declined it.
    if (suppliers.length === 0 && this.#suppliers.length > 0 && spec.segment?.rendition.kind === 'encoded') {
      this.#declinedAtMs = this.#deps.clock.now();
    }
    for (const parent of suppliers) {
      const onward =
        search &&
        placed &&
        climb(search, transferSeconds(parents.linkTo(parent), segmentCosts.sizeOf(placed)));
      const outcome = search && !onward ? 'declined' : await this.#ask(parent, spec, fill, below, onward);
      if (typeof outcome === 'object') {
        return outcome;
      }
      if (outcome === 'declined') {
        this.#declinedAtMs = search?.best ? this.#declinedAtMs : this.#deps.clock.now();
        isTop = false;
        break;
      }
    }
    // A copy here or below can be converted without the parent.
    if (isTop && !search?.best && this.#awaitsSupplier) {
      const isBack = await hold();
      if (fill.phase === 'abandoned') {
        throw new Cancelled();
      }
      if (isBack) {
        return this.#obtain(spec, fill, below, hold);
      }
    }
    if (search && placed && isTop) {
      const { cpuCost, fetchCost } = segmentCosts.sourceCost(placed);
      search = offerCopy(search, cpuCost, fetchCost);
    }
    // Whoever has joined since needs it whatever lies below.
    if (below && search && !fill.isShared && !this.#shouldMake(spec, search)) {
      fill.abandon();
      throw new Declined();
    }
    return (
      (await fillFromStore(store, spec, fill)) ?? transcodeLocally(this.#placeNew(spec, fill, below), fill)
    );
  }

  /** What is made for a child is placed before its job begins, since this node's disk may not be the best for it. */
  #placeNew(spec: ObjectSpec, fill: Fill, below: ChainRoute | undefined): ObjectSpec {
    const { segmentCosts } = this.#deps;
    if (!below?.probe || !isPlaced(spec)) {
      return spec;
    }
    const { search, stops } = below.probe;
    const copy = segmentCosts.copyOf(spec, segmentCosts.makingOf(spec), search.alpha);
    const maker = segmentCosts.hopAt(spec, NO_LINK, stops[0]);
    const { keeps, keepers, costs } = placeNewCopy(
      segmentCosts.costsWithout(spec, search.alpha),
      maker,
      stops,
      copy,
    );
    this.#decisions.set(fill, { keepers, costs, copy });
    return { ...spec, isPlacedElsewhere: !keeps && keepers.length > 0 };
  }

  /** Not if a node below has a cheaper copy. Nor if this one's workers are behind, since the child has its own. */
  #shouldMake(spec: ObjectSpec, { node, best }: Search): boolean {
    const isShort = this.#deps.loadMonitor.backloggedOn === 'cpu';
    return (best?.node ?? node) === node && !(isShort && spec.segment?.rendition.kind === 'encoded');
  }

  async #ask(
    parent: Parent,
    spec: ObjectSpec,
    fill: Fill,
    below: ChainRoute | undefined,
    search: Search | undefined,
  ): Promise<FillResult | 'declined' | 'failed'> {
    const { self, parents, segmentCosts, fetcher, upstreamDemand, hasOrigin } = this.#deps;
    const hopsBelow = below?.probe?.stops ?? [];
    const hop = isPlaced(spec) ? segmentCosts.hopAt(spec, parents.linkTo(parent), hopsBelow[0]) : undefined;
    try {
      const result = await fetcher.fetch(spec, fill, {
        url: parent.url,
        meter: parent.meter,
        route: {
          kind: 'chain',
          via: [...(below?.via ?? []), self.id],
          title: spec.place?.title === spec.asset.key ? undefined : spec.place?.title,
          probe: search && hop && { search, stops: [hop, ...hopsBelow] },
        },
        isChunked: true,
        hasAlternative: hasOrigin || parents.usable.length > 1,
        settle: (decision) => {
          // A parent of an earlier release decides by the base ladder's numbers, whatever this node's are.
          if (!decision || !hop || decision.copy.version !== spec.place?.version) {
            return { keeps: true };
          }
          const keeps = decision.keepers.includes(0);
          const { costs, missCosts } = descend(decision.costs, hop, decision.copy, keeps);
          const keepers = decision.keepers.filter((position) => position > 0).map((position) => position - 1);
          this.#decisions.set(fill, { keepers, costs, copy: decision.copy });
          return { keeps, missCosts };
        },
      });
      if (result && spec.place) {
        upstreamDemand.noteFetch(spec.place);
      }
      return result ?? 'declined';
    } catch (error) {
      this.#decisions.delete(fill);
      if (error instanceof PeerFailure) {
        parents.markDown(parent, error);
      }
      if (this.#unknown.learn(parent.url, spec, error)) {
        return 'failed';
      }
      // What the parent says of the file itself would be found here too, at greater cost.
      return isProblem(error, ...NODE_FAILURES) ? 'failed' : Promise.reject(error);
    }
  }

  /** This node as the one that serves. @param decision With which the object came, if it was fetched for another. */
  #place(
    spec: ObjectSpec,
    { probe }: ChainRoute,
    making: ObjectFacts['making'],
    decision: PlacementDecision | undefined,
  ): PlacementDecision | undefined {
    if (!probe || !isPlaced(spec)) {
      return undefined;
    }
    const { segmentCosts } = this.#deps;
    const copy = segmentCosts.copyOf(spec, making, probe.search.alpha);
    const costs = decision?.costs ?? costsAtServer(copy.alpha, segmentCosts.costsWith(spec));
    return { keepers: chooseCachingNodes(costs, probe.stops, copy), costs, copy };
  }
}
