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
import { Fill, type FillResult } from '../../vod/fill/fill.js';
import { FillTable, type MissHandler } from '../../vod/fill/fill-table.js';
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
import { type ChoiceDeps, MeshChoices } from './mesh-choices.js';

/** So many slots have one maker. At each change of maker some of the source is read twice. */
const RANGE_SEGMENTS = 30;

/** What a request carries from step to step. */
type Trail = Pick<MeshRoute, 'errand' | 'keepers' | 'avoid' | 'sourceAt'>;

export interface MeshDeps extends ChoiceDeps {
  self: Identity;
  members: Members;
  rangeOwners: RangeOwners;
  purges: PurgeLog;
  store: Store;
  fetcher: PeerFetcher;
  upstreamDemand: UpstreamDemand;
}

/**
 * A node's part in a mesh. A miss takes up to three steps: to the cheapest copy, to the stretch's
 * maker, and from there to the node that runs the job. Each step waits only on later ones, so
 * nodes cannot wait on each other in a circle.
 */
export class Mesh {
  readonly counts = { handedOver: 0, fallbacks: 0 };
  readonly #deps: MeshDeps;
  readonly #choices: MeshChoices;
  readonly #coordinating = new FillTable();

  constructor(deps: MeshDeps) {
    this.#deps = deps;
    this.#choices = new MeshChoices(deps);
  }

  /** Whether another node holds the segment. */
  isSupplied({ title, version, slot }: SegmentPosition): boolean {
    const titleHash = hashText(title);
    return this.#deps.topology.reachable.some(({ holdings }) => holdings.has(titleHash, version, slot));
  }

  /** The cores of other nodes to which jobs could be handed now. */
  get spareCores(): number {
    return this.#deps.topology.reachable.reduce(
      (sum, { member }) => sum + Math.min(member.freeWorkers, member.cpuCapacity),
      0,
    );
  }

  /** For this node's own miss. */
  readonly handleMiss: MissHandler = async (spec, fill) => {
    const { self, topology, rangeOwners, view, segmentCosts, chain, upstreamDemand } = this.#deps;
    const limit = this.#choices.fetchLimit(spec);
    const isWorthAsking = (name: string) =>
      view.carryCost(name, isPlaced(spec) ? segmentCosts.sizeOf(spec) : 0) < limit;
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
    const rangeOwner = await rangeOwners.of(
      spec.asset.key,
      Math.floor((spec.place?.slot ?? 0) / RANGE_SEGMENTS),
    );
    const trail: Trail = { errand: 'arrange', keepers: [], avoid: tried };
    const result =
      rangeOwner !== self.name && isWorthAsking(rangeOwner)
        ? await this.#fetch(spec, fill, rangeOwner, trail)
        : undefined;
    if (result && spec.place) {
      upstreamDemand.noteFetch(spec.place);
    }
    return result ?? fill.pipeFrom(this.#coordinate(spec, trail));
  };

  /** For another node's request that this one's store could not answer at once. */
  async serve(spec: ObjectSpec, route: MeshRoute, retain: Retain): Promise<ObjectResponse> {
    const hit = await this.#deps.store.get(spec.key);
    if (hit) {
      return respondFromCache(hit.object);
    }
    const fill = this.#begin(spec, route);
    if (!fill) {
      return DECLINED;
    }
    retain(fill);
    return respondFromFill(fill);
  }

  #begin(spec: ObjectSpec, route: MeshRoute): Fill | undefined {
    const { errand, onward } = route;
    if (onward.length > 0) {
      return new Fill(
        async (own) => (await this.#send(spec, own, onward, route)) ?? Promise.reject(new Declined()),
      );
    }
    if (errand === 'arrange') {
      return this.#coordinate(spec, route);
    }
    return errand === 'make' && !this.#choices.isShortFor(spec, PRIORITY.urgent)
      ? this.#transcodeLocally(this.#readingAt(spec, route.sourceAt))
      : undefined;
  }

  /** A job that is handed over reads the source through the maker if that is near, so that the origin is read once. */
  #readingAt(spec: ObjectSpec, name = ''): ObjectSpec {
    const { members, topology, fetcher } = this.#deps;
    const [rangeOwner, way] = [members.named(name), topology.routes.get(name)];
    const isNear = way?.hops.length === 1 && way.delaySeconds < NEAR_SECONDS;
    return rangeOwner && isNear
      ? { ...spec, read: fetcher.readerAt(rangeOwner.url, spec.asset.source) }
      : spec;
  }

  /** As the maker: one job for all who ask, where it is cheapest. */
  #coordinate(spec: ObjectSpec, trail: Trail): Fill {
    const handleMiss: MissHandler = async (_, fill) => {
      const held = await fillFromStore(this.#deps.store, spec, fill);
      const other =
        held || !isPlaced(spec) ? undefined : this.#choices.betterPlaceFor(spec, fill, trail.avoid);
      if (!other) {
        return held ?? fill.pipeFrom(this.#transcodeLocally(spec));
      }
      const result = await this.#fetch(spec, fill, other.name, {
        ...trail,
        errand: other.isExact ? 'copy' : 'make',
        sourceAt: this.#deps.isOriginRemote ? this.#deps.self.name : undefined,
      });
      this.counts.handedOver += Number(result !== undefined && !other.isExact);
      return result ?? fill.pipeFrom(this.#transcodeLocally(spec));
    };
    return this.#coordinating.join(spec, handleMiss).fill;
  }

  #transcodeLocally(spec: ObjectSpec): Fill {
    const fill = this.#deps.chain.join(spec);
    this.#choices.noteJob(spec, fill);
    return fill;
  }

  /** Undefined if the node declines or fails. No failure of another node is the viewer's. */
  async #fetch(spec: ObjectSpec, fill: Fill, target: string, trail: Trail): Promise<FillResult | undefined> {
    const { topology, members } = this.#deps;
    try {
      const result = await this.#send(spec, fill, topology.routes.get(target)?.hops ?? [], trail);
      if (!result && trail.errand === 'copy' && spec.place) {
        const { title, version, slot, span } = spec.place;
        members.named(target)?.holdings.strike(hashText(title), version, slot, span);
      }
      this.counts.fallbacks += Number(!result);
      return result;
    } catch (error) {
      this.counts.fallbacks += Number(error instanceof Problem);
      return error instanceof Problem ? undefined : Promise.reject(error);
    }
  }

  /** Takes this node's turn in Sequential Add, and sends the request on its next hop. */
  async #send(
    spec: ObjectSpec,
    fill: Fill,
    hops: readonly string[],
    { errand, keepers: earlier, avoid, sourceAt }: Trail,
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
        members.judge(next, error.reason);
      }
      throw error;
    }
  }
}
