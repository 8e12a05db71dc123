import { ascii, box, fullBox, u16, u32, u64, zeros } from '../cmaf/box.js';
import {
  IDENTITY_MATRIX,
  TRACK_ENABLED_AND_IN_MOVIE,
  type TrackDescription,
  UNDETERMINED_LANGUAGE,
} from '../cmaf/init.js';
import { TICKS_PER_SECOND } from '../ticks.js';
import { lengthOf, type Parts, partsBox } from './parts.js';
import type { SampleTables } from './sample-tables.js';

/** A progressive MP4: the lead-in, `moov`, then one `mdat`. */

const LEAD_IN_BYTES = 8192;
const MAX_U32 = 2 ** 32 - 1;
/** Some readers take a time of 32 bits for signed. */
const MAX_SHORT_TIME = 2 ** 31 - 1;
const NORMAL_RATE = 0x10000;

export interface MovieTrack {
  description: TrackDescription;
  tables: SampleTables;
  /** The time of the track's samples at which the movie begins. */
  originTime: number;
}

/** `ftyp` and padding. It depends on no sample, so it can be sent while they are being made. */
export function leadIn(hasVideo: boolean): Buffer {
  const type = box(
    'ftyp',
    ascii(hasVideo ? 'mp42' : 'M4A '),
    u32(0),
    ascii(hasVideo ? '' : 'M4A '),
    ascii('mp42isomiso2'),
  );
  return Buffer.concat([type, box('free', zeros(LEAD_IN_BYTES - type.length - 8))]);
}

/** All that lies between the lead-in and the first sample. */
export function movieIndex(tracks: readonly MovieTrack[], sampleBytes: number): Parts {
  const isLarge = 8 + sampleBytes > MAX_U32;
  const dataHeader = isLarge
    ? [u32(1), ascii('mdat'), u64(16 + sampleBytes)]
    : [u32(8 + sampleBytes), ascii('mdat')];
  const build = (firstByte: number, isWide: boolean) => [
    ...movieBox(tracks, firstByte, isWide),
    ...dataHeader,
  ];
  const firstByteIf = (isWide: boolean) => LEAD_IN_BYTES + lengthOf(build(0, isWide));
  const isWide = firstByteIf(false) + sampleBytes > MAX_U32;
  return build(firstByteIf(isWide), isWide);
}

function movieBox(tracks: readonly MovieTrack[], firstByte: number, isWide: boolean): Parts {
  // No coarser than any track's, so that an edit's length names a sample.
  const timescale = Math.max(...tracks.map(({ description }) => description.timescale), TICKS_PER_SECOND);
  const boxes = tracks.map((track, nth) =>
    trackBox(track, nth + 1, timescale, track.tables.boxes(firstByte, isWide)),
  );
  const duration = Math.max(...tracks.map((track) => durationOf(editsOf(track, timescale))));
  const header = datedBox('mvhd', 0, [timescale], duration, [
    u32(NORMAL_RATE),
    u16(0x100),
    zeros(10),
    IDENTITY_MATRIX,
    zeros(24),
    u32(tracks.length + 1),
  ]);
  return partsBox('moov', header, ...boxes.flat());
}

function trackBox(track: MovieTrack, id: number, movieTimescale: number, tableBoxes: Parts): Parts {
  const { description, tables } = track;
  const isAudio = description.handler === 'soun';
  const edits = editsOf(track, movieTimescale);
  const header = datedBox('tkhd', TRACK_ENABLED_AND_IN_MOVIE, [id, 0], durationOf(edits), [
    zeros(8),
    u16(0, 0, isAudio ? 0x100 : 0, 0),
    description.matrix ?? IDENTITY_MATRIX,
    u16(description.width, 0, description.height, 0),
  ]);
  const sampleTable = partsBox(
    'stbl',
    fullBox('stsd', 0, 0, u32(1), description.sampleEntry),
    ...tableBoxes,
    ...(isAudio ? tables.rollBoxes() : []),
  );
  const dataIsInThisFile = box('dinf', fullBox('dref', 0, 0, u32(1), fullBox('url ', 0, 1)));
  const media = partsBox(
    'mdia',
    datedBox('mdhd', 0, [description.timescale], tables.duration, [u16(UNDETERMINED_LANGUAGE, 0)]),
    fullBox('hdlr', 0, 0, u32(0), ascii(description.handler), zeros(12), ascii('Weir\0')),
    ...partsBox('minf', description.mediaHeader, dataIsInThisFile, ...sampleTable),
  );
  return partsBox('trak', header, box('edts', editList(edits)), ...media);
}

interface Edit {
  /** In the movie's timescale. */
  duration: number;
  /** Unset for a wait before the track begins. */
  mediaTime?: number;
}

function editsOf({ description, tables, originTime }: MovieTrack, movieTimescale: number): Edit[] {
  const inMovie = (time: number) => Math.round((time * movieTimescale) / description.timescale);
  const skipped = Math.max(0, originTime - tables.startTime);
  const wait = inMovie(tables.startTime - originTime);
  const shown = { duration: inMovie(tables.duration - skipped), mediaTime: tables.delay + skipped };
  return wait > 0 ? [{ duration: wait }, shown] : [shown];
}

function durationOf(edits: readonly Edit[]): number {
  return edits.reduce((sum, { duration }) => sum + duration, 0);
}

function editList(edits: readonly Edit[]): Buffer {
  const isLong = durationOf(edits) > MAX_SHORT_TIME;
  const time = isLong ? u64 : u32;
  const entries = edits.flatMap(({ duration, mediaTime = -1 }) => [
    time(duration),
    time(mediaTime),
    u32(NORMAL_RATE),
  ]);
  return fullBox('elst', isLong ? 1 : 0, 0, u32(edits.length), ...entries);
}

/** A header that has two dates, which are left at 0, some fields, and a duration. */
function datedBox(type: string, flags: number, fields: number[], duration: number, rest: Buffer[]): Buffer {
  const isLong = duration > MAX_SHORT_TIME;
  const time = isLong ? u64 : u32;
  return fullBox(type, isLong ? 1 : 0, flags, time(0), time(0), u32(...fields), time(duration), ...rest);
}
