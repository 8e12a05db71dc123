import { findBox, findBoxes, readU64 } from '../cmaf/box.js';
import { MAX_CHAPTERS } from '../limits.js';
import type { Chapter } from '../source-info.js';
import { toTicks } from '../ticks.js';
import type { SourceBytes } from './bytes.js';
import { children, numberIn, readTopLevel, textIn } from './matroska.js';
import { findMovieBox, type Mp4Track, readMp4Track, type StoredBox, storedBoxes } from './mp4.js';

/**
 * Chapters in the source's own time. libav reads them too, but node-av does not show them.
 * Each reader throws a RangeError where a structure is shorter than its contents.
 */

const ID = {
  chapters: 0x1043a770,
  edition: 0x45b9,
  editionIsDefault: 0x45db,
  atom: 0xb6,
  timeStart: 0x91,
  isHidden: 0x98,
  isEnabled: 0x4598,
  otherSegment: 0x6e67,
  display: 0x80,
  string: 0x85,
} as const;

const MAX_TITLE_BYTES = 1024;
/** A chapter track's titles may lie all over the file. After this many seeks, the rest go without. */
const MAX_TITLE_SEEKS = 64;
const NEARBY_BYTES = 64 * 1024;
const MAX_CHILD_BOXES = 1000;
const MAX_ID3_FRAMES = 4 * MAX_CHAPTERS;

/** The top level of the default edition. */
export function* matroskaChapters(bytes: SourceBytes): Generator<Chapter> {
  const editions = [...children(readTopLevel(bytes, ID.chapters), ID.edition)];
  const edition = editions.find((each) => numberIn(each, ID.editionIsDefault)) ?? editions[0];
  for (const atom of edition ? children(edition, ID.atom) : []) {
    const isShown = !numberIn(atom, ID.isHidden) && numberIn(atom, ID.isEnabled) !== 0;
    if (isShown && numberIn(atom, ID.otherSegment) === undefined) {
      const [display] = children(atom, ID.display);
      const startTicks = toTicks((numberIn(atom, ID.timeStart) ?? 0) / 1e9);
      yield { startTicks, title: display && textIn(display, ID.string) };
    }
  }
}

/** From QuickTime's chapter track, or else from Nero's list. */
export function* mp4Chapters(bytes: SourceBytes): Generator<Chapter> {
  const movie = findMovieBox(bytes);
  const boxesAt = (...path: string[]) =>
    path.reduce((boxes, type) => boxes.flatMap((box) => childBoxes(bytes, box, type)), movie ? [movie] : []);
  const hasTrack = boxesAt('trak', 'tref', 'chap').length > 0;
  const track = hasTrack && movie ? chapterTrack(bytes, movie.read()) : undefined;
  const [list] = track ? [] : boxesAt('udta', 'chpl');
  yield* track ? trackChapters(bytes, track) : list ? neroChapters(list.read()) : [];
}

function childBoxes(bytes: SourceBytes, parent: StoredBox, type: string): StoredBox[] {
  const boxes: StoredBox[] = [];
  for (const box of storedBoxes(bytes, parent)) {
    if (boxes.push(box) === MAX_CHILD_BOXES) {
      break;
    }
  }
  return boxes.filter((box) => box.type === type);
}

/** The reference may also name a track of images. */
function chapterTrack(bytes: SourceBytes, moov: Buffer): Mp4Track | undefined {
  const references = findBox(moov, 'trak', 'tref', 'chap') ?? Buffer.alloc(0);
  const ids = Array.from({ length: Math.min(8, references.length >> 2) }, (_, index) =>
    references.readUInt32BE(4 * index),
  );
  const id = findBoxes(moov, 'trak')
    .filter((trak) => /^(text|sbtl)$/.test(findBox(trak, 'mdia', 'hdlr')?.toString('latin1', 8, 12) ?? ''))
    .flatMap((trak) => findBoxes(trak, 'tkhd'))
    .map((header) => header.readUInt32BE(header[0] === 1 ? 20 : 12))
    .find((each) => ids.includes(each));
  return id === undefined ? undefined : readMp4Track(bytes, moov, id);
}

