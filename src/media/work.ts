import { AUDIO_MEGAPIXELS, COPY_MEGAPIXELS } from '../policy/model/constants.js';
import type { Work } from '../policy/model/cost-model.js';
import { AUDIO_CODECS, VIDEO_CODECS } from './codecs/table.js';
import { frameRateOf, isExtraCopy } from './renditions.js';
import { TICKS_PER_SECOND } from './ticks.js';
import type { AudioTrack, Rung, Title } from './title.js';
import { decoderWeight, encoderWeight } from './work-weights.js';

/** The work of making one second of a rendition, from the source or from a higher rung. */
export function workPerSecond(title: Title, rendition: Rung | AudioTrack, derivedFrom?: Rung): Work {
  const { video } = title;
  if (rendition.kind === 'audio' && !rendition.copied) {
    const codec = rendition.sourceCodec + AUDIO_CODECS[rendition.codec].idSuffix;
    return { codec, decodedMegapixels: (AUDIO_MEGAPIXELS * rendition.channels) / 2, encodedMegapixels: 0 };
  }
  if (rendition.kind !== 'encoded' || !video) {
    // An extra copy is fitted by itself, and at the usual bit rate: see `copyEffort`.
    const copied = isExtraCopy(rendition) ? rendition.codec : rendition.kind;
    return { codec: `copied ${copied}`, decodedMegapixels: COPY_MEGAPIXELS, encodedMegapixels: 0 };
  }
  const megapixelsOf = (rung: Rung) => (rung.width * rung.height * frameRateOf(title, rung)) / 1e6;
  const sourceMegapixels =
    (video.coded.width * video.coded.height * TICKS_PER_SECOND) / video.frameTicks / 1e6;
  const isHdr = video.hdr && derivedFrom?.kind !== 'encoded';
  const inputCodec = derivedFrom?.codec ?? video.codec;
  const decoder = `${inputCodec}${isHdr ? ' hdr' : ''}`;
  const encoder = `${rendition.encoding.hardware ?? rendition.encoding.preset}${VIDEO_CODECS[rendition.codec].idSuffix}`;
  return {
    codec: `${decoder} ${encoder}`,
    decodedMegapixels: derivedFrom ? megapixelsOf(derivedFrom) : sourceMegapixels,
    encodedMegapixels: megapixelsOf(rendition),
    weights: { decode: decoderWeight(inputCodec, isHdr), encode: encoderWeight(rendition, isHdr) },
  };
}
