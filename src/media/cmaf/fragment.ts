import { box, boxesIn, findBox, fullBox, readU64, u32, u64 } from './box.js';

export const TRACK_ID = 1;
/** What one sample adds to a fragment besides its own bytes. */
export const SAMPLE_ENTRY_BYTES = 16;
/** The boxes of a fragment that has no samples. */
export const FRAGMENT_HEADER_BYTES = 96;

/** After the headers of `moof` and `mfhd`. */
const SEQUENCE_OFFSET = 20;
const DEFAULT_BASE_IS_MOOF = 0x020000;
const RUN_HAS_OFFSET_AND_ALL_SAMPLE_FIELDS = 0x000f01;
const SYNC_SAMPLE = 0x02000000;
const DEPENDENT_SAMPLE = 0x01010000;

/** Times are in the track's timescale. */
export interface Sample {
  data: Buffer;
  decodeTime: number;
  presentationTime: number;
  duration: number;
  isSync: boolean;
}

/**
 * Sequence numbers must rise through a rendition although its segments are made apart, so each
 * segment owns a block of them.
 */
export function fragmentSequence(segmentIndex: number, fragmentIndex: number): number {
  return segmentIndex * 1024 + fragmentIndex + 1;
}

/** One `moof` and its `mdat`, for samples that follow each other in decode order. */
export function buildFragment(sequence: number, samples: readonly Sample[]): Buffer {
  const entries = samples.map((sample) =>
    u32(
      sample.duration,
      sample.data.length,
      sample.isSync ? SYNC_SAMPLE : DEPENDENT_SAMPLE,
      sample.presentationTime - sample.decodeTime,
    ),
  );
  const dataOffset = FRAGMENT_HEADER_BYTES + SAMPLE_ENTRY_BYTES * samples.length;
  const dataBytes = samples.reduce((sum, sample) => sum + sample.data.length, 0);
  const track = box(
    'traf',
    fullBox('tfhd', 0, DEFAULT_BASE_IS_MOOF, u32(TRACK_ID)),
    fullBox('tfdt', 1, 0, u64(samples[0]?.decodeTime ?? 0)),
    // Version 1 makes the composition offsets signed.
    fullBox(
      'trun',
      1,
      RUN_HAS_OFFSET_AND_ALL_SAMPLE_FIELDS,
      u32(samples.length, dataOffset),
      Buffer.concat(entries),
    ),
  );
  return Buffer.concat([
    box('moof', fullBox('mfhd', 0, 0, u32(sequence)), track),
    u32(8 + dataBytes),
    Buffer.from('mdat'),
    ...samples.map((sample) => sample.data),
  ]);
}

/** In place. */
export function setSequence(fragment: Buffer, sequence: number): void {
  fragment.writeUInt32BE(sequence, SEQUENCE_OFFSET);
}

/** The samples of a segment that `buildFragment` made, each with where its bytes begin. */
export function samplesIn(segment: Buffer): (Sample & { offset: number })[] {
  const samples = [];
  for (const moof of [...boxesIn(segment)].filter(({ type }) => type === 'moof')) {
    const [tfdt, trun] = [findBox(moof.body, 'traf', 'tfdt'), findBox(moof.body, 'traf', 'trun')];
    if (!tfdt || !trun) {
      throw new RangeError('A fragment has no run of samples');
    }
    let [decodeTime, offset] = [readU64(tfdt, 4), moof.offset + trun.readUInt32BE(8)];
    for (let entry = 12; entry < trun.length; entry += SAMPLE_ENTRY_BYTES) {
      const duration = trun.readUInt32BE(entry);
      const data = segment.subarray(offset, offset + trun.readUInt32BE(entry + 4));
      const isSync = trun.readUInt32BE(entry + 8) === SYNC_SAMPLE;
      const presentationTime = decodeTime + trun.readInt32BE(entry + 12);
      samples.push({ data, decodeTime, presentationTime, duration, isSync, offset });
      decodeTime += duration;
      offset += data.length;
    }
  }
  return samples;
}
