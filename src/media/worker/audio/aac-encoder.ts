import { AV_CODEC_FLAG_GLOBAL_HEADER, AV_SAMPLE_FMT_S16, FF_ENCODER_LIBFDK_AAC } from 'node-av/constants';
import { Codec, type CodecContext, Rational } from 'node-av/lib';
import { AAC_BITS_PER_CHANNEL, STEREO_AAC } from '../../codecs/aac.js';
import type { AudioFormat } from '../../source-info.js';
import type { AudioTrack } from '../../title.js';
import type { AudioEncoder } from '../encoder.js';
import { encode, openCodec } from '../libav/libav.js';
import type { Steps } from '../steps.js';
import { type Layout, layoutOf, type Pcm, STEREO, toIntegerFrame } from './pcm.js';

/** libav's masks for the standard layouts, by their number of channels. */
const MASKS: Record<number, bigint> = { 3: 0x7n, 4: 0x107n, 5: 0x37n, 6: 0x3fn, 8: 0x63fn };
const MIN_BITS_PER_CHANNEL = 24_000;
/** Leaves room for the bit reservoir and the boxes. */
const STAND_IN_SHARE_OF_PEAK = 0.85;
const SETTLING_FRAMES = 6;
const FRAME_SAMPLES = STEREO_AAC.frameSamples;

export const AAC_ENCODER: AudioEncoder = { settlingFrames: SETTLING_FRAMES, layoutFor, encode: encodeAac };

function layoutFor({ channels }: AudioFormat): Layout {
  return layoutOf(MASKS[channels] ?? STEREO.mask);
}

/** What stands in for copied surround keeps within the rate that the copy declares. */
function bitsPerSecondOf({ channels, copied, peakBitsPerSecond }: AudioTrack): number {
  const room = copied && channels > 2 ? Math.floor(STAND_IN_SHARE_OF_PEAK * peakBitsPerSecond) : Infinity;
  return Math.max(MIN_BITS_PER_CHANNEL * channels, Math.min(AAC_BITS_PER_CHANNEL * channels, room));
}

export function openAacEncoder(
  sampleRate: number,
  layout = STEREO,
  bitsPerSecond = AAC_BITS_PER_CHANNEL * layout.nbChannels,
): CodecContext {
  const configure = (context: CodecContext) => {
    context.sampleRate = sampleRate;
    context.sampleFormat = AV_SAMPLE_FMT_S16;
    context.channelLayout = layout;
    context.timeBase = new Rational(1, sampleRate);
    context.bitRate = BigInt(bitsPerSecond);
    // Raw frames, without ADTS headers.
    context.setFlags(AV_CODEC_FLAG_GLOBAL_HEADER);
  };
  // Unlike libav's own encoder, this one holds a constant rate, which keeps BANDWIDTH true.
  return openCodec(Codec.findEncoderByName(FF_ENCODER_LIBFDK_AAC), configure, {});
}

function* encodeAac(pcm: Pcm, track: AudioTrack, frameCount: number): Steps<Buffer[]> {
  const layout = layoutFor(track);
  const encoder = openAacEncoder(track.sampleRate, layout, bitsPerSecondOf(track));
  const frames: Buffer[] = [];
  try {
    for (let from = 0; frames.length < frameCount; from += FRAME_SAMPLES) {
      const frame = toIntegerFrame(pcm, from, FRAME_SAMPLES, track.sampleRate, layout);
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
