import {
  AV_CHANNEL_LAYOUT_STEREO,
  AV_CODEC_FLAG_GLOBAL_HEADER,
  AV_SAMPLE_FMT_S16,
  FF_ENCODER_LIBFDK_AAC,
} from 'node-av/constants';
import { Codec, type CodecContext, Rational } from 'node-av/lib';
import { STEREO_AAC } from '../../codecs/aac.js';
import type { AudioEncoder } from '../encoder.js';
import { encode, openCodec } from '../libav/libav.js';
import type { Steps } from '../steps.js';
import { type Pcm, toIntegerFrame } from './pcm.js';

const BITS_PER_SECOND = 128_000;
const SETTLING_FRAMES = 6;
const FRAME_SAMPLES = STEREO_AAC.frameSamples;

export const STEREO_AAC_ENCODER: AudioEncoder = { settlingFrames: SETTLING_FRAMES, encode: encodeAac };

export function openAacEncoder(sampleRate: number): CodecContext {
  const configure = (context: CodecContext) => {
    context.sampleRate = sampleRate;
    context.sampleFormat = AV_SAMPLE_FMT_S16;
    context.channelLayout = AV_CHANNEL_LAYOUT_STEREO;
    context.timeBase = new Rational(1, sampleRate);
    context.bitRate = BigInt(BITS_PER_SECOND);
    // Raw frames, without ADTS headers.
    context.setFlags(AV_CODEC_FLAG_GLOBAL_HEADER);
  };
  // Unlike libav's own encoder, this one holds a constant rate, which keeps BANDWIDTH true.
  return openCodec(Codec.findEncoderByName(FF_ENCODER_LIBFDK_AAC), configure, {});
}

function* encodeAac(pcm: Pcm, sampleRate: number, frameCount: number): Steps<Buffer[]> {
  const encoder = openAacEncoder(sampleRate);
  const frames: Buffer[] = [];
  try {
    for (let from = 0; frames.length < frameCount; from += FRAME_SAMPLES) {
      const frame = toIntegerFrame(pcm, from, FRAME_SAMPLES, sampleRate);
      try {
        const packets = encode(encoder, frame).filter(({ time }) => time >= SETTLING_FRAMES * FRAME_SAMPLES);
        frames.push(...packets.map(({ data }) => data));
      } finally {
        frame.free();
      }
      yield;
    }
    return frames.slice(0, frameCount);
  } finally {
    encoder.freeContext();
  }
}
