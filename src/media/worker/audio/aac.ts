import {
  AV_CHANNEL_LAYOUT_STEREO,
  AV_CODEC_FLAG_GLOBAL_HEADER,
  AV_SAMPLE_FMT_S16,
  FF_ENCODER_LIBFDK_AAC,
} from 'node-av/constants';
import { Codec, type CodecContext, Rational } from 'node-av/lib';
import { AAC_FRAME_SAMPLES } from '../../renditions.js';
import { encode, openCodec } from '../libav/libav.js';
import type { Steps } from '../steps.js';
import { type Pcm, toIntegerFrame } from './pcm.js';

const BITS_PER_SECOND = 128_000;
/** With the bit reservoir and the boxes, a segment of a second or more stays under this. */
export const ENCODED_PEAK_BITS_PER_SECOND = 150_000;
/** Frames encoded on each side of a segment and dropped, so that the encoder has settled at the joins. */
export const SETTLING_FRAMES = 6;
/** A channel pair with no spectral data. */
export const SILENT_FRAME = Buffer.from([0x21, 0x10, 0x04, 0x60, 0x8c, 0x1c]);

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

/** Encodes `frameCount` frames from audio that has `SETTLING_FRAMES` more on each side. */
export function* encodeAac(pcm: Pcm, sampleRate: number, frameCount: number): Steps<Buffer[]> {
  const encoder = openAacEncoder(sampleRate);
  const frames: Buffer[] = [];
  try {
    for (let from = 0; frames.length < frameCount; from += AAC_FRAME_SAMPLES) {
      const frame = toIntegerFrame(pcm, from, AAC_FRAME_SAMPLES, sampleRate);
      try {
        const packets = encode(encoder, frame).filter(
          ({ time }) => time >= SETTLING_FRAMES * AAC_FRAME_SAMPLES,
        );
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
