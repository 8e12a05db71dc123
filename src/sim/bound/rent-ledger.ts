import type { Metric, Request } from './trace.js';

/**
 * Bounds what a cache of unlimited size can save, less a rent for each byte and unit of time, at several rents.
 *
 * Rent accrues on every object from when it could last have entered. A request's profit is the most that any copy
 * saves it, less the rent that this copy owes. Whatever a copy saves beyond that profit pays off its rent. So over
 * any stay in the cache an object saves no more than its rent plus the profits of the requests that it answers,
 * and no schedule nets more than all profits together. They are a feasible solution of the dual linear programme.
 */
export class RentLedger {
  /** By rent. */
  readonly profits: Float64Array;
  readonly #metric: Metric;
  readonly #rents: readonly number[];
  /** By object, then by rent. NaN for what cannot have entered yet, which makes every comparison below false. */
  readonly #paidUntil: Float64Array;
  /** Of the request in hand, by copy. */
  readonly #savings: number[] = [];

  /** @param table Room for objects × rents numbers, which is overwritten. */
  constructor(metric: Metric, rents: readonly number[], table: Float64Array) {
    this.profits = new Float64Array(rents.length);
    this.#metric = metric;
    this.#rents = rents;
    this.#paidUntil = table.fill(Number.NaN);
  }

  record(request: Request): void {
    const { at, copies, original, isFree } = request;
    const { length } = this.#rents;
    const uncached = this.#metric(request);
    for (let nth = 0; nth < copies.length; nth++) {
      this.#savings[nth] = uncached - this.#metric(request, copies[nth]);
    }
    for (let column = 0; column < length; column++) {
      const rent = this.#rents[column] ?? 0;
      const profit = isFree ? 0 : this.#settle(request, rent, column);
      this.profits[column] = (this.profits[column] ?? 0) + profit;
      if (original) {
        // To fetch it anew, the request has to go to the origin, and so forgo its profit.
        const fetched = profit > 0 ? Math.max(0, at - profit / (rent * original.sizeBytes)) : at;
        const cell = original.object * length + column;
        this.#paidUntil[cell] = Math.max(fetched, this.#paidUntil[cell] || 0);
      }
      this.#paidUntil[copies[0].object * length + column] = at;
    }
  }

  #settle({ at, copies }: Request, rent: number, column: number): number {
    const paidUntil = this.#paidUntil;
    const { length } = this.#rents;
    let profit = 0;
    let nth = 0;
    for (const { object, sizeBytes } of copies) {
      const net =
        (this.#savings[nth++] ?? 0) - rent * sizeBytes * (at - (paidUntil[object * length + column] ?? 0));
      if (net > profit) {
        profit = net;
      }
    }
    nth = 0;
    for (const { object, sizeBytes } of copies) {
      const paid = (this.#savings[nth++] ?? 0) - profit;
      if (paid > 0) {
        const cell = object * length + column;
        paidUntil[cell] = Math.min(at, (paidUntil[cell] ?? 0) + paid / (rent * sizeBytes));
      }
    }
    return profit;
  }
}
