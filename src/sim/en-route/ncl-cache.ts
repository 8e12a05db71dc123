import { Heap, type Ranked } from '../../policy/collections/heap.js';
import type { CostedCache } from './coordinated.js';
import { CLASS_SHARES, type TitleVersion, VersionMasks } from './library.js';
import type { SetUp } from './placers.js';
import type { Hop } from './routes.js';

const VERSIONS = CLASS_SHARES.length;

/** Its rank is the paper's normalised cost loss: what it saves, for each byte. */
interface NclEntry extends Ranked {
  rendition: TitleVersion;
  /** For each request for its title. */
  saving: number;
}

/**
 * The paper's cache, which evicts the least normalised cost loss. Requests are counted by title and
 * never fade. All caches have counted for equally long, so counts serve as rates.
 */
export class NclCache implements CostedCache {
  readonly holdings: VersionMasks;
  readonly #capacityBytes: number;
  readonly #byTitle: Uint32Array;
  readonly #byVersion = CLASS_SHARES.map(() => 0);
  readonly #held = new Map<number, NclEntry>();
  readonly #heap = new Heap<NclEntry>();
  #requests = 0;
  #usedBytes = 0;

  constructor({ titles, capacityBytes }: SetUp) {
    this.holdings = new VersionMasks(titles);
    this.#capacityBytes = capacityBytes;
    this.#byTitle = new Uint32Array(titles);
  }

  count({ title, version }: TitleVersion): void {
    const requests = (this.#byTitle[title] ?? 0) + 1;
    this.#byTitle[title] = requests;
    this.#byVersion[version] = (this.#byVersion[version] ?? 0) + 1;
    this.#requests++;
    const mask = this.holdings.masks[title] ?? 0;
    for (let each = 0; mask >> each; each++) {
      const held = mask & (1 << each) ? this.#held.get(title * VERSIONS + each) : undefined;
      if (held) {
        this.#heap.rerank(held, (requests * held.saving) / held.rendition.sizeBytes);
      }
    }
  }

  ratesOf(title: number): number[] {
    const share = (this.#byTitle[title] ?? 0) / this.#requests;
    return this.#byVersion.map((requests) => requests * share);
  }

  lossFor(sizeBytes: number): number {
    if (sizeBytes > this.#capacityBytes) {
      return Infinity;
    }
    let wantedBytes = this.#usedBytes + sizeBytes - this.#capacityBytes;
    let loss = 0;
    // The heap shows only its lowest, so those before the last are taken out to look, and put back.
    const lifted: NclEntry[] = [];
    for (let held = this.#heap.lowest; held && wantedBytes > 0; held = this.#heap.lowest) {
      loss += held.rank * held.rendition.sizeBytes;
      wantedBytes -= held.rendition.sizeBytes;
      if (wantedBytes > 0) {
        this.#heap.remove(held);
        lifted.push(held);
      }
    }
    for (const held of lifted) {
      this.#heap.push(held);
    }
    return loss;
  }

  keep(rendition: TitleVersion, _: Hop, missCosts: readonly number[]): void {
    const { title, version, sizeBytes } = rendition;
    const victims: string[] = [];
    this.#usedBytes += sizeBytes;
    for (
      let held = this.#heap.lowest;
      held && this.#usedBytes > this.#capacityBytes;
      held = this.#heap.lowest
    ) {
      this.#heap.remove(held);
      this.#held.delete(held.rendition.title * VERSIONS + held.rendition.version);
      this.#usedBytes -= held.rendition.sizeBytes;
      victims.push(held.rendition.key);
    }
    const saving =
      missCosts.reduce((sum, cost, each) => sum + cost * (this.#byVersion[each] ?? 0), 0) / this.#requests;
    const rank = ((this.#byTitle[title] ?? 0) * saving) / sizeBytes;
    const held = { rendition, saving, rank, position: 0, serial: 0 };
    this.#heap.push(held);
    this.#held.set(title * VERSIONS + version, held);
    this.holdings.record(rendition, victims);
  }

  passOver(): void {
    // Nothing fades.
  }

  offerMade(wanted: TitleVersion, hop: Hop, missCost: number): void {
    if ((this.ratesOf(wanted.title)[wanted.version] ?? 0) * missCost > this.lossFor(wanted.sizeBytes)) {
      const missCosts = CLASS_SHARES.map((_, version) => (version === wanted.version ? missCost : 0));
      this.keep(wanted, hop, missCosts);
    }
  }
}
