import type { AudioFormat } from '../source-info.js';
import { MULTICHANNEL_AAC, STEREO_AAC, SURROUND_AAC } from './aac.js';
import { AC3, EAC3 } from './ac3.js';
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
const AUDIO_CODEC_NAMES = ['aac', 'aac51', 'aacmc', 'ac3', 'eac3'] as const;

export type VideoCodecName = (typeof VIDEO_CODEC_NAMES)[number];
export type AudioCodecName = (typeof AUDIO_CODEC_NAMES)[number];

export const VIDEO_CODECS: Record<VideoCodecName, VideoCodec> = {
  h264: H264,
  hevc: HEVC,
  av1: AV1,
  vp9: VP9,
};
export const AUDIO_CODECS: Record<AudioCodecName, AudioCodec> = {
  aac: STEREO_AAC,
  aac51: SURROUND_AAC,
  aacmc: MULTICHANNEL_AAC,
  ac3: AC3,
  eac3: EAC3,
};

/** Each can have a ladder of encoded rungs, and H.264 always has. A codec that is not listed is only copied. */
export const LADDER_CODECS = ['h264', 'av1'] as const satisfies readonly VideoCodecName[];
export type LadderCodec = (typeof LADDER_CODECS)[number];

/** The entry whose rules say whether a source's video can be copied. @param sourceCodec libav's name. */
export function findVideoCopyCodec(sourceCodec: string): VideoCodecName | undefined {
  return VIDEO_CODEC_NAMES.find((name) => VIDEO_CODECS[name].copy.sourceCodec === sourceCodec);
}

export interface CopyableAudio extends AudioFormat {
  codec: AudioCodecName;
}

/** The entry and the format as which a packet of a source's audio can be copied. */
export function findCopyableAudio(stream: AudioStreamParameters, packet: Buffer): CopyableAudio | undefined {
  return AUDIO_CODEC_NAMES.flatMap((codec) => {
    const format = AUDIO_CODECS[codec].copy.inspect(stream, packet);
    return format ? { ...format, codec } : [];
  })[0];
}

/** Renditions of one codec each, in the order in which the codecs first appear. */
export function groupByCodec<Item extends { codec: string }>(renditions: readonly Item[]): Item[][] {
  const codecs = new Set(renditions.map(({ codec }) => codec));
  return [...codecs].map((codec) => renditions.filter((rendition) => rendition.codec === codec));
}
