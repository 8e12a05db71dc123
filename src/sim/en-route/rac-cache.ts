import { hashText } from '../../policy/collections/hash.js';
import { Demand } from '../../policy/demand/demand.js';
import type { Candidate } from '../../policy/eviction.js';
import { ResourceWeights } from '../../policy/model/resource-weights.js';
import { Rac } from '../../policy/rac/rac.js';
import { LADDER } from '../cache-under-test.js';
import type { CostedCache } from './coordinated.js';
import { BYTES_PER_MB, LADDER_PER_MB, type TitleVersion, VersionMasks } from './library.js';
import type { SetUp } from './placers.js';
import type { Hop } from './routes.js';

/** The server's cache, with its own account of demand. */
export class RacCache implements CostedCache {
  readonly holdings: VersionMasks;
  readonly #rac: Rac;
  readonly #demand = new Demand();

  constructor({ titles, capacityBytes, alpha }: SetUp) {
    const weights = new ResourceWeights({ cpu: 1, network: BYTES_PER_MB });
    weights.alpha = alpha;
    this.#demand.ladders.describe(LADDER, LADDER_PER_MB);
    this.#rac = new Rac(capacityBytes, this.#demand, weights, 'alpha');
    this.holdings = new VersionMasks(titles);
  }

  count(wanted: TitleVersion, hop: Hop, nowSeconds: number): void {
    this.#rac.recordUse(candidateAt(hop, wanted), 'start', nowSeconds);
  }

  ratesOf(title: number): number[] {
    const rate = this.#demand.slotRate(hashText(String(title)), 0, 0);
    return this.#demand.ladders.named(LADDER)?.shares.map((share) => share * rate) ?? [];
  }

  lossFor(sizeBytes: number): number {
    return this.#rac.lossFor(sizeBytes);
  }

  keep(wanted: TitleVersion, hop: Hop, missCosts: readonly number[]): void {
    this.holdings.record(wanted, this.#rac.admit({ ...candidateAt(hop, wanted), missCosts }));
  }

  passOver(sizeBytes: number): void {
    this.#rac.passOver(sizeBytes);
  }

  offerMade(wanted: TitleVersion, hop: Hop): void {
    this.holdings.record(wanted, this.#rac.admit(candidateAt(hop, wanted)));
  }
}

/** A title is one slot. RAC knows one bandwidth, so a further origin's source counts as more bytes. */
function candidateAt({ delayToOrigin }: Hop, wanted: TitleVersion): Candidate {
  const { key, sizeBytes, cost, title, version, sizesMb } = wanted;
  const effort = sizesMb[0] ?? 0;
  const sourceBytes = effort * BYTES_PER_MB * delayToOrigin;
  const place = {
    title: String(title),
    ladder: LADDER,
    version,
    slot: 0,
    span: 1,
    slots: 1,
    sourceBytes,
    effort,
  };
  return { key, sizeBytes, cost, place, canBeSource: version === 0 };
}
