import { buildAvcConfig, joinUnits, NAL, nalType, readFraming, splitUnits } from '../codecs/avc.js';
import type { Rung } from '../title.js';

/**
 * A stand-in among copied H.264 brings its own parameter sets, under an id of their own. A file has them in its
 * sample entry instead: an editor may read no others, and sets in band make Firefox forget the source's.
 */
export class StandInSets {
  readonly #rung: Rung;
  readonly #own: Buffer[];
  /** As they begin a sample. */
  #adopted: Buffer | undefined;
  /** Stand-ins of two releases may differ in their sets, and an id can name only one. */
  #areMixed = false;

  constructor(rung: Rung) {
    this.#rung = rung;
    const isCopiedH264 = rung.kind === 'remux' && rung.codec === 'h264';
    this.#own = isCopiedH264 ? readFraming(Buffer.from(rung.config, 'base64')).parameterSets : [];
  }

  /** Returns how many of a keyframe's first bytes have moved to the sample entry. */
  adopt(keyframe: Buffer): number {
    const [sps, pps] = (this.#own.length > 0 && splitUnits(keyframe, 4)) || [];
    const id = sps && sequenceId(sps);
    if (
      !sps ||
      !pps ||
      id === undefined ||
      nalType(pps) !== NAL.pps ||
      this.#own.map(sequenceId).includes(id)
    ) {
      return 0;
    }
    const sets = joinUnits([sps, pps]);
    this.#adopted ??= sets;
    this.#areMixed ||= !sets.equals(this.#adopted);
    return this.#areMixed ? 0 : sets.length;
  }

  get rung(): Rung {
    const config = this.#adopted && buildAvcConfig([...this.#own, ...(splitUnits(this.#adopted, 4) ?? [])]);
    return config ? { ...this.#rung, config: config.toString('base64') } : this.#rung;
  }
}

/** The id of an SPS, which follows its level as an Exp-Golomb code. Undefined for a PPS. */
function sequenceId(set: Buffer): number | undefined {
  if (nalType(set) !== NAL.sps || set.length < 6) {
    return undefined;
  }
  const bits = set.readUInt16BE(4);
  const zeros = Math.clz32(bits) - 16;
  return (bits >> (15 - 2 * zeros)) - 1;
}
