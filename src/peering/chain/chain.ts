import type { Identity } from '../../cluster/membership/identity.js';
import type { Parent, Parents } from '../../cluster/membership/parents.js';
import { PeerFailure } from '../../cluster/transport/peer-failure.js';
import { type ChainRoute, type Descent, MAX_HOPS } from '../../cluster/transport/protocol.js';
import { beginSearch, climb, offerCopy, type Search } from '../../policy/ccra/ccra.js';
import { chooseKeepers, costsAtServer, descend } from '../../policy/ccra/en-route-placement.js';
import { secondsToCarry } from '../../policy/model/routes.js';
import { isProblem, Problem } from '../../problem.js';
import type { ObjectFacts } from '../../store/object.js';
import type { Store } from '../../store/store.js';
import type { Pressure } from '../../vod/admission/load-monitor.js';
import type { Product, Production } from '../../vod/fill/fill.js';
import { Productions, type Supply } from '../../vod/fill/fill-table.js';
import { takeFromStore } from '../../vod/fill/local-transcoder.js';
import type { Order } from '../../vod/fill/object-spec.js';
import { isPlaced, type Prices } from '../costs.js';
import type { Courier } from '../fetcher.js';
import { Declined, type Hold, type Shipment, shipGrowing, shipHeld } from '../response.js';
import type { OwedDemand } from './upstream-demand.js';

/** After a parent has left work to this node, viewers are admitted as if it would again, for this long. */
const DECLINE_LASTS_MS = 5000;

const NODE_TROUBLES = [
  'origin-failed',
  'origin-timeout',
  'busy',
  'loop',
  'conflict',
  'worker-crashed',
  'worker-hung',
  'internal',
] as const;

export interface ChainParts {
  self: Identity;
  parents: Parents;
  store: Store;
  prices: Prices;
  courier: Courier;
  pressure: Pressure;
  owed: OwedDemand;
  hasOrigin: boolean;
  makeHere: Supply;
}

/** A node's part in a chain: CCRA on the way up, and en-route placement on the way down. With no parents it is the top. */
export class Chain {
  readonly #parts: ChainParts;
  readonly #underWay = new Productions();
  /** The decision that came with each production from a parent, as it leaves this node. */
  readonly #descents = new WeakMap<Production, Descent>();
  #declinedAtMs = -Infinity;

  constructor(parts: ChainParts) {
    this.#parts = parts;
  }

  /** Whether misses can be expected to cost this node no work. */
  get isSupplied(): boolean {
    return this.#suppliers.length > 0 && performance.now() > this.#declinedAtMs + DECLINE_LASTS_MS;
  }

  /** For this node's own miss. */
  readonly supply: Supply = (order, production) => production.follow(this.join(order));

  has(order: Order): boolean {
    return this.#underWay.has(order);
  }

  /** The caller must take hold of the production before it awaits anything. */
  join(order: Order): Production {
    return this.#underWay.join(order, (_, production) => this.#obtain(order, production, undefined))
      .production;
  }

  /** For a child's request. */
  async serve(order: Order, route: ChainRoute, hold: Hold): Promise<Shipment> {
    const { self, store } = this.#parts;
    if (route.via.includes(self.id) || route.via.length >= MAX_HOPS) {
      throw new Problem(
        'loop',
        `The request came back to ${self.name}, or passed ${MAX_HOPS} nodes. Check --parent.`,
      );
    }
    const hit = store.tierOf(order.key) && (await store.get(order.key));
    if (hit) {
      store.countSaving(order.uncached ?? hit.object.cost);
      return shipHeld(hit.object, (making) => this.#place(order, route, making, undefined));
    }
    const { production, collapsed } = this.#underWay.join(order, (_, own) => this.#obtain(order, own, route));
    hold(production);
    return shipGrowing(production, (making) => {
      const descent = this.#descents.get(production);
      return descent && !collapsed ? descent : this.#place(order, route, making, descent);
    });
  }

  get #suppliers(): Parent[] {
    return this.#parts.parents.usable.filter(({ hasSameRecipe }) => hasSameRecipe);
  }

