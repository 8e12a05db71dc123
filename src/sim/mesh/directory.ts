import { benefitOf } from '../../policy/sequential-add/sequential-add.js';

/** What the mesh has been told of one object: who holds it, and who asks for it. Arrays are by node. */
export class Listing {
  /** Requests so far. All nodes have counted for equally long, so these serve as rates. */
  readonly rates: Float64Array;
  readonly #distances: readonly Float64Array[];
  readonly #holders: number[] = [];
  readonly #nearestHolder: Int32Array;
  readonly #secondHolder: Int32Array;
  readonly #nearest: Float64Array;
  readonly #second: Float64Array;
  /** What each holder's copy saves, or NaN where that has to be worked out again. */
  readonly #losses: Float64Array;

  /** @param distances From every node to each. */
  constructor(distances: readonly Float64Array[], origin: number) {
    const { length } = distances;
    this.#distances = distances;
    this.rates = new Float64Array(length);
    this.#nearestHolder = new Int32Array(length).fill(-1);
    this.#secondHolder = new Int32Array(length).fill(-1);
    this.#nearest = new Float64Array(length).fill(Infinity);
    this.#second = new Float64Array(length).fill(Infinity);
    this.#losses = new Float64Array(length);
    this.add(origin);
  }

  count(node: number): void {
    this.rates[node] = (this.rates[node] ?? 0) + 1;
    this.#losses[this.#nearestHolder[node] ?? 0] = Number.NaN;
  }

  add(holder: number): void {
    this.#holders.push(holder);
    const distances = this.#distances[holder] ?? [];
    for (let node = 0; node < distances.length; node++) {
      this.#consider(node, holder, distances[node] ?? Infinity);
    }
    this.#losses.fill(Number.NaN);
  }

  remove(holder: number): void {
    this.#holders.splice(this.#holders.indexOf(holder), 1);
    for (let node = 0; node < this.rates.length; node++) {
      if (this.#nearestHolder[node] === holder || this.#secondHolder[node] === holder) {
        this.#nearest[node] = Infinity;
        this.#second[node] = Infinity;
        this.#nearestHolder[node] = -1;
        for (const other of this.#holders) {
          this.#consider(node, other, this.#distances[other]?.[node] ?? Infinity);
        }
      }
    }
    this.#losses.fill(Number.NaN);
  }

  /** The nearest holder other than the node itself. */
  holderFor(node: number): number {
    return (this.#nearestHolder[node] === node ? this.#secondHolder[node] : this.#nearestHolder[node]) ?? -1;
  }

  /** The distance to `holderFor`. */
  distanceFor(node: number): number {
    return (this.#nearestHolder[node] === node ? this.#second[node] : this.#nearest[node]) ?? Infinity;
  }

  /** Writes each node's distance to its nearest copy, leaving out any that one node is listed with. */
  nearestWithout(holder: number, into: Float64Array): Float64Array {
    into.set(this.#nearest);
    for (let node = this.#nearestHolder.indexOf(holder); node >= 0; ) {
      into[node] = this.#second[node] ?? Infinity;
      node = this.#nearestHolder.indexOf(holder, node + 1);
    }
    return into;
  }

  /** What all the nodes would lose without a holder's copy. @param scratch Is overwritten. */
  lossWithout(holder: number, scratch: Float64Array): number {
    if (Number.isNaN(this.#losses[holder])) {
      const nearest = this.nearestWithout(holder, scratch);
      this.#losses[holder] = benefitOf(this.rates, nearest, this.#distances[holder] ?? []);
    }
    return this.#losses[holder] ?? 0;
  }

  #consider(node: number, holder: number, distance: number): void {
    if (distance < (this.#nearest[node] ?? 0)) {
      this.#second[node] = this.#nearest[node] ?? Infinity;
      this.#secondHolder[node] = this.#nearestHolder[node] ?? -1;
      this.#nearest[node] = distance;
      this.#nearestHolder[node] = holder;
    } else if (distance < (this.#second[node] ?? 0)) {
      this.#second[node] = distance;
      this.#secondHolder[node] = holder;
    }
  }
}

/** Carries news to the listings: at once, or in a batch at the end of each period. */
export class Bulletin {
  readonly #periodSeconds: number;
  #dueSeconds = 0;
  #waiting: { listing: Listing; news: News; node: number }[] = [];

  constructor(periodSeconds: number) {
    this.#periodSeconds = periodSeconds;
  }

  tell(listing: Listing, news: News, node: number): void {
    if (this.#periodSeconds > 0) {
      this.#waiting.push({ listing, news, node });
    } else {
      listing[news](node);
    }
  }

  passTime(nowSeconds: number): void {
    if (this.#periodSeconds > 0 && nowSeconds >= this.#dueSeconds) {
      for (const { listing, news, node } of this.#waiting) {
        listing[news](node);
      }
      this.#waiting = [];
      this.#dueSeconds = this.#periodSeconds * (1 + Math.floor(nowSeconds / this.#periodSeconds));
    }
  }
}

type News = 'count' | 'add' | 'remove';
