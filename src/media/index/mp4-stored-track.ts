import { TICKS_PER_SECOND } from '../ticks.js';
import type { SourceBytes } from './bytes.js';
import { fieldAfterDates, findMovieBox, readEdits, type StoredBox, storedBoxes } from './mp4.js';
import { type Mp4Sample, samplesOfTables, type Table } from './mp4-tables.js';

const WINDOW_BYTES = 32 * 1024;
/** More than any header takes, or an edit list that can be followed. */
const HEADER_BYTES = 256;

/** A track whose tables are read a little at a time. */
export interface StoredTrack {
  timescale: number;
  /** When a sample is shown by the edit list, on the source's clock. Not rounded. */
  ticksOf(sample: Mp4Sample): number;
  samples(): Generator<Mp4Sample>;
}

/**
 * Undefined for a track that is spliced from several edits. Throws a RangeError, here or from `samples`, where
 * a box is shorter than its contents.
 * @param bytes Hold the `moov` box, and need hold no other.
 */
export function readStoredTrack(bytes: SourceBytes, trackId: number): StoredTrack | undefined {
  const childrenOf = (parent: StoredBox | undefined) => (parent ? [...storedBoxes(bytes, parent)] : []);
  const find = (parent: StoredBox | undefined, ...path: string[]) =>
    path.reduce((box, name) => childrenOf(box).find(({ type }) => type === name), parent);
  const headOf = (box: StoredBox | undefined) =>
    box && bytes.read(box.bodyByte, Math.min(HEADER_BYTES, box.endByte - box.bodyByte));
  const moov = findMovieBox(bytes);
  const trak = childrenOf(moov).find(
    (box) => box.type === 'trak' && fieldAfterDates(headOf(find(box, 'tkhd'))) === trackId,
  );
  const timescale = fieldAfterDates(headOf(find(trak, 'mdia', 'mdhd')));
  const movieTimescale = fieldAfterDates(headOf(find(moov, 'mvhd')));
  const edits = readEdits(headOf(find(trak, 'edts', 'elst')));
  const waits = edits.slice(0, -1);
  if (!timescale || !movieTimescale || waits.some(({ mediaTime }) => mediaTime >= 0)) {
    return undefined;
  }
  const waitSeconds = waits.reduce((sum, { movieDuration }) => sum + movieDuration / movieTimescale, 0);
  const startTime = edits.at(-1)?.mediaTime ?? 0;
  const stbl = find(trak, 'mdia', 'minf', 'stbl');
  return {
    timescale,
    ticksOf: ({ presentationTime }) =>
      (waitSeconds + (presentationTime - startTime) / timescale) * TICKS_PER_SECOND,
    samples: () =>
      samplesOfTables((type) => {
        const box = find(stbl, type);
        return box && windowed(bytes, box);
      }),
  };
}

/** For a table that is read from front to back, apart from its counts. */
function windowed(bytes: SourceBytes, { bodyByte, endByte }: StoredBox): Table {
  const read = (offset: number) =>
    bytes.read(bodyByte + offset, Math.max(0, Math.min(WINDOW_BYTES, endByte - bodyByte - offset)));
  const front = read(0);
  let [window, windowOffset] = [front, 0];
  const readUInt32BE = (offset = 0) => {
    if (offset + 4 <= front.length) {
      return front.readUInt32BE(offset);
    }
    if (offset < windowOffset || offset + 4 > windowOffset + window.length) {
      // Readers look back by an entry.
      windowOffset = Math.max(0, offset - 32);
      window = read(windowOffset);
    }
    return window.readUInt32BE(offset - windowOffset);
  };
  return { readUInt32BE, readInt32BE: (offset) => readUInt32BE(offset) | 0 };
}
