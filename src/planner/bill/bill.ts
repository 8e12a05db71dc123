import type { PolicyName } from '../../policy/policies.js';
import type { Workload } from '../workload.js';
import { Biller, DEFAULT_CACHES, type Way, type WeirWay } from './biller.js';
import { serviceOfLog } from './log-service.js';
import type { Tariff } from './tariff.js';

export interface BillOptions {
  prices: Tariff;
  writeOffMonths: number;
  /** Unset to count only what the log shows. */
  libraryHours: number | undefined;
}

/** What a month of the log's segments costs, in each of three ways. */
export interface Bill extends BillOptions {
  libraryHours: number;
  hoursInLog: number;
  logSeconds: number;
  weir: WeirWay;
  perViewer: Way;
  inAdvance: Way;
}

interface Question {
  bill?: BillOptions | undefined;
  policies: readonly PolicyName[];
  cacheSizes?: readonly number[] | undefined;
}

/** About how many times `billOf` reads the log. */
export function billReplays(workload: Workload, { bill, cacheSizes }: Question): number {
  return bill && !obstacleIn(workload) ? 1 + (cacheSizes?.length ?? DEFAULT_CACHES) : 0;
}

/** Gives neither if no bill is asked for. @param onProgress Takes how many more requests have been replayed. */
export function billOf(
  workload: Workload,
  { bill: options, policies, cacheSizes }: Question,
  onProgress: (requests: number) => void,
): { bill?: Bill; whyNoBill?: string } {
  const whyNoBill = obstacleIn(workload);
  if (!options || whyNoBill) {
    return options && whyNoBill ? { whyNoBill } : {};
  }
  const { prices, writeOffMonths } = options;
  const service = serviceOfLog(workload, options.libraryHours, onProgress);
  const biller = new Biller(service);
  const bill = {
    ...options,
    libraryHours: service.libraryHours,
    hoursInLog: service.hoursInLog,
    logSeconds: service.seconds,
    weir: biller.weir(prices, policies.includes('rac') ? 'rac' : (policies[0] ?? 'rac'), cacheSizes),
    perViewer: biller.perViewer(prices),
    inAdvance: biller.inAdvance(prices, writeOffMonths),
  };
  return { bill };
}

function obstacleIn({ format, library, busyHour }: Workload): string | undefined {
  if (!format.hasSizes) {
    return 'The log has no sizes, so the bytes to store and to send are not known.';
  }
  if (library.titles === 0) {
    return 'The log has no HLS or DASH segments, so there is no encoding to compare.';
  }
  return busyHour ? undefined : 'The log has no usable times, and storage is paid for by the month.';
}
