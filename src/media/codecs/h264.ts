import { box } from '../cmaf/box.js';
import {
  type AvcFraming,
  buildAvcConfig,
  isParameterSet,
  NAL,
  nalType,
  readFraming,
  splitUnits,
  startsBFrame,
  toSample,
} from './avc.js';
import { closeAvcGop, isAvcRecoveryPoint } from './avc-close-gop.js';
import { AVC_COLOUR } from './avc-colour.js';
import type { CopyableStream, KeyframeKind, RepackagedSample, StreamInspector, VideoCodec } from './codec.js';

/** Baseline, Main and High. */
const BROWSER_PROFILES = [66, 77, 100];
const MAX_BROWSER_LEVEL = 52;

export const H264: VideoCodec = {
  idSuffix: '',
  sampleEntry: 'avc1',
  configBox: (config) => box('avcC', config),
  codecString: (config) => `avc1.${config.toString('hex', 1, 4)}`,
  colourTags: AVC_COLOUR,
  copy: {
    sourceCodec: 'h264',
    acceptsFrames: ({ pixelFormat, hdr }) => /^yuvj?420p$/.test(pixelFormat) && !hdr,
    inspect: (extradata) => new AvcInspector(extradata),
    repackager(extradata, config) {
      const { lengthBytes } = readFraming(extradata);
      const { parameterSets } = readFraming(config);
      return (packet) => repackage(packet, { lengthBytes, parameterSets });
    },
    closeGop: closeAvcGop,
  },
};

class AvcInspector implements StreamInspector {
  readonly #framing: AvcFraming;
  #hasBFrames = false;

  constructor(extradata: Buffer) {
    this.#framing = readFraming(extradata);
  }

  add(packet: Buffer): void {
    const units = this.#split(packet);
    this.#hasBFrames ||= units.some(startsBFrame);
    if (this.#framing.parameterSets.length === 0) {
      this.#framing.parameterSets = units.filter(isParameterSet);
    }
  }

  finish(): CopyableStream | undefined {
    const config = buildAvcConfig(this.#framing.parameterSets);
    const [, profile = 0, , level = 0] = config ?? [];
    if (!config || !BROWSER_PROFILES.includes(profile) || level > MAX_BROWSER_LEVEL) {
      return undefined;
    }
    return {
      config,
      reordersFrames: this.#hasBFrames,
      hasLastingSets: true,
      keyframeKind: (packet) => this.#keyframeKind(packet),
      fitsConfig: (packet) => keepsSequence(this.#split(packet), this.#framing),
    };
  }

  #keyframeKind(packet: Buffer): KeyframeKind | undefined {
    const units = this.#split(packet);
    return keepsSequence(units, this.#framing) ? keyframeKind(units) : undefined;
  }

  #split(packet: Buffer): Buffer[] {
    return splitUnits(packet, this.#framing.lengthBytes) ?? [];
  }
}

function keyframeKind(units: readonly Buffer[]): KeyframeKind | undefined {
  if (units.some((unit) => nalType(unit) === NAL.idr)) {
    return 'closed';
  }
  return isAvcRecoveryPoint(units) ? 'open' : undefined;
}

function keepsSequence(units: readonly Buffer[], { parameterSets }: AvcFraming): boolean {
  const isKnown = (unit: Buffer) => parameterSets.some((known) => known.equals(unit));
  return units.filter((unit) => nalType(unit) === NAL.sps).every(isKnown);
}

function repackage(packet: Buffer, framing: AvcFraming): RepackagedSample {
  const { lengthBytes } = framing;
  const units = splitUnits(packet, lengthBytes) ?? [];
  const types = units.map(nalType);
  const kept = units.filter((unit) => nalType(unit) !== NAL.delimiter && nalType(unit) !== NAL.filler);
  return {
    data: toSample(kept, packet, lengthBytes),
    keyframe: keyframeKind(units),
    hasFrame: types.includes(NAL.idr) || types.includes(NAL.slice),
    fitsConfig: keepsSequence(units, framing),
  };
}
