/** What it took to make an object, as measured. */
export interface Cost {
  cpuSeconds: number;
  originBytes: number;
}

export interface Candidate {
  key: string;
  sizeBytes: number;
  cost: Cost;
}

/**
 * Decides what a tier holds. It names victims and the caller deletes them. Times are seconds on
 * any clock that does not run backwards.
 */
export interface EvictionPolicy {
  readonly capacityBytes: number;
  /** Never above the capacity. */
  readonly usedBytes: number;
  readonly count: number;
  has(key: string): boolean;
  /** Returns the keys that have to go for everything to fit. The newcomer may be among them. */
  admit(candidate: Candidate, nowSeconds: number): string[];
  /** A viewer asked for the object, held or not. Work ahead is not demand. */
  recordDemand(key: string, nowSeconds: number): void;
  /** The object is gone for a reason of the caller's. */
  forget(key: string): void;
}
