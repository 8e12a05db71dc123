import {
  AV_CODEC_ID_AV1,
  AV_CODEC_ID_H264,
  AV_CODEC_ID_HEVC,
  AV_CODEC_ID_VP9,
  type AVCodecID,
} from 'node-av/constants';
import type { AudioCodecName, VideoCodecName } from '../codecs/table.js';
import { AAC_ENCODER } from './audio/aac-encoder.js';
import { AC3_ENCODER, EAC3_ENCODER } from './audio/ac3-encoder.js';
import type { AudioEncoder, EncoderSource, EncoderTarget, VideoEncoder } from './encoder.js';
import { Av1Encoder } from './video/av1-encoder.js';
import { H264Encoder } from './video/h264-encoder.js';
import { HevcEncoder } from './video/hevc-encoder.js';
import { Vp9Encoder } from './video/vp9-encoder.js';

/**
 * The half of the codec table that needs libav. A codec that is only copied has an encoder too,
 * for the segments that turn out not to be copyable.
 */

interface LibavVideoCodec {
  /** Finds the decoder of its cached segments. */
  codecId: AVCodecID;
  /** Its encoder's `config` for a copied rung is the source's with its own parameter sets added. */
  declaresStandIns?: boolean;
  /** Its encoder may pass the rate cap, so each segment of an encoded rung has to be measured. */
  overshoots?: boolean;
  openEncoder(target: EncoderTarget, video: EncoderSource, threads: number): VideoEncoder;
}

export const LIBAV_VIDEO_CODECS: Record<VideoCodecName, LibavVideoCodec> = {
  h264: {
    codecId: AV_CODEC_ID_H264,
    openEncoder: (target, video, threads) => new H264Encoder(target, video, threads),
  },
  hevc: {
    codecId: AV_CODEC_ID_HEVC,
    declaresStandIns: true,
    openEncoder: (target, video, threads) => new HevcEncoder(target, video, threads),
  },
  av1: {
    codecId: AV_CODEC_ID_AV1,
    overshoots: true,
    openEncoder: (target, video, threads) => new Av1Encoder(target, video, threads),
  },
  vp9: {
    codecId: AV_CODEC_ID_VP9,
    openEncoder: (target, video, threads) => new Vp9Encoder(target, video, threads),
  },
};

export const AUDIO_ENCODERS: Record<AudioCodecName, AudioEncoder> = {
  aac: AAC_ENCODER,
  aac51: AAC_ENCODER,
  aacmc: AAC_ENCODER,
  ac3: AC3_ENCODER,
  eac3: EAC3_ENCODER,
};
