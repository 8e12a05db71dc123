import type { Identity } from '../../cluster/membership/identity.js';
import type { Members } from '../../cluster/membership/members.js';
import type { Makers } from '../../cluster/membership/range-owners.js';
import type { PurgeLog } from '../../cluster/purge/purge-log.js';
import { PeerFailure } from '../../cluster/transport/peer-failure.js';
import { MAX_HOPS, type MeshRoute } from '../../cluster/transport/protocol.js';
import { PRIORITY } from '../../media/protocol.js';
import { hashText } from '../../policy/collections/hash.js';
import { NEAR_SECONDS } from '../../policy/mcscp/redirect.js';
import type { Place } from '../../policy/model/graph.js';
import { Problem } from '../../problem.js';
import type { Store } from '../../store/store.js';
import { type Product, Production } from '../../vod/fill/fill.js';
import { Productions, type Supply } from '../../vod/fill/fill-table.js';
import { takeFromStore } from '../../vod/fill/local-transcoder.js';
import type { Order } from '../../vod/fill/object-spec.js';
import type { OwedDemand } from '../chain/upstream-demand.js';
import { isPlaced } from '../costs.js';
import type { Courier } from '../fetcher.js';
import { DECLINED, Declined, type Hold, type Shipment, shipGrowing, shipHeld } from '../response.js';
import { type ChoiceParts, MeshChoices } from './mesh-choices.js';

/** So many slots have one maker. At each change of maker some of the source is read twice. */
const STRETCH_SLOTS = 30;

/** What a request carries from step to step. */
type Trail = Pick<MeshRoute, 'errand' | 'keepers' | 'avoid' | 'sourceAt'>;

export interface MeshParts extends ChoiceParts {
  self: Identity;
  members: Members;
  makers: Makers;
  purges: PurgeLog;
  store: Store;
  courier: Courier;
  owed: OwedDemand;
}

/**
 * A node's part in a mesh. A miss takes up to three steps: to the cheapest copy, to the stretch's
 * maker, and from there to the node that runs the job. Each step waits only on later ones, so
 * nodes cannot wait on each other in a circle.
 */
export class Mesh {
  readonly counts = { handedOver: 0, fallbacks: 0 };
  readonly #parts: MeshParts;
  readonly #choices: MeshChoices;
  readonly #arranging = new Productions();

  constructor(parts: MeshParts) {
    this.#parts = parts;
    this.#choices = new MeshChoices(parts);
  }

  /** Whether another node holds the segment. */
  isSupplied({ title, version, slot }: Place): boolean {
    const titleHash = hashText(title);
    return this.#parts.survey.reachable.some(({ holdings }) => holdings.has(titleHash, version, slot));
  }

