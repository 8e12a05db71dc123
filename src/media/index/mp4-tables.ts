import { findBox } from '../cmaf/box.js';

/** Times are in the track's timescale, before its edit list. */
export interface Mp4Sample {
  presentationTime: number;
  duration: number;
  byte: number;
  sizeBytes: number;
  isSync: boolean;
  /** Which of the track's sample descriptions it uses, from 1. */
  description: number;
}

/** The body of one of the boxes in a `stbl`. It need not be in memory. */
export type Table = Pick<Buffer, 'readUInt32BE' | 'readInt32BE'>;

/** Steps through a table of (count, value) pairs. Past its end, the last value repeats. */
function runLengths(table: Table | undefined): () => number {
  const end = table ? 8 + 8 * table.readUInt32BE(4) : 0;
  let offset = 8;
  let remaining = 0;
  let value = 0;
  return () => {
    while (remaining === 0 && table && offset < end) {
      remaining = table.readUInt32BE(offset);
      value = table.readInt32BE(offset + 4);
      offset += 8;
    }
    remaining = Math.max(0, remaining - 1);
    return value;
  };
}

/** Answers, for sample numbers in ascending order, whether each is a sync sample. */
function syncSamples(stss: Table | undefined): (sampleNumber: number) => boolean {
  const count = stss?.readUInt32BE(4) ?? 0;
  let entry = 0;
  return (sampleNumber) => {
    if (!stss) {
      return true;
    }
    while (entry < count && stss.readUInt32BE(8 + 4 * entry) < sampleNumber) {
      entry++;
    }
    return entry < count && stss.readUInt32BE(8 + 4 * entry) === sampleNumber;
  };
}

/**
 * The samples of a `stbl` box in decode order, without expanding its tables in memory.
 * Throws a RangeError if the tables are missing or shorter than they claim.
 */
export function tableSamples(stbl: Buffer): Generator<Mp4Sample> {
  return samplesOfTables((type) => findBox(stbl, type));
}

export function* samplesOfTables(tableOf: (type: string) => Table | undefined): Generator<Mp4Sample> {
  const stsz = tableOf('stsz');
  const stsc = tableOf('stsc');
  const co64 = tableOf('co64');
  const chunks = co64 ?? tableOf('stco');
  if (!stsz || !stsc || !chunks) {
    throw new RangeError('A sample table is missing');
  }
  const nextDuration = runLengths(tableOf('stts'));
  const nextOffset = runLengths(tableOf('ctts'));
  const isSync = syncSamples(tableOf('stss'));
  const sampleCount = stsz.readUInt32BE(8);
  let sample = 0;
  let decodeTime = 0;
  let layout = 0;
  for (let chunk = 0; chunk < chunks.readUInt32BE(4); chunk++) {
    while (layout + 1 < stsc.readUInt32BE(4) && stsc.readUInt32BE(8 + 12 * (layout + 1)) <= chunk + 1) {
      layout++;
    }
    const chunkEnd = Math.min(sampleCount, sample + stsc.readUInt32BE(12 + 12 * layout));
    const description = stsc.readUInt32BE(16 + 12 * layout);
    let byte = co64
      ? co64.readUInt32BE(8 + 8 * chunk) * 2 ** 32 + co64.readUInt32BE(12 + 8 * chunk)
      : chunks.readUInt32BE(8 + 4 * chunk);
    for (; sample < chunkEnd; sample++) {
      const sizeBytes = stsz.readUInt32BE(4) || stsz.readUInt32BE(12 + 4 * sample);
      const duration = nextDuration();
      const presentationTime = decodeTime + nextOffset();
      yield { presentationTime, duration, byte, sizeBytes, description, isSync: isSync(sample + 1) };
      decodeTime += duration;
      byte += sizeBytes;
    }
  }
}
