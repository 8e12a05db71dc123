import type { Sample } from '../cmaf/fragment.js';
import { buildAvcConfig, isParameterSet, NAL, nalType, readFraming, splitUnits } from '../codecs/avc.js';
import type { Rung } from '../title.js';

/**
 * A stand-in among copied H.264 brings its own parameter sets, under an id of their own. An editor may read
 * sets only from the sample entry, so a file has them there too.
 */
export class StandInSets {
  readonly #rung: Rung;
  readonly #own: Buffer[];
  /** By their bytes. */
  readonly #found = new Map<string, Buffer>();

  constructor(rung: Rung) {
    this.#rung = rung;
    const isCopiedH264 = rung.kind === 'remux' && rung.codec === 'h264';
    this.#own = isCopiedH264 ? readFraming(Buffer.from(rung.config, 'base64')).parameterSets : [];
  }

  add(samples: readonly Sample[]): void {
    for (const { data } of this.#own.length > 0 ? samples.filter(({ isSync }) => isSync) : []) {
      const sets = (splitUnits(data, 4) ?? []).filter(isParameterSet);
      const isGuest = (set: Buffer) =>
        nalType(set) === NAL.sps && !this.#own.some((own) => sequenceId(own) === sequenceId(set));
      for (const set of sets.some(isGuest) ? sets : []) {
        this.#found.set(set.toString('hex'), Buffer.from(set));
      }
    }
  }

  /** Unchanged if stand-ins differ in their sets, as those of two releases may, since an id can name only one. */
  get rung(): Rung {
    const config = this.#found.size === 2 && buildAvcConfig([...this.#own, ...this.#found.values()]);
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