  /** The cores of other nodes to which jobs could be handed now. */
  get spareCores(): number {
    return this.#parts.survey.reachable.reduce(
      (sum, { member }) => sum + Math.min(member.freeWorkers, member.cpuCapacity),
      0,
    );
  }

  /** For this node's own miss. */
  readonly supply: Supply = async (order, production) => {
    const { self, survey, makers, view, prices, chain, owed } = this.#parts;
    const limit = this.#choices.fetchLimit(order);
    const isWorthAsking = (name: string) =>
      view.carryCost(name, isPlaced(order) ? prices.sizeOf(order) : 0) < limit;
    if (!survey.reachable.some(({ name }) => isWorthAsking(name))) {
      return chain.supply(order, production);
    }
    const [cheapest] = this.#choices.copiesOf(order);
    const tried = cheapest?.isExact && cheapest.cost < limit ? [cheapest.name] : [];
    for (const holder of tried) {
      const copy = await this.#fetch(order, production, holder, { errand: 'copy', keepers: [], avoid: [] });
      if (copy) {
        return copy;
      }
    }
    const maker = await makers.of(order.edition.key, Math.floor((order.place?.slot ?? 0) / STRETCH_SLOTS));
    const trail: Trail = { errand: 'arrange', keepers: [], avoid: tried };
    const product =
      maker !== self.name && isWorthAsking(maker)
        ? await this.#fetch(order, production, maker, trail)
        : undefined;
    if (product && order.place) {
      owed.noteFetch(order.place);
    }
    return product ?? production.follow(this.#arrange(order, trail));
  };

  /** For another node's request that this one's store could not answer at once. */
  async serve(order: Order, route: MeshRoute, hold: Hold): Promise<Shipment> {
    const hit = await this.#parts.store.get(order.key);
    if (hit) {
      return shipHeld(hit.object);
    }
    const production = this.#begin(order, route);
    if (!production) {
      return DECLINED;
    }
    hold(production);
    return shipGrowing(production);
  }

  #begin(order: Order, route: MeshRoute): Production | undefined {
    const { errand, onward } = route;
    if (onward.length > 0) {
      return new Production(
        async (own) => (await this.#send(order, own, onward, route)) ?? Promise.reject(new Declined()),
      );
    }
    if (errand === 'arrange') {
      return this.#arrange(order, route);
    }
    return errand === 'make' && !this.#choices.isShortFor(order, PRIORITY.urgent)
      ? this.#makeHere(this.#readingAt(order, route.sourceAt))
      : undefined;
  }

  /** A job that is handed over reads the source through the maker if that is near, so that the origin is read once. */
  #readingAt(order: Order, name = ''): Order {
    const { members, survey, courier } = this.#parts;
    const [maker, way] = [members.named(name), survey.ways.get(name)];
    const isNear = way?.hops.length === 1 && way.delaySeconds < NEAR_SECONDS;
    return maker && isNear ? { ...order, read: courier.readerAt(maker.url, order.edition.source) } : order;
  }

  /** As the maker: one job for all who ask, where it is cheapest. */
  #arrange(order: Order, trail: Trail): Production {
    const supply: Supply = async (_, production) => {
      const held = await takeFromStore(this.#parts.store, order, production);
      const other =
        held || !isPlaced(order) ? undefined : this.#choices.betterPlaceFor(order, production, trail.avoid);
      if (!other) {
        return held ?? production.follow(this.#makeHere(order));
      }
      const product = await this.#fetch(order, production, other.name, {
        ...trail,
        errand: other.isExact ? 'copy' : 'make',
        sourceAt: this.#parts.isOriginRemote ? this.#parts.self.name : undefined,
      });
      this.counts.handedOver += Number(product !== undefined && !other.isExact);
      return product ?? production.follow(this.#makeHere(order));
    };
    return this.#arranging.join(order, supply).production;
  }

  #makeHere(order: Order): Production {
    const production = this.#parts.chain.join(order);
    this.#choices.noteJob(order, production);
    return production;
  }

  /** Undefined if the node declines or fails. No failure of another node is the viewer's. */
  async #fetch(
    order: Order,
    production: Production,
    target: string,
    trail: Trail,
  ): Promise<Product | undefined> {
    const { survey, members } = this.#parts;
    try {
      const product = await this.#send(order, production, survey.ways.get(target)?.hops ?? [], trail);
      if (!product && trail.errand === 'copy' && order.place) {
        const { title, version, slot, span } = order.place;
        members.named(target)?.holdings.strike(hashText(title), version, slot, span);
      }
      this.counts.fallbacks += Number(!product);
      return product;
    } catch (error) {
      this.counts.fallbacks += Number(error instanceof Problem);
      return error instanceof Problem ? undefined : Promise.reject(error);
    }
  }

  /** Takes this node's turn in Sequential Add, and sends the request on its next hop. */
  async #send(
    order: Order,
    production: Production,
    hops: readonly string[],
    { errand, keepers: earlier, avoid, sourceAt }: Trail,
  ): Promise<Product | undefined> {
    const { self, members, courier, purges } = this.#parts;
    const [first = '', ...onward] = hops;
    const next = members.named(first);
    if (!next?.isHeard || next.trouble !== undefined) {
      throw new Problem('origin-failed', 'The next node on the way is down.');
    }
    const keeps = !isPlaced(order) || this.#choices.willKeep(order, [...earlier, ...hops.slice(-1)]);
    try {
      return await courier.fetch(order, production, {
        url: next.url,
        meter: onward.length === 0 ? next.meter : undefined,
        route: {
          kind: 'mesh',
          errand,
          onward,
          keepers: [...earlier, ...(keeps ? [self.name] : [])].slice(-MAX_HOPS),
          avoid,
          sourceAt,
          purges: purges.covering(order.edition.lease.title),
        },
        // A viewer gets nothing until it is whole, so that a node which dies halfway is not noticed.
        isPiecewise: false,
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