function* trackChapters(bytes: SourceBytes, track: Mp4Track): Generator<Chapter> {
  let seeks = 0;
  let lastByte = -Infinity;
  for (const { presentationTime, byte, sizeBytes } of track.samples()) {
    seeks += Number(Math.abs(byte - lastByte) > NEARBY_BYTES);
    lastByte = byte;
    const isRead = seeks <= MAX_TITLE_SEEKS && byte < bytes.sizeBytes;
    // A length, and then the text.
    const sample = isRead ? bytes.read(byte, Math.min(sizeBytes, MAX_TITLE_BYTES)) : Buffer.alloc(0);
    yield {
      startTicks: toTicks((presentationTime - track.editStartTime) / track.timescale),
      title: sample.length > 2 ? unicodeText(sample.subarray(2, 2 + sample.readUInt16BE(0))) : undefined,
    };
  }
}

/** Each has a time in units of 100 ns, and a title after its length. */
function* neroChapters(list: Buffer): Generator<Chapter> {
  let offset = list[0] === 0 ? 4 : 8;
  for (let count = list.readUInt8(offset++); count > 0; count--) {
    const end = offset + 9 + list.readUInt8(offset + 8);
    yield { startTicks: toTicks(readU64(list, offset) / 1e7), title: list.toString('utf8', offset + 9, end) };
    offset = end;
  }
}

/** The `CHAP` frames of ID3v2.3 and 2.4, as podcasts have them. */
export function* id3Chapters(bytes: SourceBytes): Generator<Chapter> {
  const header = bytes.read(0, 14);
  const [version = 0, , flags = 0] = header.subarray(3);
  const isUnsynchronised = flags & 0x80;
  if (header.toString('latin1', 0, 3) !== 'ID3' || version < 3 || isUnsynchronised) {
    return;
  }
  const sizeAt = (frame: Buffer, offset: number) =>
    version > 3 ? synchsafe(frame, offset) : frame.readUInt32BE(offset);
  const end = Math.min(bytes.sizeBytes, 10 + synchsafe(header, 6));
  const extensionBytes = flags & 0x40 ? sizeAt(header, 10) + (version > 3 ? 0 : 4) : 0;
  let byte = 10 + extensionBytes;
  for (let count = 0; count < MAX_ID3_FRAMES && byte + 10 < end; count++) {
    const frame = bytes.read(byte, 10);
    if (frame[0] === 0) {
      return;
    }
    if (frame.toString('latin1', 0, 4) === 'CHAP') {
      // An id, two times and two offsets, and then frames of its own, of which the title is the first as a rule.
      const body = bytes.read(byte + 10, Math.min(sizeAt(frame, 4), 4 * MAX_TITLE_BYTES));
      const times = body.indexOf(0) + 1;
      const title = body.indexOf('TIT2', times + 16);
      yield {
        startTicks: toTicks(body.readUInt32BE(times) / 1000),
        title:
          title < 0 ? undefined : id3Text(body.subarray(title + 10, title + 10 + sizeAt(body, title + 4))),
      };
    }
    byte += 10 + sizeAt(frame, 4);
  }
}

/** Seven bits of each of four bytes. */
function synchsafe(bytes: Buffer, offset: number): number {
  return bytes.subarray(offset, offset + 4).reduce((sum, byte) => 128 * sum + (byte & 0x7f), 0);
}

/** The first byte names the encoding. */
function id3Text(frame: Buffer): string {
  const text = frame.subarray(1);
  return frame[0] === 0 ? text.toString('latin1') : unicodeText(text, frame[0] === 2 ? 'utf-16be' : 'utf-8');
}

function unicodeText(text: Buffer, unmarked = 'utf-8'): string {
  const marked = { feff: 'utf-16be', fffe: 'utf-16le' }[text.toString('hex', 0, 2)];
  return new TextDecoder(marked ?? unmarked).decode(text);
}
