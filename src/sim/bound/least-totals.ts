/**
 * Lower bounds on what any eviction policy spends on a trace, even one that knows the future. The cache need only
 * be within its capacity on average over the trace. So at any rent for a byte and a unit of time:
 *
 *     saving ≤ rent × capacity × duration + the most that an unlimited cache saves net of that rent
 *
 * That is Lagrangian relaxation. Every rent gives a true bound, and the search only makes it tighter.
 * The trace is streamed a limited number of times, and memory follows the number of objects.
 */

import { RentLedger } from './rent-ledger.js';
import { ReuseHistogram } from './reuse-histogram.js';
import type { Metric, Trace } from './trace.js';

/** The rents tried are powers of this, so that searches for several capacities share them. */
const RENT_STEP = 1.5;
const MAX_ROUNDS = 10;
/** A rent takes a cell of 8 bytes for each object. A pass tries as many as fit in the table, or else the minimum. */
const TABLE_CELLS = 2 ** 21;
const MIN_RENTS_PER_PASS = 6;
/** No lower rent is tried once the whole cache's is this share of the total with no cache. */
const NEGLIGIBLE = 1e-3;
/** The power that gives a rent of 0. */
const FREE = -Infinity;
/** One at which only what takes no room is held. */
const PROHIBITIVE = 500;

interface Account {
  metric: Metric;
  uncached: number;
  reuses: ReuseHistogram;
  /** Whether an object ever saves anything for another's request, or enters at one. If not, the histogram is the answer. */
  isEntangled: boolean;
  /** By the power of the rent. */
  profits: Map<number, number>;
}

/** Returns, for each capacity, a bound on each metric. One schedule need not reach them all. */
export function leastTotals(
  trace: Trace,
  metrics: readonly Metric[],
  capacitiesBytes: readonly number[],
): number[][] {
  const { accounts, duration } = survey(trace, metrics);
  const rooms = capacitiesBytes.map((bytes) => bytes * duration);
  for (let round = 0; round < MAX_ROUNDS; round++) {
    const trials = accounts
      .filter(({ isEntangled }) => isEntangled)
      .flatMap((account) =>
        [...new Set(rooms.flatMap((room) => powersToTry(account, room)))]
          .filter((power) => !account.profits.has(power))
          .map((power) => ({ account, power })),
      );
    runTrials(trace, trials);
  }
  return rooms.map((room) =>
    accounts.map((account) => Math.max(0, account.uncached - mostSaved(account, room))),
  );
}

function survey(trace: Trace, metrics: readonly Metric[]) {
  const accounts = metrics.map(
    (metric): Account => ({
      metric,
      uncached: 0,
      reuses: new ReuseHistogram(),
      isEntangled: false,
      profits: new Map(),
    }),
  );
  const lastAt = new Float64Array(trace.objects).fill(-1);
  let duration = 0;
  trace.replay((request) => {
    const { at, copies, isFree } = request;
    const own = copies[0];
    const since = lastAt[own.object] ?? -1;
    lastAt[own.object] = at;
    duration = at;
    for (const account of accounts) {
      account.isEntangled ||= request.original !== undefined;
      if (isFree) {
        continue;
      }
      const uncached = account.metric(request);
      account.uncached += uncached;
      if (since >= 0) {
        account.reuses.add(uncached - account.metric(request, own), own.sizeBytes * (at - since));
      }
      for (let nth = 1; nth < copies.length; nth++) {
        account.isEntangled ||= account.metric(request, copies[nth]) < uncached;
      }
    }
  });
  return { accounts, duration };
}

/** Those beside the best so far. The search starts from the rent that would be right if nothing were derived. */
function powersToTry({ profits, reuses, uncached }: Account, room: number): number[] {
  if (room === 0) {
    return [PROHIBITIVE];
  }
  const savingAt = (power: number) => RENT_STEP ** power * room + (profits.get(power) ?? Infinity);
  const first = Math.round(Math.log(reuses.fill(room).rent || uncached / room) / Math.log(RENT_STEP));
  const best = [...profits.keys()]
    .filter((power) => power !== FREE)
    .reduce((one, other) => (savingAt(other) < savingAt(one) ? other : one), first);
  if (!profits.has(best)) {
    return [best - 1, best, best + 1];
  }
  const isLow = RENT_STEP ** best * room < NEGLIGIBLE * uncached;
  const mayAllFit = isLow || reuses.fill(room).saving === reuses.fill(Infinity).saving;
  return [best + 1, ...(isLow ? [] : [best - 1]), ...(mayAllFit ? [FREE] : [])];
}

function runTrials(trace: Trace, trials: readonly { account: Account; power: number }[]): void {
  const perPass = Math.max(MIN_RENTS_PER_PASS, Math.floor(TABLE_CELLS / trace.objects));
  const table = new Float64Array(trace.objects * Math.min(perPass, trials.length));
  for (let first = 0; first < trials.length; first += perPass) {
    const batch = trials.slice(first, first + perPass);
    let used = 0;
    const ledgers = [...new Set(batch.map(({ account }) => account))].map((account) => {
      const powers = batch.filter((trial) => trial.account === account).map(({ power }) => power);
      const cells = table.subarray(used, used + trace.objects * powers.length);
      used += cells.length;
      const rents = powers.map((power) => RENT_STEP ** power);
      return { account, powers, ledger: new RentLedger(account.metric, rents, cells) };
    });
    trace.replay((request) => {
      for (const { ledger } of ledgers) {
        ledger.record(request);
      }
    });
    for (const { account, powers, ledger } of ledgers) {
      for (const [column, power] of powers.entries()) {
        account.profits.set(power, ledger.profits[column] ?? Infinity);
      }
    }
  }
}

function mostSaved({ isEntangled, reuses, profits, uncached }: Account, room: number): number {
  if (!isEntangled) {
    return reuses.fill(room).saving;
  }
  return Math.min(uncached, ...[...profits].map(([power, profit]) => RENT_STEP ** power * room + profit));
}
