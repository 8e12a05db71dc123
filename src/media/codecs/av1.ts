import { box } from '../cmaf/box.js';
import { completeColour, isHdr } from '../colour.js';
import type { ColourSignal } from '../source-info.js';
import type {
  CopyableStream,
  DecodedFormat,
  RepackagedSample,
  StreamInspector,
  VideoCodec,
} from './codec.js';
import { colourFields, twoDigits } from './codec-string.js';
import {
  isFrame,
  OBU,
  type Obu,
  readSequenceHeader,
  type SequenceHeader,
  splitObus,
  writeSequenceHeader,
} from './obu.js';

/** The marker bit and version 1. No unit begins with it. */
const CONFIG_MARKER = 0x81;
const CONFIG_FIELD_BYTES = 4;
const SUBSAMPLED_BOTH_WAYS = 0x0c;
/** The first four bits of a frame header: not a repeat, of the key type, and shown. */
const SHOWN_KEYFRAME = 0b0001;
const NOT_IN_SAMPLES: readonly number[] = [
  OBU.temporalDelimiter,
  OBU.redundantFrameHeader,
  OBU.tileList,
  OBU.padding,
];

/** Every keyframe carries its sequence header, so a stand-in's lasts only until the next copied GOP. */
export const AV1: VideoCodec = {
  idSuffix: '-av1',
  sampleEntry: 'av01',
  configBox: (config) => box('av1C', config),
  codecString,
  copy: {
    sourceCodec: 'av1',
    acceptsFrames: ({ pixelFormat }) => /^yuv420p(10le)?$/.test(pixelFormat),
    inspect: (extradata) => new Av1Inspector(extradata),
    repackager(_extradata, config) {
      const header = findSequenceHeader(configUnits(config));
      return (packet) => repackage(packet, header);
    },
  },
};

/** Of an `av1C` record, or of the bare units that libav gives in its place. */
export function configUnits(config: Buffer): Obu[] {
  return splitObus(config.subarray(config[0] === CONFIG_MARKER ? CONFIG_FIELD_BYTES : 0)) ?? [];
}

export function findSequenceHeader(units: readonly Obu[]): SequenceHeader | undefined {
  const unit = units.find(isSequenceHeader);
  return unit && readSequenceHeader(unit.payload);
}

export function buildAv1Config(header: SequenceHeader, metadata: readonly Obu[] = []): Buffer {
  const { level, isHighTier, bitDepth, chromaPosition } = header;
  const format = (isHighTier ? 0x80 : 0) | (bitDepth === 10 ? 0x40 : 0) | SUBSAMPLED_BOTH_WAYS;
  return Buffer.concat([
    Buffer.of(CONFIG_MARKER, level, format | chromaPosition, 0),
    writeSequenceHeader(header),
    ...metadata.map(({ bytes }) => bytes),
  ]);
}

export function belongsInSample({ type }: Obu): boolean {
  return !NOT_IN_SAMPLES.includes(type);
}

function codecString(config: Buffer): string {
  const header = findSequenceHeader(configUnits(config));
  if (!header) {
    return 'av01';
  }
  const { level, isHighTier, bitDepth, chromaPosition, colour } = header;
  const basics = `av01.0.${twoDigits(level)}${isHighTier ? 'H' : 'M'}.${twoDigits(bitDepth)}`;
  return isHdr(colour)
    ? `${basics}.0.11${chromaPosition}.${colourFields(colour)}.${Number(colour.isFullRange)}`
    : basics;
}

class Av1Inspector implements StreamInspector {
  readonly #metadata: Obu[];
  #header: SequenceHeader | undefined;
  #hasBegun = false;

  constructor(extradata: Buffer) {
    const units = configUnits(extradata);
    this.#header = findSequenceHeader(units);
    this.#metadata = units.filter(({ type }) => type === OBU.metadata);
  }

  /** Up to the first keyframe, a header in band replaces the container's, as it would in a decoder. */
  add(packet: Buffer): void {
    const units = this.#hasBegun ? [] : (splitObus(packet) ?? []);
    this.#header = units.some(isSequenceHeader) ? findSequenceHeader(units) : this.#header;
    this.#hasBegun ||= this.#header !== undefined && startsWithKeyframe(units, this.#header);
  }

  finish({ width, height, colour }: DecodedFormat): CopyableStream | undefined {
    const header = this.#header && withColour(this.#header, colour);
    if (header?.width !== width || header.height !== height) {
      return undefined;
    }
    return {
      config: buildAv1Config(header, this.#metadata),
      // A sample holds the hidden frames that come before its own, so samples are in the order in which they are shown.
      reordersFrames: false,
      keyframeKind(packet) {
        const { keyframe, fitsConfig } = repackage(packet, header);
        return fitsConfig ? keyframe : undefined;
      },
      fitsConfig: (packet) => keepsSequence(splitObus(packet) ?? [], header),
    };
  }
}

/** Decoders go by the header, so it is given the colour that only the container states. */
function withColour(header: SequenceHeader, colour: ColourSignal): SequenceHeader {
  return { ...header, colour: completeColour(header.colour, colour, 'av1') };
}

export function isSequenceHeader({ type }: Obu): boolean {
  return type === OBU.sequenceHeader;
}

/** Decoding cannot begin at a hidden keyframe, since the frames shown until its turn lean on earlier ones. */
function startsWithKeyframe(units: readonly Obu[], { isReduced }: SequenceHeader): boolean {
  const firstByte = units.find(isFrame)?.payload[0];
  return firstByte !== undefined && (isReduced || firstByte >> 4 === SHOWN_KEYFRAME);
}

function keepsSequence(units: readonly Obu[], declared: SequenceHeader): boolean {
  return units.filter(isSequenceHeader).every(({ payload }) => {
    const header = readSequenceHeader(payload);
    const written = header && writeSequenceHeader(withColour(header, declared.colour));
    return written?.equals(writeSequenceHeader(declared));
  });
}

function repackage(packet: Buffer, header: SequenceHeader | undefined): RepackagedSample {
  const units = splitObus(packet) ?? [];
  const isKey = header !== undefined && startsWithKeyframe(units, header);
  const kept = units.filter((unit) => belongsInSample(unit) && !isSequenceHeader(unit));
  const parts = [...(isKey ? [writeSequenceHeader(header)] : []), ...kept.map(({ bytes }) => bytes)];
  return {
    data: !isKey && kept.length === units.length ? packet : Buffer.concat(parts),
    keyframe: isKey ? 'closed' : undefined,
    hasFrame: units.some(isFrame),
    fitsConfig: header !== undefined && keepsSequence(units, header),
  };
}
