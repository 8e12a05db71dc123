import { DEFAULT_PRICES } from '../../policy/refine/refine.js';

export const MONTH_SECONDS = 30 * 86_400;
const GB = 1e9;

/** In any one currency. */
export interface Tariff {
  /** An hour of one core. */
  cpu: number;
  /** A GB for a month, where sources and renditions that were encoded in advance are kept. */
  storage: number;
  /** A GB for a month of Weir's cache. */
  disk: number;
  /** A GB sent to viewers. */
  sent: number;
}

/** In dollars. docs/reference/planner.md has their sources. */
export const DEFAULT_TARIFF: Tariff = {
  cpu: Number((DEFAULT_PRICES.cpuSecond * 3600).toPrecision(6)),
  storage: 0.023,
  disk: 0.08,
  sent: Number((DEFAULT_PRICES.sentByte * GB).toPrecision(6)),
};
export const DEFAULT_WRITE_OFF_MONTHS = 12;

/** What a way of serving takes in a month. */
export interface Usage {
  cpuSeconds: number;
  storedBytes: number;
  diskBytes: number;
  sentBytes: number;
}

/** For a month. `storage` includes Weir's cache. */
export interface Charges {
  cpu: number;
  storage: number;
  sent: number;
  total: number;
}

export function chargesFor(usage: Usage, tariff: Tariff): Charges {
  const cpu = (usage.cpuSeconds / 3600) * tariff.cpu;
  const storage = (usage.storedBytes * tariff.storage + usage.diskBytes * tariff.disk) / GB;
  const sent = (usage.sentBytes / GB) * tariff.sent;
  return { cpu, storage, sent, total: cpu + storage + sent };
}
