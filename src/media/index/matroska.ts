import { u32 } from '../cmaf/box.js';
import { checkIndexSize } from '../limits.js';
import { toTicks } from '../ticks.js';
import type { SourceBytes } from './bytes.js';

/** The index (`Cues`) of a Matroska or WebM file, by RFC 9559. */

const ID = {
  segment: 0x18538067,
  seekHead: 0x114d9b74,
  seek: 0x4dbb,
  seekId: 0x53ab,
  seekPosition: 0x53ac,
  info: 0x1549a966,
  timestampScale: 0x2ad7b1,
  tracks: 0x1654ae6b,
  trackEntry: 0xae,
  trackNumber: 0xd7,
  trackType: 0x83,
  codecId: 0x86,
  cluster: 0x1f43b675,
  timestamp: 0xe7,
  checksum: 0xbf,
  cues: 0x1c53bb6b,
  cuePoint: 0xbb,
  cueTime: 0xb3,
  cueDuration: 0xb2,
  cueTrackPositions: 0xb7,
  cueTrack: 0xf7,
  cueClusterPosition: 0xf1,
  cueRelativePosition: 0xf0,
} as const;

const TRACK_TYPE = { video: 1, audio: 2, subtitle: 17 } as const;
export type TrackKind = keyof typeof TRACK_TYPE;

const MAX_HEADER_BYTES = 12;
const SEGMENT_ID_BYTES = 4;
const MAX_CLUSTER_BYTES = 16 * 2 ** 20;
/** A real file has about ten elements before its first cluster. */
const MAX_LEADING_ELEMENTS = 256;

export interface Cue {
  ticks: number;
  durationTicks?: number | undefined;
  byte: number;
}

interface Header {
  id: number;
  headerBytes: number;
  bodyBytes: number;
}

function unsigned(bytes: Buffer, start = 0, end = bytes.length, leading = 0): number {
  let value = leading;
  for (let offset = start; offset < end; offset++) {
    value = value * 256 + (bytes[offset] ?? 0);
  }
  return value;
}

function readHeader(bytes: Buffer, offset = 0): Header | undefined {
  const widthAt = (at: number) => Math.clz32(bytes[at] ?? 0) - 23;
  const idBytes = widthAt(offset);
  const sizeBytes = widthAt(offset + idBytes);
  const end = offset + idBytes + sizeBytes;
  if (idBytes > 4 || sizeBytes > 8 || end > bytes.length) {
    return undefined;
  }
  const lengthMarker = 2 ** (8 - sizeBytes);
  const firstSizeByte = (bytes[offset + idBytes] ?? 0) - lengthMarker;
  return {
    id: unsigned(bytes, offset, offset + idBytes),
    headerBytes: idBytes + sizeBytes,
    bodyBytes: unsigned(bytes, offset + idBytes + 1, end, firstSizeByte),
  };
}

export function* children(parent: Buffer, id: number): Generator<Buffer> {
  let offset = 0;
  for (let header = readHeader(parent); header; header = readHeader(parent, offset)) {
    const start = offset + header.headerBytes;
    offset = start + header.bodyBytes;
    if (header.id === id) {
      yield parent.subarray(start, offset);
    }
  }
}

export function numberIn(parent: Buffer, id: number): number | undefined {
  const [body] = children(parent, id);
  return body && unsigned(body);
}

/** A string may be padded with zeros. */
export function textIn(parent: Buffer, id: number): string | undefined {
  const [body] = children(parent, id);
  return body?.toString().split('\0', 1)[0];
}

/** The body of the element at a byte, if it is the one expected and is all there. */
function readElement(bytes: SourceBytes, byte: number | undefined, id: number): Buffer | undefined {
  const header = byte === undefined ? undefined : readHeader(bytes.read(byte, MAX_HEADER_BYTES));
  if (
    byte === undefined ||
    header?.id !== id ||
    byte + header.headerBytes + header.bodyBytes > bytes.sizeBytes
  ) {
    return undefined;
  }
  checkIndexSize(header.bodyBytes);
  return bytes.read(byte + header.headerBytes, header.bodyBytes);
}

/** Where the top-level elements are: those before the first cluster, and those a `SeekHead` names. */
function locateElements(
  bytes: SourceBytes,
  wanted: number = ID.cues,
): {
  segmentByte: number;
  places: Map<number, number>;
  headBytes: number;
} {
  const places = new Map<number, number>();
  let segmentByte = 0;
  let byte = 0;
  for (let count = 0; count < MAX_LEADING_ELEMENTS; count++) {
    const header = readHeader(bytes.read(byte, MAX_HEADER_BYTES));
    if (!header || header.id === ID.cluster) {
      break;
    }
    places.set(header.id, places.get(header.id) ?? byte);
    byte += header.headerBytes;
    if (header.id === ID.segment) {
      segmentByte = byte;
    } else {
      byte += header.bodyBytes;
    }
  }
  // The first SeekHead may only point to a second.
  for (let hop = 0; hop < 2 && !places.has(wanted); hop++) {
    const seekHead = readElement(bytes, places.get(ID.seekHead), ID.seekHead);
    for (const seek of seekHead ? children(seekHead, ID.seek) : []) {
      places.set(numberIn(seek, ID.seekId) ?? 0, segmentByte + (numberIn(seek, ID.seekPosition) ?? 0));
    }
  }
  return { segmentByte, places, headBytes: byte };
}

