import { boxesIn, findBox, findBoxes, readBoxHeader, readU64 } from '../cmaf/box.js';
import { checkIndexSize } from '../limits.js';
import type { SourceBytes } from './bytes.js';
import { FragmentReader, readTrackDefaults } from './mp4-fragments.js';
import { type Mp4Sample, tableSamples } from './mp4-tables.js';

/**
 * The index of an MP4 or QuickTime file. libav has read it too, but node-av does not show it,
 * and asking libav for every packet would read the whole file.
 */

const MAX_BOXES_FOLLOWED = 64;

export interface Mp4Track {
  timescale: number;
  /** The presentation time at which the edit list begins. */
  editStartTime: number;
  /** Samples from this presentation time on are hidden by the edit list. */
  editEndTime: number;
  /** Whether the edit list splices several stretches, which only a scan can follow. */
  isSpliced: boolean;
  /** In decode order. Samples past the end of a boundary-off file are included. */
  samples(): Generator<Mp4Sample>;
}

export interface StoredBox {
  type: string;
  byte: number;
  bodyByte: number;
  endByte: number;
  read(): Buffer;
}

/** The boxes in a file or, given one, in a box, without reading their bodies. */
export function* storedBoxes(bytes: SourceBytes, parent?: StoredBox): Generator<StoredBox> {
  const end = parent?.endByte ?? bytes.sizeBytes;
  let next = parent?.bodyByte ?? 0;
  while (next < end) {
    const byte = next;
    const header = readBoxHeader(bytes.read(byte, 16), end - byte);
    if (!header || byte + header.sizeBytes > end) {
      return;
    }
    const read = () => {
      checkIndexSize(header.sizeBytes);
      return bytes.read(byte + header.headerBytes, header.sizeBytes - header.headerBytes);
    };
    yield {
      type: header.type,
      byte,
      bodyByte: byte + header.headerBytes,
      endByte: byte + header.sizeBytes,
      read,
    };
    next += header.sizeBytes;
  }
}

/** Whether the file ends within its samples. Fragments are followed only so far, since each costs a read. */
export function isMp4CutOff(bytes: SourceBytes): boolean {
  let [byte, count] = [0, 0];
  for (const box of storedBoxes(bytes)) {
    byte = box.endByte;
    if (byte === bytes.sizeBytes || ++count > MAX_BOXES_FOLLOWED) {
      return false;
    }
  }
  const type = readBoxHeader(bytes.read(byte, 16), bytes.sizeBytes - byte)?.type;
  return type === 'mdat' || type === 'moof';
}

export function findMovieBox(bytes: SourceBytes): StoredBox | undefined {
  for (const box of storedBoxes(bytes)) {
    if (box.type === 'moov') {
      return box;
    }
  }
  return undefined;
}

/** The field that follows the creation and modification times in `mvhd`, `tkhd` and `mdhd`. */
export function fieldAfterDates(header: Buffer | undefined): number | undefined {
  return header?.readUInt32BE(header[0] === 1 ? 20 : 12);
}

/** Each track's id, and where its box begins in the body of the `moov`. */
export function listTracks(moov: Buffer): { id: number | undefined; offset: number }[] {
  const tracks = [...boxesIn(moov)].filter((box) => box.type === 'trak');
  return tracks.map(({ body, offset }) => ({ id: fieldAfterDates(findBox(body, 'tkhd')), offset }));
}

/** The same file with the boxes that begin at some bytes turned into padding. */
export function withoutBoxes(bytes: SourceBytes, boxBytes: readonly number[]): SourceBytes {
  const padding = Buffer.from('free');
  return {
    sizeBytes: bytes.sizeBytes,
    read(offset, length, scratch) {
      const chunk = bytes.read(offset, length, scratch);
      for (const typeAt of boxBytes.map((byte) => byte + 4 - offset)) {
        if (typeAt > -padding.length && typeAt < chunk.length) {
          padding.copy(chunk, Math.max(0, typeAt), Math.max(0, -typeAt));
        }
      }
      return chunk;
    },
  };
}

/** An edit with a negative `mediaTime` shows nothing, and delays the next. */
export function readEdits(elst: Buffer | undefined): { mediaTime: number; movieDuration: number }[] {
  const edits = [];
  for (let index = 0; elst && index < elst.readUInt32BE(4); index++) {
    const wide = elst[0] === 1;
    const offset = 8 + index * (wide ? 20 : 12);
    edits.push({
      movieDuration: wide ? readU64(elst, offset) : elst.readUInt32BE(offset),
      mediaTime: wide ? Number(elst.readBigInt64BE(offset + 8)) : elst.readInt32BE(offset + 4),
    });
  }
  return edits;
}

/** Throws a RangeError, here or from `samples`, where a box is shorter than its contents. */
export function readMp4Track(bytes: SourceBytes, moov: Buffer, trackId: number): Mp4Track | undefined {
  const trak = findBoxes(moov, 'trak').find((body) => fieldAfterDates(findBox(body, 'tkhd')) === trackId);
  const stbl = trak && findBox(trak, 'mdia', 'minf', 'stbl');
  const timescale = trak && fieldAfterDates(findBox(trak, 'mdia', 'mdhd'));
  if (!trak || !stbl || !timescale) {
    return undefined;
  }
  const isFragmented = findBox(moov, 'mvex') !== undefined;
  const movieTimescale = fieldAfterDates(findBox(moov, 'mvhd')) || 1;
  const edits = readEdits(findBox(trak, 'edts', 'elst')).filter(({ mediaTime }) => mediaTime >= 0);
  const [edit] = edits;
  const trims = edit && edit.movieDuration > 0 && !isFragmented;
  return {
    timescale,
    editStartTime: edit?.mediaTime ?? 0,
    editEndTime: trims
      ? edit.mediaTime + Math.round((edit.movieDuration * timescale) / movieTimescale)
      : Infinity,
    isSpliced: edits.length > 1,
    *samples() {
      let decodeTime = 0;
      for (const sample of tableSamples(stbl)) {
        decodeTime += sample.duration;
        yield sample;
      }
      const fragments = new FragmentReader(trackId, readTrackDefaults(moov, trackId), decodeTime);
      for (const box of isFragmented ? storedBoxes(bytes) : []) {
        if (box.type === 'moof') {
          yield* fragments.samples(box.read(), box.byte);
        }
      }
    },
  };
}
