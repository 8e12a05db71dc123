import type { Demand } from '../demand/demand.js';
import type { Cost } from '../eviction.js';
import { cheapestSource } from '../fill/source-choice.js';
import { cpuToMake, marginalSaving, type SegmentPosition, SOURCE, sourceNeed } from '../model/graph.js';
import type { LadderRecord } from '../model/ladders.js';
import type { ResourceWeights } from '../model/resource-weights.js';
import { type ObjectRow, UNPLACED } from './object-table.js';
import type { SlotTable } from './slot-table.js';

/** An object that covers more slots than this is valued at this many. */
const MAX_SLOTS_VALUED = 3;

export type AlphaRule = 'alpha' | 'paperAlpha';

interface Savings {
  /** Requests a second for the object itself. For a block, reads by jobs too. */
  rate: number;
  /** What would be spent each second without it, given what else is held. */
  cpuSecondsPerSecond: number;
  originBytesPerSecond: number;
}

/** Why an object is kept. */
export interface Explanation extends Savings {
  /** What it would cost to make again, from the cheapest source that is held. */
  remake: Cost;
  value: number;
  isWarmed: boolean;
}

/** The other nodes of a mesh. */
export interface Neighbours {
  /**
   * What all the nodes would lose each second without this node's copy of a segment.
   * @param alone What this node would lose if there were no others, in all and by each request for the segment itself.
   */
  lossWithout(item: ObjectRow, alone: { loss: number; rate: number; remakeCost: number }): number;
}

/** What RAC takes each object to be worth, given what else is held. */
export class Valuer {
  neighbours: Neighbours | undefined;
  readonly #demand: Demand;
  readonly #weights: ResourceWeights;
  readonly #alphaRule: AlphaRule;
  readonly #slots: SlotTable;

  constructor(demand: Demand, weights: ResourceWeights, alphaRule: AlphaRule, slots: SlotTable) {
    this.#demand = demand;
    this.#weights = weights;
    this.#alphaRule = alphaRule;
    this.#slots = slots;
  }

  get alpha(): number {
    return this.#weights[this.#alphaRule];
  }

  explain(item: ObjectRow): Explanation {
    const isWarmed = this.#demand.warmedAt(item.keyHash) !== undefined;
    return {
      ...this.#savings(item, true),
      remake: this.#remakeCost(item),
      value: this.value(item),
      isWarmed,
    };
  }

  /** Scales what the object saves, with nothing else held, to what the parent says that misses cost. */
  missFactor(
    { ladder, shares }: LadderRecord,
    place: SegmentPosition,
    canBeSource: boolean,
    missCosts: readonly number[],
  ): number {
    const held = 1 << place.version;
    const saving = marginalSaving(ladder, shares, { held, parents: canBeSource ? held : 0 }, place.version);
    const cpuSeconds = saving.cpuSeconds * place.effort * place.span;
    const alone = this.#weights.weigh(this.alpha, cpuSeconds, saving.sourceReads * place.sourceBytes);
    const told = missCosts.reduce((sum, cost, version) => sum + cost * (shares[version] ?? 0), 0);
    return alone > 0 ? told / alone : 1;
  }

  /** The loss each second without it, for each byte that it takes. @param isHeld False for a newcomer. */
  value(item: ObjectRow, isHeld = true): number {
    const { rate, cpuSecondsPerSecond, originBytesPerSecond } = this.#savings(item, isHeld);
    const weigh = (cpuSeconds: number, originBytes: number) =>
      item.missFactor * this.#weights.weigh(this.alpha, cpuSeconds, originBytes);
    let loss = weigh(cpuSecondsPerSecond, originBytesPerSecond);
    if (this.neighbours && item.version !== SOURCE) {
      const { cpuSeconds, originBytes } = this.#remakeCost(item);
      loss = this.neighbours.lossWithout(item, { loss, rate, remakeCost: weigh(cpuSeconds, originBytes) });
    }
    return loss / Math.max(1, item.sizeBytes);
  }

  #savings(
    { keyHash, titleHash, slot, span, ladder, version, effort, originBytes }: ObjectRow,
    isHeld: boolean,
  ): Savings {
    const record = ladder === UNPLACED ? undefined : this.#demand.ladders.saved[ladder];
    let rate = version === SOURCE ? this.#demand.objectRate(keyHash, record !== undefined) : 0;
    let cpu = record ? 0 : rate * effort;
    let bytes = rate * originBytes;
    const valued = Math.min(span, MAX_SLOTS_VALUED);
    for (let nth = 0; record && nth < valued; nth++) {
      const each = slot + Math.floor(((nth + 0.5) * span) / valued);
      const state = this.#slots.get(titleHash, each);
      const track = version === SOURCE ? 0 : (record.ladder[version]?.track ?? 0);
      const rates = this.#demand.ratesAt(titleHash, record, track, each, isHeld);
      if (version === SOURCE) {
        const reads = sourceNeed(record.ladder, rates, state) / valued;
        rate += reads;
        bytes += reads * originBytes;
      } else {
        const saving = marginalSaving(record.ladder, rates, state, version);
        rate += (rates[version] ?? 0) / valued;
        cpu += (saving.cpuSeconds * effort * span) / valued;
        bytes += (saving.sourceReads * Math.max(0, originBytes - state.sourceBytes * span)) / valued;
      }
    }
    return { rate, cpuSecondsPerSecond: cpu, originBytesPerSecond: bytes };
  }

  #remakeCost({ titleHash, slot, span, ladder: number, version, effort, originBytes }: ObjectRow): Cost {
    const ladder = this.#demand.ladders.saved[number]?.ladder;
    if (!ladder || version === SOURCE) {
      return { cpuSeconds: ladder ? 0 : effort, originBytes };
    }
    const { parents, sourceBytes } = this.#slots.get(titleHash, slot);
    const from = cheapestSource(ladder, parents, version);
    return {
      cpuSeconds: cpuToMake(ladder, from, version) * effort * span,
      originBytes: from === SOURCE ? Math.max(0, originBytes - sourceBytes * span) : 0,
    };
  }
}
