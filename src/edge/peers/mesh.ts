import type { Identity } from '../../cluster/identity.js';
import type { Makers } from '../../cluster/makers.js';
import type { Members } from '../../cluster/members.js';
import { PeerFailure } from '../../cluster/peer-failure.js';
import { MAX_HOPS, type MeshRoute } from '../../cluster/protocol.js';
import type { PurgeLog } from '../../cluster/purge-log.js';
import type { Survey } from '../../cluster/survey.js';
import { PRIORITY } from '../../media/protocol.js';
import type { Place } from '../../policy/graph.js';
import { hashText } from '../../policy/hash.js';
import type { Copy, MeshView } from '../../policy/mesh-view.js';
import { Problem } from '../../problem.js';
import type { Store } from '../../store/store.js';
import type { Order } from '../orders.js';
import type { Pressure } from '../pressure.js';
import { type Product, Production } from '../production.js';
import { Productions, type Supply } from '../productions.js';
import { takeFromStore } from '../workshop.js';
import type { Chain } from './chain.js';
import type { Courier } from './courier.js';
import { isPlaced, type Placed, type Prices } from './prices.js';
import { DECLINED, Declined, type Hold, type Shipment, shipGrowing, shipHeld } from './shipment.js';

/** So many slots have one maker. At each change of maker some of the source is read twice. */
const STRETCH_SLOTS = 30;

/**
 * An encode is done a second time only if carrying it costs this many times as much. Both costs are
 * estimates, and a link is only waited for where a worker is used up.
 */
const POOLING_FACTOR = 4;
/** What even the smallest encode takes, which a node that has run none does not know. */
const MIN_ENCODE_SECONDS = 0.1;

export interface MeshParts {
  self: Identity;
  members: Members;
  survey: Survey;
  makers: Makers;
  view: MeshView;
  purges: PurgeLog;
  store: Store;
  prices: Prices;
  courier: Courier;
  pressure: Pressure;
  chain: Chain;
  workers: number;
}

/**
 * A node's part in a mesh. A miss takes up to three steps: to the cheapest copy, to the stretch's
 * maker, and from there to the node that runs the job. Each step waits only on later ones, so
 * nodes cannot wait on each other in a circle.
 */
export class Mesh {
  readonly counts = { handedOver: 0, fallbacks: 0 };
  readonly #parts: MeshParts;
  readonly #arranging = new Productions();
  /** What this node's workers are encoding, or about to. */
  readonly #encoding = new Set<Production>();

  constructor(parts: MeshParts) {
    this.#parts = parts;
  }

