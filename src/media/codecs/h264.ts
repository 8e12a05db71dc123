import { box } from '../cmaf/box.js';
import {
  type AvcFraming,
  buildAvcConfig,
  isParameterSet,
  joinUnits,
  NAL,
  nalType,
  readFraming,
  splitUnits,
  startsBFrame,
} from './avc.js';
import { AVC_COLOUR } from './avc-colour.js';
import type { CopyableStream, RepackagedSample, StreamInspector, VideoCodec } from './codec.js';

/** Baseline, Main and High. */
const BROWSER_PROFILES = [66, 77, 100];
const MAX_BROWSER_LEVEL = 52;

export const H264: VideoCodec = {
  idSuffix: '',
  sampleEntry: 'avc1',
  configBox: (config) => box('avcC', config),
  codecString: (config) => `avc1.${config.toString('hex', 1, 4)}`,
  isDerivationSource: true,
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
      startsCleanly: (packet) => this.#startsCleanly(packet),
      fitsConfig: (packet) => keepsSequence(this.#split(packet), this.#framing),
    };
  }

  #startsCleanly(packet: Buffer): boolean {
    const units = this.#split(packet);
    return keepsSequence(units, this.#framing) && units.some((unit) => nalType(unit) === NAL.idr);
  }

  #split(packet: Buffer): Buffer[] {
    return splitUnits(packet, this.#framing.lengthBytes) ?? [];
  }
}

function keepsSequence(units: readonly Buffer[], { parameterSets }: AvcFraming): boolean {
  const isKnown = (unit: Buffer) => parameterSets.some((known) => known.equals(unit));
  return units.filter((unit) => nalType(unit) === NAL.sps).every(isKnown);
}

function repackage(packet: Buffer, framing: AvcFraming): RepackagedSample {
  const { lengthBytes } = framing;
  const units = splitUnits(packet, lengthBytes) ?? [];
  const types = units.map(nalType);
  const isKey = types.includes(NAL.idr);
  const kept = units.filter((unit) => nalType(unit) !== NAL.delimiter && nalType(unit) !== NAL.filler);
  const isSampleAlready =
    lengthBytes === 4 && kept.reduce((sum, unit) => sum + 4 + unit.length, 0) === packet.length;
  return {
    data: isSampleAlready ? packet : joinUnits(kept),
    isKey,
    hasFrame: isKey || types.includes(NAL.slice),
    fitsConfig: keepsSequence(units, framing),
  };
}
