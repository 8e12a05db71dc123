import type { Candidate } from '../../policy/eviction.js';
import { cpuToMake, type Ladder } from '../../policy/model/graph.js';
import type { Random } from '../random.js';

export const CLASS_SHARES = [0.15, 0.2, 0.3, 0.2, 0.15];
/** As shares of the full version, which is 0. */
const CLASS_SIZES = [1, 0.8, 0.6, 0.4, 0.25];
export const BYTES_PER_MB = 1e6;
const [MEAN_MB, DEVIATION_MB] = [350, 50];
const [DECODE_PER_MB, ENCODE_PER_MB] = [0.1, 0.5];

/** Costs for each MB of the full version, from which alone the others are made. */
export const LADDER_PER_MB: Ladder = CLASS_SIZES.map((size, version) => ({
  track: 0,
  fromSourceSeconds: version === 0 ? 0 : DECODE_PER_MB + ENCODE_PER_MB * size,
  decodeSeconds: version === 0 ? DECODE_PER_MB : Infinity,
  encodeSeconds: ENCODE_PER_MB * size,
}));

/** One version of a title. */
export interface TitleVersion extends Candidate {
  title: number;
  version: number;
  /** Of each version of its title. */
  sizesMb: readonly number[];
  /** Of making each version from it. */
  cpuCosts: readonly number[];
}

/** By title, then by version. */
export function libraryOf(titles: number, random: Random): TitleVersion[][] {
  return Array.from({ length: titles }, (_, title) => {
    const fullMb = Math.max(1, Math.round(MEAN_MB + DEVIATION_MB * random.normal()));
    const sizesMb = CLASS_SIZES.map((size) => size * fullMb);
    return sizesMb.map((sizeMb, version) => ({
      key: String(title * CLASS_SIZES.length + version),
      sizeBytes: Math.round(sizeMb * BYTES_PER_MB),
      cost: { cpuSeconds: 0, originBytes: 0 },
      title,
      version,
      sizesMb,
      cpuCosts: sizesMb.map((_, wanted) => fullMb * cpuToMake(LADDER_PER_MB, version, wanted)),
    }));
  });
}

/** Which versions of each title a cache holds. */
export class VersionMasks {
  /** By title, a mask of versions. */
  readonly masks: Uint8Array;

  constructor(titles: number) {
    this.masks = new Uint8Array(titles);
  }

  /** @param victims Keys, among which the newcomer's may be. */
  record({ title, version }: TitleVersion, victims: readonly string[]): void {
    this.masks[title] = (this.masks[title] ?? 0) | (1 << version);
    for (const key of victims) {
      const victim = Math.floor(Number(key) / CLASS_SIZES.length);
      this.masks[victim] = (this.masks[victim] ?? 0) & ~(1 << (Number(key) % CLASS_SIZES.length));
    }
  }
}
