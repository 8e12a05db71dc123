import type { PolicyName } from '../../policy/policies.js';
import type { CacheChoice } from '../cache-node.js';
import type { Service } from './service.js';
import { type Charges, chargesFor, MONTH_SECONDS, type Tariff, type Usage } from './tariff.js';
import { replayWeir, type WeirSettings, type WeirSpending } from './weir-replay.js';

/** The caches tried by default, as shares of the encoded segments that were asked for. */
const SHARES = [0, 0.01, 0.03, 0.1, 0.2, 0.35, 0.5, 0.75, 1];
/** With one more that holds the copied segments too. */
export const DEFAULT_CACHES = SHARES.length + 1;

/** One way of serving, for a month. */
export interface Way {
  usage: Usage;
  charges: Charges;
}

export interface WeirWay extends Way, WeirSettings {
  /** Parts of the usage. */
  unwatchedCpuSeconds: number;
  refineCpuSeconds: number;
  /** What refinement has taken off the bytes sent. */
  savedBytes: number;
}

/** Prices one service in three ways. Replays are kept, so a second tariff costs little. */
export class Biller {
  readonly #service: Service;
  readonly #months: number;
  readonly #perViewer = { cpuSeconds: 0, sentBytes: 0 };
  readonly #workingSet = { bytes: 0, encodedBytes: 0 };
  readonly #replays = new Map<string, WeirSpending>();
  #sentInAdvanceBytes = 0;

  constructor(service: Service) {
    this.#service = service;
    this.#months = service.seconds / MONTH_SECONDS;
    const isSeen = new Uint8Array(service.segments);
    service.replay(({ rendition, slot, sizeBytes, sentBytes }) => {
      this.#perViewer.cpuSeconds += rendition.cpuSeconds * rendition.perViewer.cpuRatio;
      this.#perViewer.sentBytes += sentBytes * rendition.perViewer.sizeRatio;
      this.#sentInAdvanceBytes += sentBytes * rendition.inAdvanceSizeRatio;
      if (!isSeen[rendition.firstSegment + slot]) {
        isSeen[rendition.firstSegment + slot] = 1;
        this.#workingSet.bytes += sizeBytes;
        this.#workingSet.encodedBytes += rendition.isCopied ? 0 : sizeBytes;
      }
    });
  }

  /** It keeps nothing, and makes no more than its viewers take. */
  perViewer(tariff: Tariff): Way {
    const usage = {
      cpuSeconds: this.#perViewer.cpuSeconds / this.#months,
      storedBytes: this.#service.sourceBytes,
      diskBytes: 0,
      sentBytes: this.#perViewer.sentBytes / this.#months,
    };
    return { usage, charges: chargesFor(usage, tariff) };
  }

  /** What Weir copies is packaged from the source, at no cost. */
  inAdvance(tariff: Tariff, writeOffMonths: number): Way {
    const { sourceBytes, inAdvance } = this.#service;
    const usage = {
      cpuSeconds: inAdvance.cpuSeconds / writeOffMonths,
      storedBytes: sourceBytes + inAdvance.bytes,
      diskBytes: 0,
      sentBytes: this.#sentInAdvanceBytes / this.#months,
    };
    return { usage, charges: chargesFor(usage, tariff) };
  }

  /** At the cheapest of the cache sizes. */
  weir(tariff: Tariff, policy: PolicyName, cacheSizes: readonly number[] = this.#defaultSizes()): WeirWay {
    const [largest = 0, ...smaller] = cacheSizes.toSorted((one, other) => other - one);
    let larger = this.#weirWith({ policy, cacheSize: largest }, tariff);
    let best = larger;
    for (const cacheSize of smaller) {
      // A smaller cache saves only its disk, so a size at which even that would not win is not replayed.
      if (chargesFor({ ...larger.usage, diskBytes: cacheSize }, tariff).total < best.charges.total) {
        larger = this.#weirWith({ policy, cacheSize }, tariff);
        best = cheaperOf(best, larger);
      }
    }
    return best;
  }

  /** Refinement is tried off only where it did not pay. */
  #weirWith(cache: CacheChoice, tariff: Tariff): WeirWay {
    const way = this.#weirAt({ ...cache, refine: true }, tariff);
    const refining = { cpuSeconds: way.refineCpuSeconds, sentBytes: -way.savedBytes };
    const hasPaid = chargesFor({ ...refining, storedBytes: 0, diskBytes: 0 }, tariff).total <= 0;
    return hasPaid ? way : cheaperOf(way, this.#weirAt({ ...cache, refine: false }, tariff));
  }

  #weirAt(settings: WeirSettings, tariff: Tariff): WeirWay {
    const name = JSON.stringify(settings);
    const spent = this.#replays.get(name) ?? replayWeir(this.#service, settings);
    this.#replays.set(name, spent);
    const usage = {
      cpuSeconds: (spent.missCpuSeconds + spent.unwatchedCpuSeconds + spent.refineCpuSeconds) / this.#months,
      storedBytes: this.#service.sourceBytes,
      diskBytes: settings.cacheSize,
      sentBytes: spent.sentBytes / this.#months,
    };
    return {
      ...settings,
      usage,
      charges: chargesFor(usage, tariff),
      unwatchedCpuSeconds: spent.unwatchedCpuSeconds / this.#months,
      refineCpuSeconds: spent.refineCpuSeconds / this.#months,
      savedBytes: spent.savedBytes / this.#months,
    };
  }

  #defaultSizes(): number[] {
    const { bytes, encodedBytes } = this.#workingSet;
    return [...new Set([...SHARES.map((share) => Math.ceil(share * encodedBytes)), bytes])];
  }
}

function cheaperOf(one: WeirWay, other: WeirWay): WeirWay {
  return other.charges.total < one.charges.total ? other : one;
}
