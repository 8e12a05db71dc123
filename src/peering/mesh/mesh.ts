import type { Clock } from '../../clock.js';
import type { Identity } from '../../cluster/membership/identity.js';
import type { Members } from '../../cluster/membership/members.js';
import type { RangeOwners } from '../../cluster/membership/range-owners.js';
import type { PurgeLog } from '../../cluster/purge/purge-log.js';
import { PeerFailure } from '../../cluster/transport/peer-failure.js';
import { MAX_HOPS, type MeshRoute } from '../../cluster/transport/protocol.js';
import { PRIORITY } from '../../media/protocol.js';
import { hashText } from '../../policy/collections/hash.js';
import { NEAR_SECONDS } from '../../policy/mcscp/redirect.js';
import type { SegmentPosition } from '../../policy/model/graph.js';
import { Problem } from '../../problem.js';
import type { Store } from '../../store/store.js';
import type { Trace } from '../../trace.js';
import { Fill, type FillResult } from '../../vod/fill/fill.js';
import type { FillTable, MissHandler } from '../../vod/fill/fill-table.js';
import type { Hits } from '../../vod/fill/hits.js';
import { fillFromStore } from '../../vod/fill/local-transcoder.js';
import type { ObjectSpec } from '../../vod/fill/object-spec.js';
import type { UpstreamDemand } from '../chain/upstream-demand.js';
import { isPlaced } from '../costs.js';
import type { PeerFetcher } from '../fetcher.js';
import {
  DECLINED,
  Declined,
  type ObjectResponse,
  type Retain,
  respondFromCache,
  respondFromFill,
} from '../response.js';
import { UnknownRenditions } from '../unknown-renditions.js';
import { type ChoiceDeps, MeshChoices } from './mesh-choices.js';

/** So many segments have one owner. At each change of owner some of the source is read twice. */
const RANGE_SEGMENTS = 30;

/** The fields of the peer protocol that a request carries from hop to hop. `errand` is what the last node is to do. */
type Relayed = Pick<MeshRoute, 'errand' | 'keepers' | 'avoid' | 'sourceAt'>;

export interface MeshDeps extends ChoiceDeps {
  self: Identity;
  members: Members;
  rangeOwners: RangeOwners;
  purges: PurgeLog;
  store: Store;
  hits: Hits;
  fills: FillTable;
  fetcher: PeerFetcher;
  upstreamDemand: UpstreamDemand;
  clock: Clock;
}

/**
 * A node's part in a mesh. A miss takes up to three steps: to the cheapest copy, to the owner of the
 * segment's range, and from there to the node that runs the job. Each step waits only on later ones, so
 * nodes cannot wait on each other in a circle.
 */
export class Mesh {
  readonly counts = { handedOver: 0, fallbacks: 0 };
  readonly #deps: MeshDeps;
  readonly #choices: MeshChoices;
  readonly #unknown: UnknownRenditions;

  constructor(deps: MeshDeps) {
    this.#deps = deps;
    this.#choices = new MeshChoices(deps);
    this.#unknown = new UnknownRenditions(deps.clock);
  }

  /** Whether another node holds the segment. */
  isSupplied({ title, version, slot }: SegmentPosition): boolean {
    const titleHash = hashText(title);
    return this.#deps.topology.reachable.some(({ digest }) => digest.has(titleHash, version, slot));
  }

  /** For this node's own miss. */
  readonly handleMiss: MissHandler = async (spec, fill) => {
    const { self, topology, rangeOwners, view, segmentCosts, chain, upstreamDemand } = this.#deps;
    const limit = this.#choices.fetchLimit(spec);
    const isWorthAsking = (name: string) =>
      view.transferCost(name, isPlaced(spec) ? segmentCosts.sizeOf(spec) : 0) < limit;
    if (!topology.reachable.some(({ name }) => isWorthAsking(name))) {
      return chain.handleMiss(spec, fill);
    }
    const [cheapest] = this.#choices.copiesOf(spec);
    const tried = cheapest?.isExact && cheapest.cost < limit ? [cheapest.name] : [];
    for (const holder of tried) {
      const copy = await this.#fetch(spec, fill, holder, { errand: 'copy', keepers: [], avoid: [] });
      if (copy) {
        return copy;
      }
    }
    fill.enter('coordinating');
    const rangeOwner = await rangeOwners.of(
      spec.asset.key,
      Math.floor((spec.place?.slot ?? 0) / RANGE_SEGMENTS),
    );
    fill.reroute(rangeOwner === self.name ? 'self' : 'peer');
    const relayed: Relayed = { errand: 'arrange', keepers: [], avoid: tried };
    const result =
      rangeOwner !== self.name && isWorthAsking(rangeOwner) && !this.#unknown.has(rangeOwner, spec)
        ? await this.#fetch(spec, fill, rangeOwner, relayed)
        : undefined;
    if (result && spec.place) {
      upstreamDemand.noteFetch(spec.place);
    }
    return result ?? fill.pipeFrom(this.#coordinate(spec, relayed, fill.trace));
  };

  /** For another node's request that this one's store could not answer at once. */
  async serve(spec: ObjectSpec, route: MeshRoute, retain: Retain, trace: Trace): Promise<ObjectResponse> {
    const hit = await this.#deps.hits.take(spec, trace);
    if (hit) {
      return respondFromCache(hit.object);
    }
    const fill = this.#begin(spec, route, trace);
    if (!fill) {
      return DECLINED;
    }
    retain(fill);
    return respondFromFill(fill);
  }

  #begin(spec: ObjectSpec, route: MeshRoute, trace: Trace): Fill | undefined {
    const { errand, onward } = route;
    if (onward.length > 0) {
      return new Fill(
        async (own) => (await this.#send(spec, own, onward, route)) ?? Promise.reject(new Declined()),
        trace,
      );
    }
    if (errand === 'arrange') {
      return this.#coordinate(spec, route, trace);
    }
    return errand === 'make' && !this.#choices.isShortFor(spec, PRIORITY.urgent)
      ? this.#fillUpstream(this.#readingAt(spec, route.sourceAt), trace)
      : undefined;
  }

  /** A job that is handed over reads the source through the range's owner if that is near, so that the origin is read once. */
  #readingAt(spec: ObjectSpec, name = ''): ObjectSpec {
    const { members, topology, fetcher } = this.#deps;
    const [rangeOwner, route] = [members.named(name), topology.routes.get(name)];
    const isNear = route?.hops.length === 1 && route.delaySeconds < NEAR_SECONDS;
    return rangeOwner && isNear
      ? { ...spec, read: fetcher.readerAt(rangeOwner.url, spec.asset.source) }
      : spec;
  }

