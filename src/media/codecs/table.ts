import { STEREO_AAC } from './aac.js';
import { AV1 } from './av1.js';
import type { AudioCodec, AudioStreamParameters, VideoCodec } from './codec.js';
import { H264 } from './h264.js';
import { HEVC } from './hevc.js';
import { VP9 } from './vp9.js';

/**
 * The codecs that Weir serves. Add a name here, and the type checker asks for the rest: its entry
 * below, its encoder in `worker/codecs.ts`, and its place in `stored-title.ts`.
 */
export const VIDEO_CODEC_NAMES = ['h264', 'hevc', 'av1', 'vp9'] as const;
const AUDIO_CODEC_NAMES = ['aac'] as const;

export type VideoCodecName = (typeof VIDEO_CODEC_NAMES)[number];
export type AudioCodecName = (typeof AUDIO_CODEC_NAMES)[number];

export const VIDEO_CODECS: Record<VideoCodecName, VideoCodec> = {
  h264: H264,
  hevc: HEVC,
  av1: AV1,
  vp9: VP9,
};
export const AUDIO_CODECS: Record<AudioCodecName, AudioCodec> = { aac: STEREO_AAC };

/** Each gets a ladder of encoded rungs. A codec that is not listed is only copied. */
export const LADDER_CODECS: readonly VideoCodecName[] = ['h264'];
/** Every audio track is offered in each of these, which is encoded unless the source already is in it. */
export const ENCODED_AUDIO_CODECS: readonly AudioCodecName[] = ['aac'];

/** The entry whose rules say whether a source's video can be copied. @param sourceCodec libav's name. */
export function findVideoCopyCodec(sourceCodec: string): VideoCodecName | undefined {
  return VIDEO_CODEC_NAMES.find((name) => VIDEO_CODECS[name].copy.sourceCodec === sourceCodec);
}

/** The entry as which a source's audio can be copied. */
export function findAudioCopyCodec(stream: AudioStreamParameters): AudioCodecName | undefined {
  return AUDIO_CODEC_NAMES.find((name) => AUDIO_CODECS[name].copy.acceptsStream(stream));
}

/** Renditions of one codec each, in the order in which the codecs first appear. */
export function groupByCodec<Item extends { codec: string }>(renditions: readonly Item[]): Item[][] {
  const codecs = new Set(renditions.map(({ codec }) => codec));
  return [...codecs].map((codec) => renditions.filter((rendition) => rendition.codec === codec));
}
