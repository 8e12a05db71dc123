/** Positions are told apart exactly up to twice this, and then in this many steps for each doubling. */
const STEPS = 16;
const BUCKETS = STEPS * 20;
/** When this many sessions have been counted, all are halved. */
const MAX_VIEWINGS = 20_000;
/** Until viewers show otherwise, half are taken to be left after this many slots. */
const PRIOR_HALF_SLOTS = 60;
const PRIOR_WEIGHT = 5;

export interface SavedRetention {
  /** By bucket: the slots that viewers took, and those that they could have taken. */
  taken: Float64Array;
  offered: Float64Array;
}

/** The share of a title's viewers who ask for the slot at a position, learned over all titles. */
export class Retention {
  readonly saved: SavedRetention;

  constructor(saved?: SavedRetention) {
    this.saved = saved ?? { taken: new Float64Array(BUCKETS), offered: new Float64Array(BUCKETS) };
  }

  at(slot: number): number {
    const bucket = bucketOf(slot);
    const prior = PRIOR_HALF_SLOTS / (PRIOR_HALF_SLOTS + slot);
    const weight = PRIOR_WEIGHT * widthAt(slot);
    const { taken, offered } = this.saved;
    return Math.min(1, ((taken[bucket] ?? 0) + prior * weight) / ((offered[bucket] ?? 0) + weight));
  }

  recordStart(titleSlots: number): void {
    const { taken, offered } = this.saved;
    for (let slot = 0; slot < titleSlots; slot += widthAt(slot)) {
      const bucket = bucketOf(slot);
      offered[bucket] = (offered[bucket] ?? 0) + Math.min(widthAt(slot), titleSlots - slot);
    }
    if ((offered[0] ?? 0) > MAX_VIEWINGS) {
      this.saved.taken = taken.map((count) => count / 2);
      this.saved.offered = offered.map((count) => count / 2);
    }
  }

  recordRequest(slot: number): void {
    const bucket = bucketOf(slot);
    this.saved.taken[bucket] = (this.saved.taken[bucket] ?? 0) + 1;
  }
}

function doublingsAt(slot: number): number {
  return Math.max(0, Math.clz32(STEPS) - Math.clz32(slot));
}

function widthAt(slot: number): number {
  return 1 << doublingsAt(slot);
}

function bucketOf(slot: number): number {
  const doublings = doublingsAt(slot);
  return Math.min(BUCKETS - 1, STEPS * doublings + (slot >> doublings));
}
