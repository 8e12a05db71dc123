import { AUDIO_MEGAPIXELS, COPY_MEGAPIXELS } from '../policy/model/constants.js';
import { CostModel } from '../policy/model/cost-model.js';
import type { Ladder, Version } from '../policy/model/graph.js';
import type { RenditionFacts } from './urls.js';

/** A log does not say what its segments cost to make. These are assumed, as CPU seconds for a second of each. */

export const FRAMES_PER_SECOND = 30;
/** As multiples of H.264's cost. */
export const AV1_ENCODE_FACTOR = 3;
const DECODE_FACTORS: Record<string, number> = { hevc: 1.8, av1: 1.3, vp9: 1.2 };
/** The only surround that is encoded. It has three times the channels of stereo. */
const SURROUND_AAC = { codec: 'aac51', factor: 3 };
const COSTS = new CostModel();

export interface Priced extends Pick<RenditionFacts, 'kind' | 'extraCodec'> {
  height: number;
}

export interface AssumedSource {
  height: number;
  /** Unset for H.264. */
  codec: string | undefined;
  /** Whether the first rendition is a copy of its video. */
  isCopied: boolean;
}

/** @param renditions The video first, from the tallest down. */
export function priceLadder(renditions: readonly Priced[], source: AssumedSource): Ladder {
  const audioTrack = renditions[0]?.kind === 'audio' ? 0 : 1;
  return renditions.map((rendition, version) => {
    if (rendition.kind === 'audio') {
      return audioVersion(rendition, audioTrack);
    }
    const isCopy = rendition.kind === 'source' || (version === 0 && source.isCopied);
    return isCopy ? copiedVersion(rendition, source) : encodedVersion(rendition, source);
  });
}

export function cpuSecondsFor(decodedMegapixels: number, encodedMegapixels: number): number {
  return COSTS.predict({ codec: 'h264', decodedMegapixels, encodedMegapixels });
}

function megapixelsAt(height: number): number {
  return ((16 / 9) * height * height * FRAMES_PER_SECOND) / 1e6;
}

export function isEncodedAudio(extraCodec: string | undefined): boolean {
  return !extraCodec || extraCodec === SURROUND_AAC.codec;
}

function audioVersion({ extraCodec }: Priced, track: number): Version {
  const isSurroundAac = extraCodec === SURROUND_AAC.codec;
  const encoded = AUDIO_MEGAPIXELS * (isSurroundAac ? SURROUND_AAC.factor : 1);
  const fromSourceSeconds = cpuSecondsFor(isEncodedAudio(extraCodec) ? encoded : COPY_MEGAPIXELS, 0);
  return { track, fromSourceSeconds, decodeSeconds: Infinity, encodeSeconds: Infinity };
}

/** As in the server, nothing is derived from an extra rendition. */
function copiedVersion({ extraCodec }: Priced, source: AssumedSource): Version {
  return {
    track: 0,
    fromSourceSeconds: cpuSecondsFor(COPY_MEGAPIXELS, 0),
    decodeSeconds: extraCodec ? Infinity : cpuSecondsFor(megapixelsAt(source.height), 0),
    encodeSeconds: Infinity,
  };
}

function encodedVersion({ height, extraCodec }: Priced, source: AssumedSource): Version {
  const decoded = megapixelsAt(source.height) * (DECODE_FACTORS[source.codec ?? ''] ?? 1);
  const encoded = megapixelsAt(height) * (extraCodec === 'av1' ? AV1_ENCODE_FACTOR : 1);
  return {
    track: 0,
    fromSourceSeconds: cpuSecondsFor(decoded, encoded),
    decodeSeconds: extraCodec ? Infinity : cpuSecondsFor(megapixelsAt(height), 0),
    encodeSeconds: cpuSecondsFor(0, encoded),
  };
}
