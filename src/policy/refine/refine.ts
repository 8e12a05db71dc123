/** Whether a segment is worth encoding again, slowly, so that each later request sends fewer bytes. */

/** A refinement that saves less than this share of the bytes is thrown away. */
export const MIN_SAVED_SHARE = 0.1;

/** In any one currency. */
export interface Prices {
  cpuSecond: number;
  sentByte: number;
  originByte: number;
}

/** In dollars: 0.04 for an hour of a core, 0.05 for a GB sent to viewers, and 0.02 for one read from a remote origin. */
export const DEFAULT_PRICES: Prices = { cpuSecond: 0.04 / 3600, sentByte: 0.05e-9, originByte: 0.02e-9 };

/**
 * Means over natural footage, failures included (`npm run bench -- refine`). `sizeRatio` is the size after over the size
 * before. `cpuRatio` is the job's CPU, with all its tries and measuring, over that of the first encode from the source.
 */
export const REFINEMENT = {
  h264: { sizeRatio: 0.76, derivedSizeRatio: 0.61, cpuRatio: 4 },
  // Derived AV1 has not been measured, and is taken to gain no more.
  av1: { sizeRatio: 0.8, derivedSizeRatio: 0.8, cpuRatio: 4.7 },
} as const;

/** So few requests say too little of those to come, whatever the prices. */
export const MIN_REQUESTS = 4;
/** On an idle node the CPU is paid for already, so a segment this popular is refined however little it saves. */
export const SURE_REQUESTS = 48;
/** Requests so far, faded by this, are the estimate of those to come. */
export const HALF_LIFE_SECONDS = 7 * 86_400;

/** A cached segment that has not been refined. */
export interface Prospect {
  codec: keyof typeof REFINEMENT;
  isDerived: boolean;
  sizeBytes: number;
  /** Of making it from the source, at the usual preset. */
  encodeCpuSeconds: number;
  /** What would have to be read from a remote origin. Infinite if that cannot be read by itself. */
  originBytes: number;
  expectedRequests: number;
}

/** What the bytes saved are worth, less what refining costs. */
export function refinementGain(prospect: Prospect, prices: Prices = DEFAULT_PRICES): number {
  const { sizeRatio, derivedSizeRatio, cpuRatio } = REFINEMENT[prospect.codec];
  const savedBytes = prospect.sizeBytes * (1 - (prospect.isDerived ? derivedSizeRatio : sizeRatio));
  return (
    prospect.expectedRequests * savedBytes * prices.sentByte -
    cpuRatio * prospect.encodeCpuSeconds * prices.cpuSecond -
    prospect.originBytes * prices.originByte
  );
}

/** The server's choice. */
export function isWorthRefining(prospect: Prospect, prices: Prices = DEFAULT_PRICES): boolean {
  const { expectedRequests, originBytes } = prospect;
  return (
    expectedRequests >= MIN_REQUESTS &&
    originBytes < Infinity &&
    (expectedRequests >= SURE_REQUESTS || refinementGain(prospect, prices) > 0)
  );
}
