import { placeCopies } from '../../policy/ccra/en-route-placement.js';
import { takeTurn } from '../../policy/sequential-add/sequential-add.js';
import type { Random } from '../random.js';
import type { Bulletin, Listing } from './directory.js';

export const MESH_POLICIES = ['sa', 'sa-paper', 'lru', 'graph'];

/**
 * Under `sa-damped` a full node takes its turn this often. Nodes that act on one stale directory all
 * add and drop the same objects, and this lets a few of them go first.
 */
const DAMPED_CHANCE = 0.2;

interface Room {
  /** Unset where there is space to spare. */
  victim: Listing | undefined;
  loss: number;
}

const SPARE: Room = { victim: undefined, loss: 0 };

/** The caches of a mesh, which hold objects of one size. An object is known by its listing. */
export class MeshCaches {
  writes = 0;
  readonly #policy: string;
  readonly #capacity: number;
  readonly #distances: readonly Float64Array[];
  readonly #bulletin: Bulletin;
  readonly #random: Random;
  /** By node. Under `lru`, what was used longest ago is first. */
  readonly #held: Set<Listing>[];
  readonly #nearest: Float64Array;
  readonly #scratch: Float64Array;

  /** @param capacity In objects. */
  constructor(
    policy: string,
    capacity: number,
    distances: readonly Float64Array[],
    bulletin: Bulletin,
    random: Random,
  ) {
    this.#random = random;
    this.#policy = policy;
    this.#capacity = capacity;
    this.#distances = distances;
    this.#bulletin = bulletin;
    this.#held = distances.map(() => new Set());
    this.#nearest = new Float64Array(distances.length);
    this.#scratch = new Float64Array(distances.length);
  }

  /** Serves the object if the node has it. */
  use(node: number, object: Listing): boolean {
    const held = this.#held[node];
    if (this.#policy === 'lru' && held?.delete(object)) {
      held.add(object);
    }
    return held?.has(object) ?? false;
  }

  /** @param path The nodes that a fetch from `server` passes, the requester first. */
  place(object: Listing, path: readonly number[], server: number): void {
    const lacking = path.filter((node) => !this.#held[node]?.has(object));
    const [requester] = lacking;
    if (requester === undefined || this.#capacity === 0) {
      return;
    }
    if (this.#policy === 'lru') {
      const held = this.#held[requester];
      this.#keep(requester, object, held?.size === this.#capacity ? held.values().next().value : undefined);
    } else if (this.#policy === 'graph') {
      this.#placeAlongPath(object, lacking, server);
    } else {
      this.#addInTurn(object, lacking, requester);
    }
  }

  #addInTurn(object: Listing, path: readonly number[], requester: number): void {
    const nearest = object.nearestWithout(requester, this.#nearest);
    for (const node of path) {
      const { victim, loss } = this.#roomAt(node);
      const sitsOut = victim && this.#policy === 'sa-damped' && this.#random.uniform() >= DAMPED_CHANCE;
      if (!sitsOut && takeTurn(object.rates, nearest, this.#distances[node] ?? [], loss)) {
        this.#keep(node, object, victim);
      }
    }
  }

  /** The best choice for the viewers of the path's own nodes. */
  #placeAlongPath(object: Listing, path: readonly number[], server: number): void {
    let rate = 0;
    const sites = path
      .map((node) => {
        rate += object.rates[node] ?? 0;
        const { victim, loss } = this.#roomAt(node);
        return {
          node,
          victim,
          loss,
          rates: [rate],
          held: 0,
          missCosts: [this.#distances[server]?.[node] ?? 0],
        };
      })
      .reverse();
    for (const position of placeCopies(sites, 0).keepers) {
      const site = sites[position];
      if (site) {
        this.#keep(site.node, object, site.victim);
      }
    }
  }

  /** `sa` counts the loss over all nodes, and the others at the node alone. */
  #roomAt(node: number): Room {
    const held = this.#held[node];
    if (!held || held.size < this.#capacity) {
      return SPARE;
    }
    const isShared = this.#policy === 'sa' || this.#policy === 'sa-damped';
    let victim: Listing | undefined;
    let least = Infinity;
    for (const object of held) {
      const loss = isShared
        ? object.lossWithout(node, this.#scratch)
        : (object.rates[node] ?? 0) * object.distanceFor(node);
      if (loss < least) {
        victim = object;
        least = loss;
      }
    }
    return { victim, loss: least };
  }

  #keep(node: number, object: Listing, victim: Listing | undefined): void {
    if (victim) {
      this.#held[node]?.delete(victim);
      this.#bulletin.tell(victim, 'remove', node);
    }
    this.#held[node]?.add(object);
    this.#bulletin.tell(object, 'add', node);
    this.writes++;
  }
}