  /** Whether another node holds the segment, or has a worker to spare for it. */
  isSupplied({ title, version, slot }: Place): boolean {
    const titleHash = hashText(title);
    return this.#parts.survey.reachable.some(
      ({ member }) => member.freeWorkers > 0 || member.holdings.at(titleHash, slot).held & (1 << version),
    );
  }

  /** For this node's own miss. */
  readonly supply: Supply = async (order, production) => {
    const { self, survey, makers, view, prices, chain } = this.#parts;
    const limit = this.#fetchLimit(order);
    const isWorthAsking = (name: string) =>
      view.carryCost(name, isPlaced(order) ? prices.sizeOf(order) : 0) < limit;
    if (!survey.reachable.some(({ name }) => isWorthAsking(name))) {
      return chain.supply(order, production);
    }
    const [cheapest] = this.#copiesOf(order);
    const copy =
      cheapest?.isExact && cheapest.cost < limit
        ? await this.#fetch(order, production, cheapest.name, 'copy', [])
        : undefined;
    if (copy) {
      return copy;
    }
    const maker = await makers.of(order.edition.key, Math.floor((order.place?.slot ?? 0) / STRETCH_SLOTS));
    const isOthers = maker !== self.name && isWorthAsking(maker);
    const product = isOthers ? await this.#fetch(order, production, maker, 'arrange', []) : undefined;
    return product ?? production.follow(this.#arrange(order, []));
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

  #begin(order: Order, { errand, onward, keepers }: MeshRoute): Production | undefined {
    if (onward.length > 0) {
      return new Production(
        async (own) =>
          (await this.#send(order, own, onward, errand, keepers)) ?? Promise.reject(new Declined()),
      );
    }
    if (errand === 'arrange') {
      return this.#arrange(order, keepers);
    }
    return errand === 'make' && !this.#isShortFor(order) ? this.#makeHere(order) : undefined;
  }

  /** As the maker: one job for all who ask, where it is cheapest. */
  #arrange(order: Order, keepers: readonly string[]): Production {
    const supply: Supply = async (_, production) => {
      const held = await takeFromStore(this.#parts.store, order, production);
      const other = held || !isPlaced(order) ? undefined : this.#betterPlaceFor(order, production);
      if (!other) {
        return held ?? production.follow(this.#makeHere(order));
      }
      const product = await this.#fetch(
        order,
        production,
        other.name,
        other.isExact ? 'copy' : 'make',
        keepers,
      );
      this.counts.handedOver += Number(product !== undefined && !other.isExact);
      return product ?? production.follow(this.#makeHere(order));
    };
    return this.#arranging.join(order, supply).production;
  }

  /** A node with a cheaper copy. Failing that, if this one is short of CPU, the nearest that is idle. */
  #betterPlaceFor(order: Placed, { priority }: Production): Pick<Copy, 'name' | 'isExact'> | undefined {
    const { survey, view, prices, pressure } = this.#parts;
    const isShort = priority === PRIORITY.urgent ? this.#isShortFor(order) : pressure.isStrained;
    const idle = survey.reachable.filter(({ member }) => member.freeWorkers > 0);
    const ownCost = prices.ownCost(order);
    const copy = this.#copiesOf(order).find(({ name, isExact, cost }) =>
      isExact
        ? cost < this.#fetchLimit(order)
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

  /** Whether a viewer's job would have to wait for a worker. With a parent to do the work, none would. */
  #isShortFor(order: Order): boolean {
    const { workers, pressure, chain } = this.#parts;
    const urgent = [...this.#encoding].filter(({ priority }) => priority === PRIORITY.urgent);
    return (
      isEncoded(order) &&
      !chain.isSupplied &&
      !chain.has(order) &&
      (urgent.length >= workers || pressure.behind === 'cpu')
    );
  }

  #makeHere(order: Order): Production {
    const production = this.#parts.chain.join(order);
    if (isEncoded(order)) {
      const forget = () => this.#encoding.delete(production);
      this.#encoding.add(production);
      production.whole.then(forget, forget);
    }
    return production;
  }

  /** The most that it is worth paying to have another node send it. */
  #fetchLimit(order: Order): number {
    const { prices } = this.#parts;
    const ownCost = isPlaced(order) ? prices.ownCost(order) : Infinity;
    return isEncoded(order)
      ? POOLING_FACTOR * Math.max(ownCost, (1 - prices.alpha) * MIN_ENCODE_SECONDS)
      : ownCost;
  }

  #copiesOf(order: Order): Copy[] {
    const segment = isPlaced(order) ? this.#parts.prices.segmentOf(order) : undefined;
    return segment ? this.#parts.view.copiesOf(segment) : [];
  }

  /** Undefined if the node declines or fails. No failure of another node is the viewer's. */
  async #fetch(
    order: Order,
    production: Production,
    target: string,
    errand: MeshRoute['errand'],
    keepers: readonly string[],
  ): Promise<Product | undefined> {
    const { survey, members } = this.#parts;
    const product = await this.#send(
      order,
      production,
      survey.ways.get(target)?.hops ?? [],
      errand,
      keepers,
    ).catch((error) => (error instanceof Problem ? undefined : Promise.reject(error)));
    if (!product && errand === 'copy' && order.place) {
      const { title, version, slot, span } = order.place;
      members.named(target)?.holdings.strike(hashText(title), version, slot, span);
    }
    this.counts.fallbacks += Number(!product);
    return product;
  }

  /** Takes this node's turn in Sequential Add, and sends the request on its next hop. */
  async #send(
    order: Order,
    production: Production,
    hops: readonly string[],
    errand: MeshRoute['errand'],
    earlier: readonly string[],
  ): Promise<Product | undefined> {
    const { self, members, courier, purges } = this.#parts;
    const [first = '', ...onward] = hops;
    const next = members.named(first);
    if (!next?.isHeard || next.trouble !== undefined) {
      return undefined;
    }
    const keeps = !isPlaced(order) || this.#willKeep(order, [...earlier, ...hops.slice(-1)]);
    try {
      return await courier.fetch(order, production, {
        url: next.url,
        meter: onward.length === 0 ? next.meter : undefined,
        route: {
          kind: 'mesh',
          errand,
          onward,
          keepers: [...earlier, ...(keeps ? [self.name] : [])].slice(-MAX_HOPS),
          purge: purges.latest,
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

  #willKeep(order: Placed, keepers: readonly string[]): boolean {
    const { view, prices } = this.#parts;
    const [segment, loss] = [prices.segmentOf(order), prices.lossFor(order)];
    return !segment || loss === 0 || view.willKeep(segment, keepers, prices.ownCost(order), loss);
  }
}

function isEncoded({ ref }: Order): boolean {
  return ref?.rendition.kind === 'encoded';
}