  /** As the range's owner: one job for all who ask, where it is cheapest. */
  #coordinate(spec: ObjectSpec, relayed: Relayed, trace: Trace): Fill {
    const handleMiss: MissHandler = async (_, fill) => {
      const held = await fillFromStore(this.#deps.store, spec, fill);
      const lacking = this.#deps.topology.reachable
        .map(({ name }) => name)
        .filter((name) => this.#unknown.has(name, spec));
      const avoid = [...relayed.avoid, ...lacking];
      const other = held || !isPlaced(spec) ? undefined : this.#choices.betterPlaceFor(spec, fill, avoid);
      if (!other) {
        return held ?? fill.pipeFrom(this.#fillUpstream(spec, trace));
      }
      const result = await this.#fetch(spec, fill, other.name, {
        ...relayed,
        errand: other.isExact ? 'copy' : 'make',
        sourceAt: this.#deps.isOriginRemote(spec.asset.source.path) ? this.#deps.self.name : undefined,
      });
      if (result && !other.isExact) {
        this.counts.handedOver++;
      }
      return result ?? fill.pipeFrom(this.#fillUpstream(spec, trace));
    };
    return this.#deps.fills.join(spec, { stage: 'coordination', joiner: 'other', trace }, handleMiss).fill;
  }

  /** By a parent if this node has one, and else by its own workers. */
  #fillUpstream(spec: ObjectSpec, trace: Trace): Fill {
    const fill = this.#deps.chain.join(spec, trace);
    this.#choices.noteJob(spec, fill);
    return fill;
  }

  /** Undefined if the node declines or fails. No failure of another node is the viewer's. */
  async #fetch(
    spec: ObjectSpec,
    fill: Fill,
    target: string,
    relayed: Relayed,
  ): Promise<FillResult | undefined> {
    const { topology, members } = this.#deps;
    try {
      const result = await this.#send(spec, fill, topology.routes.get(target)?.hops ?? [], relayed);
      if (!result && relayed.errand === 'copy' && spec.place) {
        const { title, version, slot, span } = spec.place;
        members.named(target)?.digest.remove(hashText(title), version, slot, span);
      }
      if (!result) {
        this.counts.fallbacks++;
      }
      return result;
    } catch (error) {
      if (!(error instanceof Problem)) {
        throw error;
      }
      this.#unknown.learn(target, spec, error);
      this.counts.fallbacks++;
      return undefined;
    }
  }

  /** Takes this node's turn in Sequential Add, and sends the request on its next hop. */
  async #send(
    spec: ObjectSpec,
    fill: Fill,
    hops: readonly string[],
    { errand, keepers: earlier, avoid, sourceAt }: Relayed,
  ): Promise<FillResult | undefined> {
    const { self, members, fetcher, purges } = this.#deps;
    const [first = '', ...onward] = hops;
    const next = members.named(first);
    if (!next?.isHeard || next.lastError !== undefined) {
      throw new Problem('origin-failed', 'The next node on the way is down.');
    }
    const keeps = !isPlaced(spec) || this.#choices.willKeep(spec, [...earlier, ...hops.slice(-1)]);
    try {
      return await fetcher.fetch(spec, fill, {
        url: next.url,
        meter: onward.length === 0 ? next.meter : undefined,
        route: {
          kind: 'mesh',
          errand,
          onward,
          keepers: [...earlier, ...(keeps ? [self.name] : [])].slice(-MAX_HOPS),
          avoid,
          sourceAt,
          purges: purges.covering(spec.asset.epoch.title),
        },
        // A viewer gets nothing until it is whole, so that a node which dies halfway is not noticed.
        isChunked: false,
        hasAlternative: true,
        settle: () => ({ keeps }),
      });
    } catch (error) {
      if (error instanceof PeerFailure) {
        members.setLastError(next, error.reason);
      }
      throw error;
    }
  }
}
