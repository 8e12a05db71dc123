import type { Rung } from '../title.js';

/** By what the base layer is compatible with: HDR10, SDR or HLG. */
const BRANDS: Record<number, string> = { 1: 'db1p', 2: 'db2g', 4: 'db4h' };

/** What a manifest says of a copy's Dolby Vision, beside the base layer's codec. */
export function dolbyVisionCodec(rung: Rung): { codec: string; brand: string } | undefined {
  const dolby = rung.kind === 'remux' ? rung.picture?.hdr?.dolbyVision : undefined;
  const brand = dolby && BRANDS[dolby.compatibility];
  if (!dolby || !brand) {
    return undefined;
  }
  const numbers = [dolby.profile, dolby.level].map((number) => String(number).padStart(2, '0'));
  return { codec: [rung.codec === 'hevc' ? 'dvh1' : 'dav1', ...numbers].join('.'), brand };
}