/** The body of a top-level element. Empty if the file has none. */
export function readTopLevel(bytes: SourceBytes, id: number): Buffer {
  return readElement(bytes, locateElements(bytes, id).places.get(id), id) ?? Buffer.alloc(0);
}

/** Whether the file ends before its segment does. One that was recorded live has all bits of that size set. */
export function isMatroskaCutOff(bytes: SourceBytes): boolean {
  const { segmentByte, places } = locateElements(bytes, ID.segment);
  const header = readHeader(bytes.read(places.get(ID.segment) ?? 0, MAX_HEADER_BYTES));
  if (header?.id !== ID.segment) {
    return false;
  }
  const unknownSize = 2 ** (7 * (header.headerBytes - SEGMENT_ID_BYTES)) - 1;
  return header.bodyBytes < unknownSize && segmentByte + header.bodyBytes > bytes.sizeBytes;
}

/** Of the tracks of one kind, in order. */
export function readCodecIds(bytes: SourceBytes, kind: TrackKind): string[] {
  return [...children(readTopLevel(bytes, ID.tracks), ID.trackEntry)]
    .filter((entry) => numberIn(entry, ID.trackType) === TRACK_TYPE[kind])
    .map((entry) => textIn(entry, ID.codecId) ?? '');
}

/**
 * Gives the cues of a track in time order, by its place among the tracks of its kind. There are
 * none in a file that was recorded live or cut off.
 */
export function readCues(bytes: SourceBytes): (kind: TrackKind, ordinal: number) => Cue[] {
  const { segmentByte, places } = locateElements(bytes);
  const read = (id: number) => readElement(bytes, places.get(id), id) ?? Buffer.alloc(0);
  const nanosecondsPerUnit = numberIn(read(ID.info), ID.timestampScale) ?? 1_000_000;
  const inTicks = (units: number | undefined) => toTicks(((units ?? 0) * nanosecondsPerUnit) / 1e9);
  const tracks = [...children(read(ID.tracks), ID.trackEntry)].map((entry) => ({
    number: numberIn(entry, ID.trackNumber),
    type: numberIn(entry, ID.trackType),
    cues: [] as Cue[],
  }));
  const cuesByNumber = new Map(tracks.map(({ number, cues }) => [number, cues]));
  for (const point of children(read(ID.cues), ID.cuePoint)) {
    const ticks = inTicks(numberIn(point, ID.cueTime));
    for (const position of children(point, ID.cueTrackPositions)) {
      const cluster = segmentByte + (numberIn(position, ID.cueClusterPosition) ?? 0);
      const byte = cluster + (numberIn(position, ID.cueRelativePosition) ?? 0);
      if (byte < bytes.sizeBytes) {
        const durationTicks = inTicks(numberIn(position, ID.cueDuration));
        cuesByNumber.get(numberIn(position, ID.cueTrack))?.push({ ticks, durationTicks, byte });
      }
    }
  }
  return (kind, ordinal) => {
    const cues = tracks.filter(({ type }) => type === TRACK_TYPE[kind])[ordinal]?.cues ?? [];
    return cues.sort((a, b) => a.ticks - b.ticks);
  };
}

/**
 * The same file without its clusters before the one that holds a byte. Where there are no cues,
 * libav seeks by reading from the start; opening this view gets there at once.
 */
export function fromCluster(bytes: SourceBytes, blockByte: number): SourceBytes {
  const { headBytes } = locateElements(bytes);
  const skipped = Math.max(0, clusterBefore(bytes, blockByte) - headBytes);
  return {
    sizeBytes: bytes.sizeBytes - skipped,
    read(offset, length, scratch) {
      if (offset >= headBytes) {
        return bytes.read(offset + skipped, length, scratch);
      }
      const head = bytes.read(offset, Math.min(length, headBytes - offset));
      return Buffer.concat([head, bytes.read(headBytes + skipped, length - head.length)]);
    },
  };
}

/** Searches backwards in growing steps. A cluster's first child tells it from a chance match. */
function clusterBefore(bytes: SourceBytes, blockByte: number): number {
  const id = u32(ID.cluster);
  for (let reach = 4096; reach <= MAX_CLUSTER_BYTES; reach *= 8) {
    const start = Math.max(0, blockByte - reach);
    const window = bytes.read(start, blockByte - start);
    for (let at = window.lastIndexOf(id); at >= 0; at = window.subarray(0, at).lastIndexOf(id)) {
      const child = window[at + (readHeader(window, at)?.headerBytes ?? 0)];
      if (child === ID.timestamp || child === ID.checksum) {
        return start + at;
      }
    }
  }
  return 0;
}