  /** @param below The child's request, if it is one. */
  async #obtain(order: Order, production: Production, below: ChainRoute | undefined): Promise<Product> {
    const { parents, prices, store, makeHere } = this.#parts;
    const placed = isPlaced(order) ? order : undefined;
    let search =
      placed && offerCopy(below?.probe?.search ?? beginSearch(prices.alpha), prices.deriveCost(placed));
    let isTop = true;
    for (const parent of this.#suppliers) {
      const onward =
        search && placed && climb(search, secondsToCarry(parents.linkTo(parent), prices.sizeOf(placed)));
      const outcome =
        search && !onward ? 'declined' : await this.#ask(parent, order, production, below, onward);
      if (typeof outcome === 'object') {
        return outcome;
      }
      if (outcome === 'declined') {
        this.#declinedAtMs = search?.best ? this.#declinedAtMs : performance.now();
        isTop = false;
        break;
      }
    }
    if (search && placed && isTop) {
      const { cpuCost, fetchCost } = prices.sourceCost(placed);
      search = offerCopy(search, cpuCost, fetchCost);
    }
    // Whoever has joined since needs it whatever lies below.
    if (below && search && !production.isShared && !this.#shouldMake(order, search)) {
      production.withdraw();
      throw new Declined();
    }
    return (await takeFromStore(store, order, production)) ?? makeHere(order, production);
  }

  /** Not if a node below has a cheaper copy. Nor if this one's workers are behind, since the child has its own. */
  #shouldMake(order: Order, { node, best }: Search): boolean {
    const isShort = this.#parts.pressure.behind === 'cpu';
    return (best?.node ?? node) === node && !(isShort && order.ref?.rendition.kind === 'encoded');
  }

  async #ask(
    parent: Parent,
    order: Order,
    production: Production,
    below: ChainRoute | undefined,
    search: Search | undefined,
  ): Promise<Product | 'declined' | 'failed'> {
    const { self, parents, prices, courier, owed, hasOrigin } = this.#parts;
    const stopsBelow = below?.probe?.stops ?? [];
    const stop = isPlaced(order) ? prices.stopAt(order, parents.linkTo(parent), stopsBelow[0]) : undefined;
    try {
      const product = await courier.fetch(order, production, {
        url: parent.url,
        meter: parent.meter,
        route: {
          kind: 'chain',
          via: [...(below?.via ?? []), self.id],
          probe: search && stop && { search, stops: [stop, ...stopsBelow] },
        },
        isPiecewise: true,
        hasAlternative: hasOrigin || parents.usable.length > 1,
        settle: (descent) => {
          if (!descent || !stop) {
            return { keeps: true };
          }
          const keeps = descent.keepers.includes(0);
          const { costs, missCosts } = descend(descent.costs, stop, descent.copy, keeps);
          const keepers = descent.keepers.filter((position) => position > 0).map((position) => position - 1);
          this.#descents.set(production, { keepers, costs, copy: descent.copy });
          return { keeps, missCosts };
        },
      });
      if (product && order.place) {
        owed.noteFetch(order.place);
      }
      return product ?? 'declined';
    } catch (error) {
      this.#descents.delete(production);
      if (error instanceof PeerFailure) {
        parents.blame(parent, error);
      }
      // What the parent says of the file itself would be found here too, at greater cost.
      return isProblem(error, ...NODE_TROUBLES) ? 'failed' : Promise.reject(error);
    }
  }

  /** This node as the one that serves. @param descent With which the object came, if it was fetched for another. */
  #place(
    order: Order,
    { probe }: ChainRoute,
    making: ObjectFacts['making'],
    descent: Descent | undefined,
  ): Descent | undefined {
    if (!probe || !isPlaced(order)) {
      return undefined;
    }
    const { prices } = this.#parts;
    const copy = prices.copyOf(order, making, probe.search.alpha);
    const costs = descent?.costs ?? costsAtServer(copy.alpha, prices.costsWith(order));
    return { keepers: chooseKeepers(costs, probe.stops, copy), costs, copy };
  }
}
