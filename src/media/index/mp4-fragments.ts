import { boxesIn, findBox, findBoxes, readU64 } from '../cmaf/box.js';
import type { Mp4Sample } from './mp4-tables.js';

const NOT_SYNC = 0x10000;

/** What a track's samples have unless their fragment says otherwise. */
export interface SampleDefaults {
  duration: number;
  sizeBytes: number;
  flags: number;
}

export const NO_DEFAULTS: SampleDefaults = { duration: 0, sizeBytes: 0, flags: 0 };

export function readTrackDefaults(moov: Buffer, trackId: number): SampleDefaults {
  const trex = findBoxes(moov, 'mvex', 'trex').find((body) => body.readUInt32BE(4) === trackId);
  return trex
    ? { duration: trex.readUInt32BE(12), sizeBytes: trex.readUInt32BE(16), flags: trex.readUInt32BE(20) }
    : NO_DEFAULTS;
}

/** Reads fields in order, each present only if its bit is among the box's flags. */
function optionalFields(body: Buffer, firstOffset: number) {
  const present = body.readUInt32BE(0);
  let offset = firstOffset;
  return (bit: number, otherwise: number, width: 4 | 8 = 4): number => {
    if (!(present & bit)) {
      return otherwise;
    }
    offset += width;
    return width === 8 ? readU64(body, offset - 8) : body.readUInt32BE(offset - 4);
  };
}

/** Follows one track through the `moof` boxes of a fragmented MP4. */
export class FragmentReader {
  readonly #trackId: number;
  readonly #defaults: SampleDefaults;
  #decodeTime: number;

  constructor(trackId: number, defaults: SampleDefaults, decodeTime = 0) {
    this.#trackId = trackId;
    this.#defaults = defaults;
    this.#decodeTime = decodeTime;
  }

  /** @param moofByte Where the box begins, which its data offsets count from. */
  *samples(moof: Buffer, moofByte: number): Generator<Mp4Sample> {
    for (const traf of findBoxes(moof, 'traf')) {
      const tfhd = findBox(traf, 'tfhd');
      if (tfhd?.readUInt32BE(4) === this.#trackId) {
        yield* this.#trackSamples(traf, tfhd, moofByte);
      }
    }
  }

  *#trackSamples(traf: Buffer, tfhd: Buffer, moofByte: number): Generator<Mp4Sample> {
    const header = optionalFields(tfhd, 8);
    const baseByte = header(0x1, moofByte, 8);
    const description = header(0x2, 1);
    const duration = header(0x8, this.#defaults.duration);
    const sizeBytes = header(0x10, this.#defaults.sizeBytes);
    const flags = header(0x20, this.#defaults.flags);
    const tfdt = findBox(traf, 'tfdt');
    if (tfdt) {
      this.#decodeTime = tfdt[0] === 1 ? readU64(tfdt, 4) : tfdt.readUInt32BE(4);
    }
    let byte = baseByte;
    for (const run of [...boxesIn(traf)].filter((child) => child.type === 'trun')) {
      const field = optionalFields(run.body, 8);
      byte = run.body.readUInt32BE(0) & 0x1 ? baseByte + (field(0x1, 0) | 0) : byte;
      const firstFlags = field(0x4, flags);
      for (let index = 0; index < run.body.readUInt32BE(4); index++) {
        const sample = {
          byte,
          description,
          duration: field(0x100, duration),
          sizeBytes: field(0x200, sizeBytes),
          isSync: !(field(0x400, index === 0 ? firstFlags : flags) & NOT_SYNC),
          presentationTime: this.#decodeTime + (field(0x800, 0) | 0),
        };
        if (sample.sizeBytes === 0 && !(run.body.readUInt32BE(0) & 0x200)) {
          throw new RangeError('A track run has samples of no size');
        }
        this.#decodeTime += sample.duration;
        byte += sample.sizeBytes;
        yield sample;
      }
    }
  }
}
