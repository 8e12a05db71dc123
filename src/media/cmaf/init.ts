import { AUDIO_CODECS, VIDEO_CODECS } from '../codecs/table.js';
import { TICKS_PER_SECOND } from '../ticks.js';
import type { AudioTrack, Rung } from '../title.js';
import { ascii, box, fullBox, u16, u32, zeros } from './box.js';
import { TRACK_ID } from './fragment.js';
import { colourBox, hdrBoxes } from './picture-boxes.js';

export const IDENTITY_MATRIX = u32(0x10000, 0, 0, 0, 0x10000, 0, 0, 0, 0x40000000);
/** The cosine and sine of each rotation, in 16.16 fixed point. */
const TURNS = { 90: [0, 0x10000], 180: [-0x10000, 0], 270: [0, -0x10000] } as const;
export const UNDETERMINED_LANGUAGE = 0x55c4;
export const TRACK_ENABLED_AND_IN_MOVIE = 3;

export interface TrackDescription {
  handler: 'vide' | 'soun';
  timescale: number;
  width: number;
  height: number;
  matrix?: Buffer | undefined;
  mediaHeader: Buffer;
  sampleEntry: Buffer;
}

/**
 * The one init segment that fits every segment of a rendition.
 * @param skipSamples Of a clip's audio, those before its start. Nothing else has an edit list.
 */
export function initSegment(rendition: Rung | AudioTrack, skipSamples = 0): Buffer {
  const track = describeTrack(rendition);
  const movieHeader = fullBox(
    'mvhd',
    0,
    0,
    u32(0, 0, track.timescale, 0, 0x10000),
    u16(0x100),
    zeros(10),
    IDENTITY_MATRIX,
    zeros(24),
    u32(TRACK_ID + 1),
  );
  return Buffer.concat([
    box('ftyp', ascii('iso6'), u32(0), ascii('iso6cmfcmp41')),
    box(
      'moov',
      movieHeader,
      trackBox(track, skipSamples),
      box('mvex', fullBox('trex', 0, 0, u32(TRACK_ID, 1, 0, 0, 0))),
    ),
  ]);
}

export function describeTrack(rendition: Rung | AudioTrack): TrackDescription {
  return rendition.kind === 'audio' ? describeAudio(rendition) : describeVideo(rendition);
}

function trackBox(track: TrackDescription, skipSamples: number): Buffer {
  const header = fullBox(
    'tkhd',
    0,
    TRACK_ENABLED_AND_IN_MOVIE,
    u32(0, 0, TRACK_ID, 0, 0, 0, 0),
    u16(0, 0, track.handler === 'soun' ? 0x100 : 0, 0),
    track.matrix ?? IDENTITY_MATRIX,
    u16(track.width, 0, track.height, 0),
  );
  const emptyTables = box(
    'stbl',
    fullBox('stsd', 0, 0, u32(1), track.sampleEntry),
    fullBox('stts', 0, 0, u32(0)),
    fullBox('stsc', 0, 0, u32(0)),
    fullBox('stsz', 0, 0, u32(0, 0)),
    fullBox('stco', 0, 0, u32(0)),
  );
  const dataIsInThisFile = box('dinf', fullBox('dref', 0, 0, u32(1), fullBox('url ', 0, 1)));
  const media = box(
    'mdia',
    fullBox('mdhd', 0, 0, u32(0, 0, track.timescale, 0), u16(UNDETERMINED_LANGUAGE, 0)),
    fullBox('hdlr', 0, 0, u32(0), ascii(track.handler), zeros(12), ascii('Weir\0')),
    box('minf', track.mediaHeader, dataIsInThisFile, emptyTables),
  );
  // In a fragmented file an edit of length 0 lasts to the end.
  const edits = skipSamples > 0 ? [box('edts', fullBox('elst', 0, 0, u32(1, 0, skipSamples, 0x10000)))] : [];
  return box('trak', header, ...edits, media);
}

function describeVideo(rung: Rung): TrackDescription {
  const { width, height } = rung;
  const dotsPerInch = 72 << 16;
  const sampleEntry = box(
    VIDEO_CODECS[rung.codec].sampleEntry,
    u16(0, 0, 0, 1),
    zeros(16),
    u16(width, height),
    u32(dotsPerInch, dotsPerInch, 0),
    u16(1),
    zeros(32),
    u16(24, 0xffff),
    ...decoderBoxes(rung),
  );
  const mediaHeader = fullBox('vmhd', 0, 1, zeros(8));
  const rotation = rung.kind === 'remux' ? rung.picture?.rotation : undefined;
  const matrix = rotation && rotationMatrix(rotation, rung);
  return { handler: 'vide', timescale: TICKS_PER_SECOND, width, height, matrix, mediaHeader, sampleEntry };
}

/** Turns the frame, and moves it back to the origin, as a phone writes it. */
function rotationMatrix(degrees: keyof typeof TURNS, { width, height }: Rung): Buffer {
  const [cosine, sine] = TURNS[degrees];
  const [x, y] = [Math.max(-cosine * width, sine * height, 0), Math.max(-sine * width, -cosine * height, 0)];
  return u32(cosine, sine, 0, -sine, cosine, 0, x, y, 0x40000000);
}

function decoderBoxes(rung: Rung): Buffer[] {
  const codec = VIDEO_CODECS[rung.codec];
  const config = Buffer.from(rung.config, 'base64');
  const { colour, picture } = rung.kind === 'remux' ? rung : {};
  return [
    codec.configBox((colour && codec.colourTags?.writeConfig(config, colour)) ?? config),
    ...(colour ? [colourBox(colour)] : []),
    ...hdrBoxes(picture?.hdr ?? {}),
  ];
}

function describeAudio(track: AudioTrack): TrackDescription {
  const { sampleRate } = track;
  // ETSI TS 102 366 fixes the count at 2, and has players read the codec's own box.
  const channels = track.dolby ? 2 : track.channels;
  const codec = AUDIO_CODECS[track.codec];
  const sampleEntry = box(
    codec.sampleEntry,
    u16(0, 0, 0, 1),
    zeros(8),
    u16(channels, 16, 0, 0, sampleRate, 0),
    codec.configBox({ ...track, peakBitsPerSecond: track.initBitsPerSecond ?? track.peakBitsPerSecond }),
  );
  const mediaHeader = fullBox('smhd', 0, 0, zeros(4));
  return { handler: 'soun', timescale: sampleRate, width: 0, height: 0, mediaHeader, sampleEntry };
}
